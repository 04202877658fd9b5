"""The authors' commands of course.py: store a notebook's outputs, and generate the exercises."""

import hashlib
import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError

from ._files import write_bytes
from .cli._lab import keep_stills

# Only what is the same on every machine, so that a run changes a file only if its content changed.
_METADATA = {
    "kernelspec": {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"},
    "language_info": {"name": "python"},
}


def refresh(path: Path) -> None:
    """Run a notebook and store its outputs. If a cell fails, the file stays as it was."""
    notebook = nbformat.read(path, as_version=4)
    NotebookClient(
        notebook,
        kernel_name="python3",
        timeout=600,
        record_timing=False,
        store_widget_state=False,
        resources={"metadata": {"path": str(path.parent)}},
    ).execute()
    notebook.metadata = nbformat.from_dict(_METADATA)
    keep_stills({"type": "notebook", "content": notebook})
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = _with_joined_text(cell.outputs)
    write_bytes(path, _serialised(notebook))


def _with_joined_text(outputs: list[Any]) -> list[Any]:
    stored: list[Any] = []
    for output in outputs:
        if output.output_type == "stream" and stored and stored[-1].get("name") == output.name:
            stored[-1].text += output.text  # Where printed text is split depends on timing.
        else:
            stored.append(output)
    return stored


def generate_exercises(root: Path, names: list[str]) -> dict[Path, bytes]:
    """What exercises/ should hold for the named chapters, made by nbgrader in a scratch folder."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        shutil.copy(root / "nbgrader_config.py", scratch)
        for name in names:
            shutil.copytree(root / "solutions" / name, scratch / "solutions" / name)
        command = [sys.executable, "-m", "nbgrader", "generate_assignment", "--assignment=*", "--no-db"]
        run = subprocess.run(command, cwd=scratch, capture_output=True, check=False)
        if run.returncode:
            raise RuntimeError(f"nbgrader failed:\n{run.stderr.decode(errors='replace')}")
        generated = {}
        for path in sorted(scratch.glob("exercises/*/*.ipynb")):
            notebook = nbformat.read(path, as_version=4)
            notebook.metadata["coursetools"] = {"handed_out": _fingerprint(notebook)}
            generated[root / path.relative_to(scratch)] = _serialised(notebook)
        return generated


def write_exercises(root: Path, names: list[str]) -> list[Path]:
    """Bring exercises/ into step. Returns the files that were kept because someone has worked in them."""
    kept = []
    for path, content in generate_exercises(root, names).items():
        if path.exists() and _was_edited(path):
            kept.append(path)
        elif not path.exists() or path.read_bytes() != content:
            write_bytes(path, content)
            print(f"Wrote {path.relative_to(root)}")
    return kept


def _fingerprint(notebook: Any) -> str:
    return hashlib.sha256(json.dumps([cell.source for cell in notebook.cells]).encode()).hexdigest()


def _was_edited(path: Path) -> bool:
    try:
        notebook = nbformat.read(path, as_version=4)
        return bool(notebook.metadata["coursetools"]["handed_out"] != _fingerprint(notebook))
    except (ValueError, KeyError, AttributeError, nbformat.ValidationError):
        return True


def _serialised(notebook: Any) -> bytes:
    return (nbformat.writes(notebook) + "\n").encode()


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


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], [Path(name) for name in sys.argv[2:]], Path.cwd()))
