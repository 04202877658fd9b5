"""The commands refresh and exercises of course.py."""

from pathlib import Path

from nbclient.exceptions import CellExecutionError

from .exercises import write_exercises
from .outputs import refresh


def main(command: str, paths: list[Path], root: Path) -> str | None:
    """Returns what went wrong, or None."""
    if command == "refresh":
        if not paths or not all(path.is_file() and path.suffix == ".ipynb" for path in paths):
            return "Name the notebooks to run, as in: refresh notebooks/00_start_here.ipynb"
        for path in paths:
            try:
                refresh(path)
            except CellExecutionError as error:
                return f"{error}\n{path.name} failed, and was left unchanged."
        return None
    chapters = sorted({path.parent.name for path in root.glob("solutions/[!.]*/*.ipynb")})
    names = [path.stem for path in paths] or chapters
    if unknown := set(names) - set(chapters):
        return f"solutions/ has no {', '.join(sorted(unknown))}: choose from {', '.join(chapters)}."
    kept = write_exercises(root, names)
    return (
        "\n".join(f"Kept {path}: it holds someone's work. Move it away to get a new one." for path in kept)
        or None
    )
