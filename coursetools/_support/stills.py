"""The pictures that stand in for sliders in a saved notebook."""

from typing import Any


def keep_stills(model: dict[str, Any], **_: Any) -> None:
    """Before a notebook is saved, drop the live widget from every output that also holds a picture.

    Widgets die with their kernel. Next day the reader would see "model not found" instead of the figure.
    """
    if model.get("type") == "notebook":
        for cell in model["content"]["cells"]:
            for output in cell.get("outputs", []):
                if "image/png" in output.get("data", {}):
                    output["data"].pop("application/vnd.jupyter.widget-view+json", None)
