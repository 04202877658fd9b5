"""Numerical foundations that the methods share and that are no chapter's subject."""
