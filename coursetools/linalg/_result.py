"""What every iteration returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import plots
from .._support.validate import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class IterationResult:
    """The outcome of an iteration for A x = b.

    Attributes
    ----------
    x : ndarray
        The last iterate.
    residuals : ndarray
        ‖b − A x‖₂ / ‖b‖₂ at the start and after each iteration; for b = 0, relative to the start.
    converged : bool
        Whether the true residual of `x` meets the tolerance.
    method : str
        Its name, as in the legend of `plot`.
    """

    x: Array
    residuals: Array
    converged: bool
    method: str

    @property
    def iterations(self) -> int:
        """The number of iterations that were done."""
        return len(self.residuals) - 1

    @property
    def factor(self) -> float:
        """By how much an iteration shrinks the residual: the geometric mean over the last quarter."""
        span = min(max(self.iterations // 4, 1), self.iterations)
        if span == 0 or self.residuals[-1 - span] == 0:
            return 0.0
        return float((self.residuals[-1] / self.residuals[-1 - span]) ** (1 / span))

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the residuals on a logarithmic scale.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default those of a new figure.
        **style
            For matplotlib's ``semilogy``.

        Returns
        -------
        matplotlib axes
        """
        ax = plots.axes(ax)
        ax.semilogy(np.where(self.residuals > 0, self.residuals, np.nan), **{"label": self.method, **style})
        ax.set(xlabel="iteration", ylabel="relative residual")
        ax.legend(loc="upper right")
        return ax

    def __repr__(self) -> str:
        outcome = "converged" if self.converged else "did not converge"
        return f"{self.method}: {outcome} in {self.iterations} iterations, to {self.residuals[-1]:.0e}"
