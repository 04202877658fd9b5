"""Running a notebook and storing its outputs."""

from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient

from .._support.files import write_bytes
from .._support.stills import keep_stills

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
    write_bytes(path, serialised(notebook))


def _with_joined_text(outputs: list[Any]) -> list[Any]:
    stored: list[Any] = []
    for output in outputs:
        if output.output_type == "stream" and stored and stored[-1].get("name") == output.name:
            stored[-1].text += output.text  # Where printed text is split depends on timing.
        else:
            stored.append(output)
    return stored


def serialised(notebook: Any) -> bytes:
    """The content of a notebook's file."""
    return (nbformat.writes(notebook) + "\n").encode()
