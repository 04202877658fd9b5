"""The permeability of a porous medium."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from .._numerics import fluid_box
from .._numerics.box import Box
from .._numerics.fluid_accuracy import cell_samples, check_solid
from .._support import validate
from .._support.validate import Array
from ..errors import AccuracyWarning, warn
from ..problem import Periodic
from ._populations import population_bytes
from ._setup import Setup, cell_counts
from ._simulate import run_until_steady, whole_block
from ._velocities import DEFAULT_SETS, equilibrium, velocity_set

Mask = NDArray[np.bool_]
_NARROWEST = 2  # In cells. The k of a slit of width w is too large by 1/(2w²).
_DARCY_SPEED = 1e-3  # The problem is linear, so this only keeps the density near 1.


def permeability(
    solid: Any,
    cells: Sequence[int] | None = None,
    *,
    axis: int = 0,
    tau: float | None = None,
    collision: str = "trt",
    tol: float = 1e-6,
    max_steps: int = 1_000_000,
) -> float:
    """Darcy's k = ν ⟨u⟩ / g of a periodic medium, in cells², from the Stokes flow that a force g drives.

    The mean ⟨u⟩ is over the whole box, with zero in the solid. Fluid passes only through the faces of cells,
    so grains that touch at an edge are tight. Where no path leads through the medium, k is 0.

    Parameters
    ----------
    solid : 2D or 3D boolean array, or a function or sympy inequality of position
        True in the grains. With a formula the surface lies between the cell centres, and not on a staircase.
    cells : sequence of int
        For a formula: the box, whose cells have width 1.
    axis : int
        The direction of the force and of the mean velocity.
    tau : float, optional
        It changes only the number of steps. The default is chosen from the size of the pores.
    collision : str
        As for `simulate`. With any but "trt", the result does depend on `tau`.
    tol, max_steps
        As for `steady`, but it is the mean velocity that must settle.

    Returns
    -------
    float
        k in cells². Multiply it by the square of a cell's width for m².

    Examples
    --------
    A slit of width 10 in every 12 cells has (10/12) · 10²/12 = 6.94. Summing its parabola over the cells
    adds half a percent:

    >>> solid = np.zeros((4, 12), dtype=bool)
    >>> solid[:, :2] = True
    >>> round(permeability(solid), 2)
    6.98
    """
    grains = _grains(solid, cells)
    dim = grains.ndim
    axis = int(validate.choice(axis, "axis", range(grains.ndim)))
    tol = validate.positive(tol, "tol")
    max_steps = validate.integer(max_steps, "max_steps", minimum=1)
    if not grains.any():
        raise ValueError("solid has no solid cell, so nothing holds the fluid back and k is infinite.")
    check_solid(solid, cell_samples(Box.checked(grains.shape, grains.shape)), covers_a_cell=True)
    faces = sum(int((grains != np.roll(grains, 1, a)).sum()) for a in range(dim))
    # Kozeny's estimate, and the viscosity that damps the longest sound wave about critically.
    estimate = max((~grains).mean() * ((~grains).sum() / max(faces, 1)) ** 2 / 2, 1e-3)
    if tau is None:
        tau = 0.5 + 3 * float(np.clip(3 * estimate / max(grains.shape), 0.02, 2))
    viscosity = (validate.number(tau, "tau") - 0.5) / 3
    force = _DARCY_SPEED * viscosity / estimate / max(1, viscosity)
    setup = Setup(
        grains.shape,
        tau=tau,
        boundary=Periodic(),
        solid=grains if _is_sampled(solid) else solid,
        force=tuple(force * np.eye(dim)[axis]),
        collision=collision,
        equilibrium=equilibrium(dim, order=1),
    )
    if not percolates(~grains, axis):
        return 0.0
    if (width := 2 * (~grains).sum() / faces) < _NARROWEST:
        warn(
            f"The pores are only about {width:.2g} cells wide, so k can be off by a tenth or more. "
            "Use more cells; np.kron repeats those of an image.",
            AccuracyWarning,
        )
    block = whole_block(setup)
    f = block.populations
    c = setup.lattice.velocities[:, axis]

    def momentum() -> float:
        block.links.complete()
        sums = (c[i] * f[i][f.inner].sum(where=block.fluid) for i in np.flatnonzero(c).tolist())
        return (sum(sums) + force / 2 * block.fluid.sum()) / grains.size

    def mean_flux() -> Array:
        """Over two steps, which removes the flicker that bounce-back can keep up."""
        first = momentum()
        block.step()
        return np.array((first + momentum()) / 2)

    return float(viscosity * run_until_steady(block, mean_flux, tol, max_steps) / force)


def percolates(fluid: Mask, axis: int) -> bool:
    """Whether a path through the faces of fluid cells winds around the periodic box along an axis."""
    pores, _ = ndimage.label(fluid)
    crossings = defaultdict(list)
    for across in range(fluid.ndim):
        pairs = np.stack([pores.take(-1, across).ravel(), pores.take(0, across).ravel()], axis=1)
        for last, first in np.unique(pairs[pairs.all(1)], axis=0).tolist():
            crossings[last].append((first, int(across == axis)))
            crossings[first].append((last, -int(across == axis)))
    laps: dict[int, int] = {}  # In which periodic image each pore was first reached.
    for start in crossings:
        waiting = [] if start in laps else [(start, 0)]
        while waiting:
            pore, lap = waiting.pop()
            if pore not in laps:
                laps[pore] = lap
                waiting += [(other, lap + gained) for other, gained in crossings[pore]]
            elif laps[pore] != lap:
                return True
    return False


def _is_sampled(solid: Any) -> bool:
    return not (callable(solid) or hasattr(solid, "free_symbols"))


def _grains(solid: Any, cells: Sequence[int] | None) -> Mask:
    if cells is None and not _is_sampled(solid):
        raise ValueError("solid is a formula, so give the box too, as in cells=(64, 64).")
    if _is_sampled(solid) and not isinstance(solid, np.ndarray):
        solid = validate.array(solid, "solid")
    shape = solid.shape if cells is None else cell_counts(cells)
    if len(shape) not in (2, 3) or 0 in shape:
        raise ValueError(f"solid must fill a 2D or 3D box of cells, but its shape is {shape}.")
    needed = population_bytes(velocity_set(DEFAULT_SETS[len(shape)]), shape)
    validate.memory(needed, f"The flow through {' × '.join(map(str, shape))} cells")
    return fluid_box.solid_cells(solid, [np.arange(n) + 0.5 for n in shape])
