"""Figures that redraw when a control moves."""

import base64
import html
import inspect
import io
import json
import os
import time
import traceback
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import ipywidgets as widgets
from IPython.display import display
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from ._controls import Control
from ._layout import Layout

Draw = TypeVar("Draw", bound=Callable[..., Any])


def explore(**controls: Control) -> Callable[[Draw], Draw]:
    """Decorate a drawing function, to show its figure under sliders and choices.

    The function receives an empty matplotlib figure, and the value of each control by name. The first
    frame is stored in the notebook. Later errors and warnings appear beside the controls.

    With the environment variable COURSETOOLS_SWEEP set, as it is in the tests, every control is moved to
    both ends or through all its choices, and an error fails the cell. COURSETOOLS_REDRAW_LOG names a file
    that collects the times of those redraws.

    Parameters
    ----------
    **controls : Slider, Steps, Choice or Play

    Returns
    -------
    decorator
        It shows the figure, and leaves the drawing function as it is.

    Examples
    --------
    >>> from coursetools.study import Slider
    >>> @explore(power=Slider("power", 1, 5))
    ... def powers(fig, power):
    ...     fig.subplots().plot([(k / 10) ** power for k in range(11)])
    {'text/plain': 'Interactive figure with controls: power', ...
    """
    for name, control in controls.items():
        if not isinstance(control, Control):
            raise ValueError(
                f"{name} must be a Slider, Steps, Choice or Play, such as Slider({name!r}, 0, 10), "
                f"not {control!r}."
            )

    def show(draw: Draw) -> Draw:
        panel = Panel(draw, controls)
        display(panel.bundle(), raw=True)
        if os.environ.get("COURSETOOLS_SWEEP"):
            panel.sweep()
        elif panel.error is not None:
            raise panel.error  # The traceback helps while the function is being written.
        return draw

    return show


class Panel:
    """The controls, a line for messages, and one image whose bytes are swapped, so nothing flickers."""

    def __init__(self, draw: Callable[..., Any], controls: dict[str, Control]) -> None:
        try:
            inspect.signature(draw).bind(None, **controls)
        except TypeError as error:
            arguments = ", ".join(["fig", *controls])
            raise ValueError(
                f"The drawing function must take the arguments ({arguments}): {error}."
            ) from None
        self.draw = draw
        self.controls = controls
        self.error: Exception | None = None
        self.layout = Layout()
        self.inputs: dict[str, widgets.Widget] = {}
        rows = []
        longest = max((len(control.label) for control in controls.values()), default=0)
        for name, control in controls.items():
            self.inputs[name], *companions = control.build()
            self.inputs[name].observe(self.redraw, "value")
            label = widgets.Label(control.label, layout={"min_width": f"{longest + 1}ch"})
            rows.append(
                widgets.HBox([label, self.inputs[name], *companions], layout={"flex_flow": "row wrap"})
            )
        self.message = widgets.HTML(layout={"flex": "1 1 200px", "margin": "2px 12px"})
        self.image = widgets.Image(format="png", layout={"max_width": "100%", "align_self": "flex-start"})
        head = widgets.HBox([widgets.VBox(rows), self.message], layout={"flex_flow": "row wrap"})
        self.box = widgets.VBox([head, self.image])
        self.redraw()

    def arguments(self) -> dict[str, Any]:
        return {name: control.argument(self.inputs[name].value) for name, control in self.controls.items()}

    def redraw(self, _change: Any = None) -> None:
        self.error = None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            try:
                self.image.value = self._render()
            except Exception as error:
                self.error = error
        notes = dict.fromkeys(f"{warning.category.__name__}: {warning.message}" for warning in caught)
        lines = [_coloured(note, "--jp-warn-color0") for note in notes]
        if self.error is not None:
            lines.append(_coloured(self._describe(self.error), "--jp-error-color1"))
        self.message.value = "".join(lines)
        self.image.layout.visibility = "visible" if self.image.value else "hidden"

    def _render(self) -> bytes:
        figure = Figure()  # Not known to pyplot, which would show it a second time and keep it alive.
        canvas = FigureCanvasAgg(figure)
        self.draw(figure, **self.arguments())
        if not figure.axes:
            raise ValueError("Nothing was drawn on the figure. Start with ax = fig.subplots(), not with plt.")
        self.layout.apply(figure)
        png = io.BytesIO()
        canvas.print_png(png, metadata={"Software": None})
        return png.getvalue()

    def _describe(self, error: Exception) -> str:
        code = getattr(self.draw, "__code__", None)
        lines = [line for frame, line in traceback.walk_tb(error.__traceback__) if frame.f_code is code]
        where = f" (line {lines[0]})" if lines else ""
        stale = " The picture is from the last setting that worked." if self.image.value else ""
        return f"{type(error).__name__}{where}: {str(error).rstrip('.')}.{stale}"

    def bundle(self) -> dict[str, Any]:
        """One output in three forms: text that never changes, a still picture, and the live widget."""
        labels = ", ".join(control.label for control in self.controls.values())
        forms: dict[str, Any] = {"text/plain": f"Interactive figure with controls: {labels}"}
        if self.image.value:
            forms["image/png"] = base64.b64encode(self.image.value).decode()
        view = {"version_major": 2, "version_minor": 0, "model_id": self.box.model_id}
        return forms | {"application/vnd.jupyter.widget-view+json": view}

    def sweep(self) -> None:
        """Move each control to its extremes and back, raising the first error."""
        self._raise_error()
        seconds = []
        for name, widget in self.inputs.items():
            start = widget.value
            for setting in self.controls[name].extremes(widget):
                if setting != widget.value:
                    begun = time.perf_counter()
                    widget.value = setting
                    seconds.append(time.perf_counter() - begun)
                    self._raise_error()
            widget.value = start
        if log := os.environ.get("COURSETOOLS_REDRAW_LOG"):
            with Path(log).open("a", encoding="utf-8") as file:
                print(
                    json.dumps({"figure": getattr(self.draw, "__name__", ""), "seconds": seconds}), file=file
                )

    def _raise_error(self) -> None:
        if self.error is not None:
            self.error.add_note(f"The controls were at {self.arguments()}.")
            raise self.error


def _coloured(text: str, colour: str) -> str:
    style = f"color: var({colour}); line-height: 1.4"
    return f'<div class="mathjax_ignore" style="{style}">{html.escape(text)}</div>'
