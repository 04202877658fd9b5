"""Fluids on lattices."""
