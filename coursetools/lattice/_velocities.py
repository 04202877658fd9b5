"""The velocity sets, and the equilibrium on them."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from .. import plots
from .._support import validate
from ..symbolic import as_expression

if TYPE_CHECKING:
    from matplotlib.axes import Axes

WEIGHT, DENSITY = sp.symbols("w rho", real=True)
DIRECTION = sp.symbols("c_x c_y c_z", real=True)
VELOCITY = sp.symbols("u_x u_y u_z", real=True)

# The weight of a velocity, by its squared length.
_WEIGHTS = {
    "D1Q3": {0: "2/3", 1: "1/6"},
    "D2Q9": {0: "4/9", 1: "1/9", 2: "1/36"},
    "D3Q15": {0: "2/9", 1: "1/9", 3: "1/72"},
    "D3Q19": {0: "1/3", 1: "1/18", 2: "1/36"},
    "D3Q27": {0: "8/27", 1: "2/27", 2: "1/54", 3: "1/216"},
}
DEFAULT_SETS = {1: "D1Q3", 2: "D2Q9", 3: "D3Q19"}


@dataclass(frozen=True, eq=False, repr=False)
class VelocitySet:
    """The discrete velocities of a lattice. The speed of sound is 1/√3 on all of them.

    Attributes
    ----------
    name : str
    velocities : integer array of shape (q, dim)
        In cells per step. Rest comes first, and each other velocity is next to its opposite.
    weights : tuple of sympy rationals
    opposite : integer array
        ``velocities[opposite[i]]`` is ``-velocities[i]``.
    """

    name: str
    velocities: NDArray[np.int64]
    weights: tuple[sp.Rational, ...]
    opposite: NDArray[np.int64]

    @property
    def dim(self) -> int:
        """The number of space dimensions."""
        return self.velocities.shape[1]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the velocities as spokes, coloured by weight. A 3D set is seen obliquely.

        Parameters
        ----------
        ax : matplotlib axes, optional
            By default those of a new figure.

        Returns
        -------
        matplotlib axes
        """
        ax = plots.axes(ax)
        view = np.array([[1, 0], [0, 1], [0.42, 0.26]])[: self.dim]
        tips = self.velocities @ view
        for edge in itertools.combinations(itertools.product((-1, 1), repeat=self.dim), 2):
            if np.dot(*edge) == self.dim - 2:
                ax.plot(*(edge @ view).T, color="0.8", linewidth=0.8, zorder=0)
        weights = sorted(set(self.weights), reverse=True)
        for rank, weight in enumerate(weights):
            shell = tips[[w == weight for w in self.weights]]
            for tip in shell:
                ax.plot([0, tip[0]], [0, tip[1]], color=f"C{rank}", linewidth=1, zorder=1)
            ax.plot(*shell.T, "o", color=f"C{rank}", label=str(weight))
        ax.set(aspect="equal", title=self.name, xlim=(-1.6, 1.6), ylim=(-1.5, 1.5))
        ax.set_axis_off()
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, columnspacing=0.5, handletextpad=0)
        return ax

    def __len__(self) -> int:
        return len(self.weights)

    def __repr__(self) -> str:
        return f"{self.name} with the weights {', '.join(map(str, dict.fromkeys(self.weights)))}"


def velocity_set(name: str) -> VelocitySet:
    """Look up a set of discrete velocities.

    Parameters
    ----------
    name : {"D1Q3", "D2Q9", "D3Q15", "D3Q19", "D3Q27"}
        So many dimensions, and so many velocities.

    Returns
    -------
    VelocitySet
        In lattice units.

    Examples
    --------
    >>> velocity_set("D2Q9")
    D2Q9 with the weights 4/9, 1/9, 1/36
    """
    return _build(validate.choice(name, "lattice", _WEIGHTS))


@functools.cache
def _build(name: str) -> VelocitySet:
    dim = int(name[1])
    shells = _WEIGHTS[name]
    rest = (0,) * dim
    forward = [c for c in itertools.product((1, 0, -1), repeat=dim) if c > rest and np.dot(c, c) in shells]
    forward.sort(key=lambda c: np.dot(c, c))
    velocities = np.array([rest, *(sign * np.array(c) for c in forward for sign in (1, -1))], dtype=np.int64)
    opposite = np.array([0, *(i + 1 if i % 2 else i - 1 for i in range(1, len(velocities)))], dtype=np.int64)
    velocities.flags.writeable = opposite.flags.writeable = False
    return VelocitySet(name, velocities, tuple(sp.Rational(shells[c @ c]) for c in velocities), opposite)


def equilibrium(dim: int = 2, *, order: int = 2) -> sp.Expr:
    """The equilibrium w ρ (1 + 3 c·u + 9/2 (c·u)² − 3/2 u·u), in lattice units.

    Its symbols are named w, rho, c_x, c_y, c_z, u_x, u_y, u_z. The solvers take any expression in these
    as their `equilibrium`. With ``order=1`` the quadratic terms are left out, which gives Stokes flow.

    Parameters
    ----------
    dim : {1, 2, 3}
        The number of space dimensions.
    order : {1, 2}
        The highest power of u.

    Returns
    -------
    sympy expression
        For any one direction c with the weight w.

    Examples
    --------
    >>> equilibrium(1)
    rho*w*(9*c_x**2*u_x**2/2 + 3*c_x*u_x - 3*u_x**2/2 + 1)
    """
    dim = int(validate.choice(dim, "dim", (1, 2, 3)))
    along = sum(c * u for c, u in zip(DIRECTION[:dim], VELOCITY, strict=False))
    quadratic = 9 * along**2 / 2 - 3 * sum(u**2 for u in VELOCITY[:dim]) / 2
    return WEIGHT * DENSITY * (1 + 3 * along + (validate.choice(order, "order", (1, 2)) - 1) * quadratic)


def equilibria(lattice: VelocitySet, formula: Any = None) -> tuple[sp.Expr, ...]:
    """One expression in ρ and u for each direction, from a common formula or a list of formulas."""
    dim = lattice.dim
    formula = equilibrium(dim) if formula is None else formula
    formulas = (
        list(formula) if isinstance(formula, list | tuple | sp.MatrixBase) else [formula] * len(lattice)
    )
    if len(formulas) != len(lattice):
        raise ValueError(
            f"equilibrium must be one expression, or {len(lattice)} for {lattice.name}, not {len(formulas)}."
        )
    symbols = [WEIGHT, DENSITY, *DIRECTION[:dim], *VELOCITY[:dim]]
    result = tuple(
        as_expression(entry, "equilibrium", symbols).xreplace(
            {WEIGHT: weight, **dict(zip(DIRECTION, map(sp.Integer, c), strict=False))}
        )
        for entry, weight, c in zip(formulas, lattice.weights, lattice.velocities, strict=True)
    )
    # A wrong term in u is a lesson, and runs. With this slip the density dies out or explodes.
    at_rest = sp.Add(*result).xreplace({DENSITY: sp.S.One, **dict.fromkeys(VELOCITY, sp.S.Zero)})
    if not abs(complex(at_rest) - 1) < 1e-3:
        raise ValueError(
            "equilibrium must add up to rho over the directions, but for rho = 1 at rest the sum is "
            f"{at_rest}. Is the factor w * rho missing?"
        )
    return result
