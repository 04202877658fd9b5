"""Reusing a figure's layout, which otherwise takes about half of a redraw."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.text import Text


class Layout:
    """Where the axes of the last frame stood. It suits a new frame with the same scales and labels."""

    def __init__(self) -> None:
        self._margins: Any = None
        self._places: list[Any] = []
        self._captions: list[Any] = []

    def apply(self, figure: Figure) -> None:
        """Place the axes of a finished figure for good, so that drawing it lays out nothing."""
        engine = figure.get_layout_engine()
        if engine is None or figure.subfigs:
            return
        margins = _margins(figure)
        if margins == self._margins:
            for ax, place in zip(figure.axes, self._places, strict=True):
                ax.set_position(place)
            for text, position in zip(figure.texts, self._captions, strict=True):
                text.set_position(position)
        else:
            engine.execute(figure)
            self._margins = margins
            self._places = [ax.get_position(original=True).frozen() for ax in figure.axes]
            self._captions = [text.get_position() for text in figure.texts]
        figure.set_layout_engine("none")


def _margins(figure: Figure) -> list[Any]:
    """All that decides how much room the axes need around them."""
    found: list[Any] = [tuple(figure.get_size_inches()), [_height(text) for text in figure.texts]]
    found += [[text.get_text() for text in legend.get_texts()] for legend in figure.legends]
    with_insets: list[Any] = [ax for outer in figure.axes for ax in (outer, *outer.child_axes)]
    for ax in with_insets:
        legend = ax.get_legend()
        found += [
            (tuple(ax.get_position(original=True).bounds), ax.axison, ax.get_aspect(), _height(ax.title)),
            (ax.get_xlim(), ax.get_ylim(), ax.get_xlabel(), ax.get_ylabel()),
            [text.get_text() for text in (*ax.get_xticklabels(), *ax.get_yticklabels())],
            [(text.get_text(), [float(at) for at in text.get_unitless_position()]) for text in ax.texts],
            legend and [text.get_text() for text in legend.get_texts()],
        ]
        if ax.name == "3d":
            found.append((ax.get_proj().tolist(), ax.get_zlabel()))
    return found


def _height(text: Text) -> int | str:
    """A title takes room by its lines, but a formula can be of any height."""
    words = text.get_text()
    return words if "$" in words else len(words.splitlines())
