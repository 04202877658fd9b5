"""A liquid and its vapour, by the attraction of Shan and Chen."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.fluid_accuracy import cell_samples
from .._numerics.resolution import check_resolved
from .._support import validate
from .._support.jit import jit
from .._support.validate import Array
from ..problem import Periodic
from ..stepping import keeps_last_finite
from ._kernels import Index
from ._result import Flow, Run
from ._setup import Setup
from ._simulate import record, whole_block
from ._snapshot import snapshot


@keeps_last_finite
def two_phase(
    density: Any,
    cells: Sequence[int] | None = None,
    *,
    t_end: float,
    coupling: float = -5,
    tau: float = 1,
    snapshots: ArrayLike = 10,
) -> Run:
    """A fluid whose cells attract one another, in a periodic box and in lattice units.

    The force on a cell is −G ψ(x) Σ wᵢ ψ(x + cᵢ) cᵢ, with ψ = 1 − exp(−ρ). Away from interfaces this gives
    the pressure ρ/3 + G ψ²/6, which is the `p` of the flows. For G < −4 it falls with ρ over some range, and
    the fluid separates into a liquid and a vapour.

    Parameters
    ----------
    density : array, function or sympy expression
        At t = 0. An interface should start three or four cells wide.
    cells : sequence of int, optional
        The box, unless `density` is an array.
    t_end, tau, snapshots
        As for `simulate`.
    coupling : float
        G. Below about −5.5 the vapour grows too thin for the method.

    Returns
    -------
    Run
        The `rho` of its flows tells the liquid from the vapour.

    Examples
    --------
    >>> slab = two_phase(lambda y: 1 + 0.8 * np.tanh((12 - abs(y - 24)) / 2), (1, 48), t_end=2000).final
    >>> print(f"{slab.rho.min():.1f} and {slab.rho.max():.1f}")
    0.1 and 1.9
    """
    if cells is None:
        if callable(density) or hasattr(density, "free_symbols") or np.ndim(density) == 0:
            raise ValueError("density is not an array, so give the box too, as in cells=(64, 64).")
        cells = np.shape(density)
    coupling = validate.number(coupling, "coupling")
    setup = Setup(cells, t_end=validate.positive(t_end, "t_end"), tau=tau, boundary=Periodic())
    block = whole_block(setup, copies=2, field="force")
    start = setup.sample(setup.checked(density, "density"), block.indices, "density")
    if start.min() <= 0:
        raise ValueError(f"density must be positive everywhere, but it falls to {start.min():g}.")
    check_resolved(density, "density", cell_samples(setup.box), "value")
    f = block.populations
    still = [0] * setup.dim
    ones = np.ones((1, len(f.lattice)))
    rho = np.empty((1, f.size))
    # For each cell and ghost, the cell whose periodic image it is.
    images = np.pad(np.arange(f.size).reshape(f.padded)[f.inner], 1, mode="wrap").ravel()
    pulls = -coupling * f.weights * f.lattice.velocities.T

    def couple() -> None:
        _attract(-np.expm1(-f.moments(ones, rho)[0, images]), f.steps, pulls, block.field)

    def frame() -> Flow:
        flow = snapshot(block)
        return dataclasses.replace(
            flow, p=flow.rho / 3 + coupling / 6 * np.expm1(-flow.rho) ** 2, _rho=flow.rho
        )

    block.equilibrate(start, still)
    couple()
    block.equilibrate(start, still)  # Again, to be at rest under the force that is now known.
    return record(block, frame, snapshots, couple, incompressible=False)


@jit()
def _attract(psi: Array, steps: Index, pulls: Array, force: Array) -> None:
    """ψ(x) times the sum over the neighbours of `pulls` times their ψ."""
    margin = 0
    for step in steps:
        margin = max(margin, step)
    first = np.uint64(margin)
    count = np.uint64(len(psi) - 2 * margin)
    for axis in range(len(force)):
        for x in range(count):
            force[axis, first + x] = 0.0
        for i in range(len(steps)):
            neighbour = np.uint64(margin + steps[i])
            pull = pulls[axis, i]
            for x in range(count):
                force[axis, first + x] += pull * psi[first + x] * psi[neighbour + x]
