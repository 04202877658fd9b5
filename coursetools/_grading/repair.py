"""A step in nbgrader's autograding that repairs submissions whose cells were copied or deleted."""

from pathlib import Path
from typing import Any

import nbformat
from nbgrader.coursedir import CourseDirectory
from nbgrader.preprocessors import NbGraderPreprocessor


class RepairCells(NbGraderPreprocessor):
    """Give the working copy of a submission each cell that was handed out, exactly once."""

    def preprocess(self, notebook: Any, resources: Any) -> tuple[Any, Any]:
        course = CourseDirectory(config=self.config)
        names = resources["nbgrader"]
        folder = course.format_path(course.release_directory, ".", names["assignment"])
        exercise = nbformat.read(Path(folder, f"{names['notebook']}.ipynb"), as_version=4)
        handed_out = [cell for cell in exercise.cells if _grade_id(cell)]
        for name in _demote_strays(notebook.cells, handed_out):
            self.log.warning("A copied cell %r is kept as an ordinary cell.", name)
        for name in _restore_missing(notebook.cells, handed_out):
            self.log.warning("The deleted cell %r was put back.", name)
        return notebook, resources


def _grade_id(cell: Any) -> str | None:
    return cell.metadata.get("nbgrader", {}).get("grade_id")


def _demote_strays(cells: list[Any], handed_out: list[Any]) -> list[str]:
    """Of several cells with one id, the last counts, as it does when the notebook runs."""
    unclaimed = {_grade_id(cell) for cell in handed_out}
    strays = []
    for cell in reversed(cells):
        if (name := _grade_id(cell)) in unclaimed:
            unclaimed.remove(name)
        elif cell.metadata.pop("nbgrader", None) and name:
            strays.append(name)
    return strays


def _restore_missing(cells: list[Any], handed_out: list[Any]) -> list[str]:
    """Given code goes back as early as it can and a check as late, around what the student put between."""
    restored = []
    position = 0
    for k, cell in enumerate(handed_out):
        present = [_grade_id(other) for other in cells]
        kind = cell.metadata.nbgrader
        if kind.grade_id in present:
            position = present.index(kind.grade_id) + 1
        elif kind.grade or kind.locked:  # Not a blank function: it would replace the student's own.
            if kind.grade:
                later = (present.index(name) for name in map(_grade_id, handed_out[k:]) if name in present)
                position = next(later, len(cells))
            cells.insert(position, cell)
            position += 1
            restored.append(kind.grade_id)
    return restored
