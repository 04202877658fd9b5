"""Pencil-and-paper problems with fresh data. The generators are loaded on first use."""

from ._drill import Drill, drill, drills

__all__ = ["Drill", "drill", "drills"]
