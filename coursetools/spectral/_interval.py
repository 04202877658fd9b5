"""A `Problem` on an interval: its coefficients at points, and its two ends."""

from dataclasses import dataclass

import numpy as np

from .._numerics.resolution import GridSamples, check_resolved
from .._support.validate import Array
from ..problem import Condition, Dirichlet, Neumann, Periodic, Problem, no_steady_state, require_basic
from ..symbolic import Data, evaluate

_BALANCE_CELLS = 2**16


@dataclass(frozen=True)
class End:
    """The condition u = value if the end is `fixed`, and otherwise κ ∂u/∂n + alpha u = value."""

    side: str
    normal: int
    fixed: bool
    alpha: float
    value: float


class Interval:
    """The equation −(κu′)′ + b u′ + c u = f for origin ≤ x ≤ origin + size."""

    def __init__(self, problem: Problem, size: float, origin: float) -> None:
        require_basic(problem, "Spectral methods")
        self._convection = problem.convection or (0,)
        if len(self._convection) != 1:
            raise ValueError(f"convection has {len(self._convection)} components, but an interval needs 1.")
        self._problem = problem
        self.size = size
        self.origin = origin
        conditions = problem.conditions(["left", "right"])
        self.ends = (
            _end("left", conditions["left"], origin, -1),
            _end("right", conditions["right"], origin + size, 1),
        )

    def diffusion(self, x: Array) -> Array:
        """κ at the points. It may vanish at an end, as it does at the centre of a disc."""
        kappa = evaluate(self._problem.diffusion, [x], name="diffusion")
        inside = (x > self.origin) & (x < self.origin + self.size)
        if (wrong := np.where(inside, kappa <= 0, kappa < 0)).any():
            raise ValueError(
                f"diffusion must be positive, but it is {kappa[wrong][0]:g} at x = {x[wrong][0]:g}."
            )
        return kappa

    def lower_terms(self, x: Array) -> tuple[Array, Array, Array]:
        """b, c and f at the points."""
        return (
            evaluate(self._convection[0], [x], name="convection"),
            evaluate(self._problem.reaction, [x], name="reaction"),
            evaluate(self._problem.source, [x], name="source"),
        )

    def check_samples(self, x: Array) -> bool:
        """Warn of data that these points cannot represent, and tell whether there are none."""
        problem = self._problem
        samples = GridSamples([x], self.origin, self.origin + self.size)
        densities = {
            "source": problem.source,
            "reaction": problem.reaction,
            "convection": self._convection[0],
        }
        verdicts = [check_resolved(data, name, samples) for name, data in densities.items()]
        return check_resolved(problem.diffusion, "diffusion", samples, "conductivity") and all(verdicts)

    def require_balance(self) -> None:
        """Refuse pure flux data that admit no solution, whatever the degree.

        With w = exp(−∫b/κ) the equation reads −(wκu′)′ = wf, so ∫wf and the weighted fluxes must cancel.
        """
        h = self.size / _BALANCE_CELLS
        x = self.origin + h * (np.arange(_BALANCE_CELLS) + 0.5)
        b, _, f = self.lower_terms(x)
        drift = b / self.diffusion(x)
        exponent = -h * np.r_[0, np.cumsum(drift)]
        w = np.exp(exponent - exponent.max())
        sources = h * f * np.sqrt(w[1:] * w[:-1])
        terms = np.r_[w[0] * self.ends[0].value, sources, w[-1] * self.ends[1].value]
        # Second differences bound the midpoint rule's error, for smooth data and for jumps alike.
        uncertainty = 2 * np.abs(np.diff(sources, n=2)).sum()
        uncertainty += (1e-10 + min(h * np.abs(np.diff(drift, n=2)).sum(), 1e-3)) * np.abs(terms).sum()
        if abs(terms.sum()) > uncertainty:
            weighted = ", weighted with exp(−∫b/κ)," if b.any() else ""
            raise no_steady_state(f"source plus boundary flux{weighted} add up to {terms.sum():.3g}, not 0")


def _end(side: str, condition: Condition, position: float, normal: int) -> End:
    def sample(data: Data, what: str) -> float:
        return float(evaluate(data, [position], name=f"the {what} on side {side!r}", normal=[normal]))

    if isinstance(condition, Periodic):
        raise ValueError(
            f"Side {side!r} is periodic, but polynomials need Dirichlet, Neumann or Robin ends. "
            "fd.solve takes periodic problems."
        )
    if isinstance(condition, Dirichlet):
        return End(side, normal, True, 0, sample(condition.value, "Dirichlet value"))
    if isinstance(condition, Neumann):
        return End(side, normal, False, 0, sample(condition.flux, "Neumann flux"))
    if (alpha := sample(condition.alpha, "Robin alpha")) < 0:
        raise ValueError(f"Robin alpha must not be negative, but on {side!r} it is {alpha:g}.")
    return End(side, normal, False, alpha, alpha * sample(condition.ambient, "Robin ambient value"))
