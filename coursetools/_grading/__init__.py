"""The graders' tools. Instructors' copies of nbgrader_config.py name what is imported here."""

from .repair import RepairCells as RepairCells
