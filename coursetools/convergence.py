"""Measuring how fast an error falls."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from . import plots
from ._support import validate
from ._support.table import Table
from ._support.validate import Array
from .errors import warn

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["Convergence", "convergence_study"]


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """Errors at several step sizes, to be held against the law error ≈ C hᵖ.

    Parameters
    ----------
    steps, errors : sequences of positive numbers
    variable : str
        What the steps are, for tables and axes: "h", "Δt", or "N" (the order is then negative).

    Examples
    --------
    >>> Convergence([0.1, 0.05, 0.025], [4e-2, 1e-2, 2.5e-3])
         h     error  order
       0.1  4.00e-02
      0.05  1.00e-02   2.00
     0.025  2.50e-03   2.00
    fitted             2.00
    """

    steps: Array
    errors: Array
    _: KW_ONLY
    variable: str = "h"

    def __post_init__(self) -> None:
        steps = validate.array(self.steps, "steps", (None,)).copy()
        errors = validate.array(self.errors, "errors", steps.shape).copy()
        if steps.size < 2 or np.unique(steps).size < steps.size or (steps <= 0).any():
            raise ValueError(f"steps must be two or more different positive numbers, not {steps}.")
        if (errors <= 0).any():
            raise ValueError(
                f"errors must be positive, not {errors}. Take absolute values; and where the method "
                "is exact for this solution there is no order to measure, so choose a harder one."
            )
        object.__setattr__(self, "steps", steps)
        object.__setattr__(self, "errors", errors)
        # Small units make small errors too, but those fall under refinement.
        falling = (-self.orders if self.variable in ("N", "n") else self.orders) > 0.4
        if errors.max() < 1e-13 and not falling.all():
            warn(
                "All errors are below 1e-13, and do not fall steadily. If that is round-off, the method is "
                "exact for this solution and the order means nothing: choose a harder one.",
                UserWarning,
            )

    @property
    def orders(self) -> Array:
        """The order between each two neighbours: log(e₁/e₂) / log(h₁/h₂)."""
        return np.diff(np.log(self.errors)) / np.diff(np.log(self.steps))

    @property
    def order(self) -> float:
        """The slope of the least-squares line through all points of the log-log plot."""
        return float(np.polyfit(np.log(self.steps), np.log(self.errors), 1)[0])

    def plot(self, ax: Axes | None = None, *, label: str | None = None, **style: Any) -> Axes:
        """Draw the errors on logarithmic axes, with the fitted order in the legend.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default a new figure.
        label : str, optional
            What stands before the order in the legend.
        **style
            For matplotlib's ``loglog``.

        Returns
        -------
        matplotlib Axes
        """
        ax = plots.axes(ax)
        legend = f"order {self.order:.2f}" if label is None else f"{label}: order {self.order:.2f}"
        ax.loglog(self.steps, self.errors, **{"marker": "o", "label": legend, **style})
        ax.set(xlabel=self.variable, ylabel="error")
        # Labels on minor ticks collide when the steps span less than two decades.
        ax.set_xticks(self.steps, [f"{step:.3g}" if step < 1 else f"{step:g}" for step in self.steps])
        ax.set_xticks([], minor=True)
        ax.grid(visible=True, alpha=0.3)
        ax.legend()
        return ax

    def _table(self) -> Table:
        orders = ["", *(f"{order:.2f}" for order in self.orders)]
        rows = [(h, f"{e:.2e}", p) for h, e, p in zip(self.steps, self.errors, orders, strict=True)]
        return Table([self.variable, "error", "order"], [*rows, ("fitted", "", f"{self.order:.2f}")])

    def __repr__(self) -> str:
        return repr(self._table())

    def _repr_html_(self) -> str:
        return self._table()._repr_html_()


def convergence_study(
    error: Callable[[int], float], counts: Iterable[int], *, length: float = 1, variable: str = "h"
) -> Convergence:
    """Measure an error at several resolutions.

    Parameters
    ----------
    error : function
        Takes a number of cells (or of time steps) and returns the error.
    counts : integers
    length : float
        What is being divided: the step is ``length / count``.
    variable : str
        The name of the step.

    Returns
    -------
    Convergence
        The steps, the errors and their order.

    Examples
    --------
    The perimeter of a regular polygon approaches that of its circle with order two.

    >>> study = convergence_study(lambda n: 2 * np.pi - 2 * n * np.sin(np.pi / n), [16, 32, 64])
    >>> round(study.order, 2)
    2.0
    """
    length = validate.positive(length, "length")
    counts = [validate.integer(count, "counts", minimum=1) for count in counts]
    errors = [validate.number(error(count), f"the error at {count}") for count in counts]
    return Convergence(length / np.array(counts), np.array(errors), variable=variable)
