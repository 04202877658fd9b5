"""The controls of an `explore` figure. Each describes itself, and builds fresh widgets on request."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import ipywidgets as widgets

from .._support import validate

_WIDTH = "340px"


class Control:
    """A labelled input."""

    label: str

    def build(self) -> list[widgets.Widget]:
        """Make fresh widgets.

        Returns
        -------
        list of widgets
            The one that holds the setting, then any companions.
        """
        raise NotImplementedError

    def argument(self, setting: Any) -> Any:
        """What the drawing function receives for a setting of the widget.

        Parameters
        ----------
        setting : object
            The widget's value.

        Returns
        -------
        object
        """
        return setting

    def extremes(self, widget: widgets.Widget) -> list[Any]:
        """The settings that the tests try.

        Parameters
        ----------
        widget : widget
            The first one from `build`.

        Returns
        -------
        list
        """
        raise NotImplementedError


class Slider(Control):
    """A slider between two numbers.

    Parameters
    ----------
    label : str
    low, high : numbers
        If they and `value` and `step` are all of type int, the slider gives integers.
    value : number, optional
        Where it starts; by default at `low`.
    step : number, optional
        By default 1 for integers and a hundredth of the range otherwise. With `log`, in decades.
    log : bool
        Use a logarithmic scale.

    Examples
    --------
    >>> damping = Slider("damping ω", 0.1, 1.9, value=1.0, step=0.05)
    """

    def __init__(
        self,
        label: str,
        low: float,
        high: float,
        *,
        value: float | None = None,
        step: float | None = None,
        log: bool = False,
    ) -> None:
        self.label = label
        self._log = log
        self._whole = not log and all(
            isinstance(v, numbers.Integral | None) for v in (low, high, value, step)
        )
        self._low = (validate.positive if log else validate.number)(low, f"low of {label!r}")
        self._high = validate.number(high, f"high of {label!r}")
        self._value = self._low if value is None else validate.number(value, f"value of {label!r}")
        self._step = None if step is None else validate.positive(step, f"step of {label!r}")
        if not self._low <= self._value <= self._high or self._low == self._high:
            raise ValueError(
                f"Slider {label!r} needs low < high and a value between, not {low, high, value}."
            )

    def build(self) -> list[widgets.Widget]:
        low = self._low
        high = self._high
        layout = widgets.Layout(width=_WIDTH)
        if self._whole:
            return [widgets.IntSlider(self._value, low, high, self._step or 1, layout=layout)]
        kind = widgets.FloatSlider
        if self._log:
            kind = widgets.FloatLogSlider
            low = math.log10(low)
            high = math.log10(high)
        step = self._step or (0.1 if self._log else (high - low) / 100)
        readout = ".3" if self._log else ".4"
        return [kind(value=self._value, min=low, max=high, step=step, readout_format=readout, layout=layout)]

    def extremes(self, widget: widgets.Widget) -> list[Any]:
        return [self._low, self._high]


class _Listed(Control):
    """A control over a list. The widget holds a position, so the values may be of any type."""

    def __init__(self, label: str, values: Iterable[Any] | Mapping[str, Any], *, value: Any = None) -> None:
        self.label = label
        self._values = list(values.values() if isinstance(values, Mapping) else values)
        keys: list[Any] = list(values) if isinstance(values, Mapping) else self._values
        self._names = [f"{key:.4g}" if isinstance(key, float) else str(key) for key in keys]
        if not keys:
            raise ValueError(f"{label!r} has no values to choose from.")
        if isinstance(value, float) and all(isinstance(key, numbers.Real) for key in keys):
            value = next((key for key in keys if math.isclose(key, value)), value)
        self._start = 0 if value is None else keys.index(validate.choice(value, f"value of {label!r}", keys))

    def _make(self, kind: type[widgets.Widget], width: str = _WIDTH) -> widgets.Widget:
        options = [(name, position) for position, name in enumerate(self._names)]
        return kind(options=options, value=self._start, layout=widgets.Layout(width=width))

    def argument(self, setting: Any) -> Any:
        return self._values[setting]

    def extremes(self, widget: widgets.Widget) -> list[Any]:
        return [0, len(self._values) - 1]


class Choice(_Listed):
    """A drop-down list.

    Parameters
    ----------
    label : str
    values : sequence, or mapping from names to values
        The drawing function receives the value.
    value : optional
        The first choice shown; for a mapping, its name.

    Examples
    --------
    >>> offsets = Choice("formula", {"forward": [0, 1], "central": [-1, 1]}, value="central")
    """

    def build(self) -> list[widgets.Widget]:
        return [self._make(widgets.Dropdown, width="260px")]

    def extremes(self, widget: widgets.Widget) -> list[Any]:
        return list(range(len(self._values)))


class Steps(_Listed):
    """A slider that stops at listed values.

    Parameters
    ----------
    label, values, value
        As for `Choice`.

    Examples
    --------
    >>> cells = Steps("cells", [4, 8, 16, 32], value=8)
    """

    def build(self) -> list[widgets.Widget]:
        return [self._make(widgets.SelectionSlider)]


class Play(_Listed):
    """A slider over listed values, with a play button.

    Parameters
    ----------
    label, values, value
        As for `Choice`.

    Examples
    --------
    >>> frame = Play("time", {f"{0.1 * k:.1f}": k for k in range(20)})
    """

    def build(self) -> list[widgets.Widget]:
        slider = self._make(widgets.SelectionSlider)
        button = widgets.Play(value=self._start, min=0, max=len(self._values) - 1, interval=250)
        # Linked in the browser, so that a slow drawing skips frames instead of queueing them.
        widgets.jslink((button, "value"), (slider, "index"))
        return [slider, button]
