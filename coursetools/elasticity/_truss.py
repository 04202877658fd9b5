"""Networks of bars with pin joints, in the plane or in space."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._numerics.reference_cells import Indices
from .._support import validate
from .._support.validate import Array
from ..linalg._shared import factorise
from ..symbolic import evaluate
from ._conditions import Fixed
from ._rigid import FloatingPart, null_space, pins, points_in_space, scaled_modes
from ._supports import with_held

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_MODES = 12
_CAUSE = (
    "The truss is nearly a mechanism, or its stiff bars are held only by far softer ones. "
    "Brace it, or reduce the contrast in EA/L."
)


class MechanismError(ValueError):
    """A truss can change its shape without stretching a bar.

    Parameters
    ----------
    message : str
        Names the joints that move.

    Attributes
    ----------
    modes : ndarray of shape (count, joints, dim)
        Such motions, orthonormal, and twelve at most.
    """

    def __init__(self, message: str, modes: Any = None) -> None:
        super().__init__(message)
        self.modes = modes


@dataclass(frozen=True, eq=False, repr=False)
class TrussSolution:
    """What `truss` returns.

    Attributes
    ----------
    points, bars : ndarray
    displacements, reactions : ndarray of shape (joints, dim)
        The reactions are the forces of the supports on the joints.
    lengths, forces, stresses : ndarray
        One for each bar. Tension is positive.
    stiffness : csr_array
        K without supports. Component c at joint i is number ``dim * i + c``.
    """

    points: Array
    bars: Indices
    displacements: Array
    reactions: Array
    lengths: Array
    forces: Array
    stresses: Array
    stiffness: sparse.csr_array

    def plot(self, ax: Axes | None = None, *, scale: float | None = None, **style: Any) -> Axes:
        """Draw the bars, displaced `scale` times and coloured by their forces, over the unloaded truss.


        Parameters
        ----------
        ax : matplotlib axes, optional
            By default a new figure.
        scale : float, optional
            Magnifies the displacements. By default they look about a tenth as large as the truss.
        **style
            `label`, `vmin`, `vmax`, `cmap` and `linewidth`.

        Returns
        -------
        matplotlib axes
            Those drawn on.
        """
        from ._plot import draw_truss

        return draw_truss(self.points, self.bars, self.displacements, self.forces, ax, scale, style)

    def __repr__(self) -> str:
        ends = np.array([self.forces.min(), self.forces.max()])
        low, high = np.where(np.abs(ends) > 1e-10 * np.abs(ends).max(), ends, 0)
        count = len(self.bars)
        dim = self.points.shape[1]
        return f"Truss of {count:,} bars in {dim}D, with forces from {low:.4g} to {high:.4g}"


def truss(
    points: ArrayLike,
    bars: ArrayLike,
    *,
    young: ArrayLike = 1,
    area: ArrayLike = 1,
    supports: Mapping[int, Fixed] | None = None,
    loads: Mapping[int, ArrayLike] | None = None,
) -> TrussSolution:
    """Solve BᵀC B U = F, where B gives the bars' elongations and C holds their stiffnesses EA/L.

    A truss that can change its shape freely raises a `MechanismError`, whatever its load. If it can only
    move as a whole, the loads must balance, and the solution is orthogonal to those motions.

    Parameters
    ----------
    points : array of shape (joints, 2) or (joints, 3)
    bars : array of shape (bars, 2)
        The numbers of each bar's two joints, counted from 0.
    young, area : number, or one for each bar
        E in Pa and A in m².
    supports : mapping from joint numbers to `Fixed`
        ``Fixed()`` is a pin, and ``Fixed(y=0)`` a roller.
    loads : mapping from joint numbers to vectors
        In N.

    Returns
    -------
    TrussSolution
        Displacements in m, forces in N and stresses in Pa.

    Examples
    --------
    >>> roof = truss([(0, 0), (8, 0), (4, 3)], [(0, 1), (0, 2), (1, 2)],
    ...              supports={0: Fixed(), 1: Fixed(y=0)}, loads={2: (0, -6)})
    >>> roof.forces.round(9)
    array([ 4., -5., -5.])
    """
    points = points_in_space(points).copy()
    bars = _checked_bars(bars, points)
    dim = points.shape[1]
    young = _for_each_bar(young, "young", len(bars))
    area = _for_each_bar(area, "area", len(bars))
    held = np.zeros(points.shape, dtype=bool)
    given = np.zeros(points.shape)
    load = np.zeros(points.shape)
    for joint, support in _by_joint(supports, "supports", len(points)).items():
        if not isinstance(support, Fixed):
            raise ValueError(
                f"supports[{joint}] must be an elasticity.Fixed(), not {validate.brief(support)}."
            )
        for axis, data in support._components(dim, f"at joint {joint}").items():
            held[joint, axis] = True
            given[joint, axis] = evaluate(data, points[joint], name=f"supports[{joint}]")
    for joint, force in _by_joint(loads, "loads", len(points)).items():
        load[joint] = validate.array(force, f"loads[{joint}]", (dim,))

    B, lengths = elongation_matrix(points, bars)
    springs = young * area / lengths
    K = sparse.csr_array(B.T @ sparse.diags_array(springs) @ B)
    floating = _floating(points, held)
    constrained = held.ravel().copy()
    if floating:
        constrained[pins(floating.motions)] = True
    _refuse_mechanisms(B, constrained, dim, floating)
    if floating and not floating.balances(load, 1e-10 * np.abs(load)):
        raise floating.imbalance(load, "the truss")
    rhs = np.where(constrained, 0, load.ravel() - K @ given.ravel())
    U = given + factorise(with_held(K, constrained), cause=_CAUSE).solve_and_check(rhs).reshape(points.shape)
    if floating:
        U -= floating.rigid_part(U)
    forces = springs * (B @ U.ravel())
    reactions = np.where(held, (B.T @ forces).reshape(points.shape) - load, 0)
    return TrussSolution(points, bars, U, reactions, lengths, forces, forces / area, K)


def elongation_matrix(points: Array, bars: Indices) -> tuple[sparse.csr_array, Array]:
    """B, whose row for the bar from i to j with the direction t gives t·(U_j − U_i), and the lengths."""
    spans = points[bars[:, 1]] - points[bars[:, 0]]
    dim = points.shape[1]
    lengths = np.linalg.norm(spans, axis=1)
    entries = np.hstack([-spans, spans]) / lengths[:, None]
    rows = np.arange(len(bars)).repeat(2 * dim)
    columns = (dim * bars[..., None] + np.arange(dim)).ravel()
    return sparse.csr_array((entries.ravel(), (rows, columns)), shape=(len(bars), points.size)), lengths


def _floating(points: Array, held: Any) -> FloatingPart | None:
    """The rigid motions that the supports allow, if there are any."""
    basis, sizes, _ = np.linalg.svd(scaled_modes(points).reshape(points.size, -1), full_matrices=False)
    modes = basis[:, sizes > 1e-9]  # Joints in one line do not move when it spins.
    free = modes @ null_space(modes[held.ravel()])
    if not free.size:
        return None
    return FloatingPart(
        np.arange(len(points)), points, free.reshape(*points.shape, -1), sparse.eye_array(len(points))
    )


def _refuse_mechanisms(
    B: sparse.csr_array, constrained: Any, dim: int, floating: FloatingPart | None
) -> None:
    """Look for B U = 0 by inverse iteration. B holds directions only, so no soft bar can mislead it."""
    free = B[:, ~constrained]
    if not (size := free.shape[1]):
        return
    factors = factorise(free.T @ free + 1e-14 * sparse.eye_array(size), pivoting=True)
    vectors = np.random.default_rng(0).standard_normal((size, min(size, _MOST_MODES)))
    for _ in range(4):
        vectors = np.linalg.qr(factors.solve(vectors)).Q
    found = vectors @ null_space(free @ vectors)
    if not (count := found.shape[1]):
        return
    modes = np.zeros((count, len(constrained) // dim, dim))
    modes.reshape(count, -1)[:, ~constrained] = found.T
    if floating:
        modes -= [floating.rigid_part(mode) for mode in modes]
    modes = np.linalg.qr(modes.reshape(count, -1).T).Q.T.reshape(modes.shape)
    joints = np.flatnonzero(np.abs(modes).max(axis=(0, 2)) > 1e-6).tolist()
    raise MechanismError(
        f"The truss is a mechanism: it has {'at least ' * (count == _MOST_MODES < size)}{count} "
        f"way{'s' * (count > 1)} to change its shape without stretching a bar. Joints that move: "
        f"{', '.join(map(str, joints[:10]))}{', ...' * (len(joints) > 10)}. Add bars or supports there.",
        modes,
    )


def _checked_bars(given: ArrayLike, points: Array) -> Indices:
    values = validate.array(given, "bars", (None, 2))
    if not len(values):
        raise ValueError("bars is empty.")
    for wrong in values[(values % 1 != 0) | (values < 0) | (values >= len(points))][:1]:
        raise ValueError(f"bars names joint {wrong:g}, but the joints are numbered 0 to {len(points) - 1}.")
    bars = values.astype(np.int64)
    spans = np.abs(points[bars[:, 1]] - points[bars[:, 0]]).max(axis=1)
    for k in np.flatnonzero(spans <= 1e-12 * np.abs(points).max())[:1]:
        raise ValueError(f"bars[{k}] has no length: joints {bars[k, 0]} and {bars[k, 1]} are at one point.")
    return bars


def _for_each_bar(given: ArrayLike, name: str, count: int) -> Array:
    values = validate.array(given, name)
    if values.shape not in [(), (count,)]:
        raise ValueError(
            f"{name} must be one number, or one for each of {count} bars, not of shape {values.shape}."
        )
    validate.positive(values.min(), name)
    return values


def _by_joint(given: Any, name: str, count: int) -> dict[int, Any]:
    if not isinstance(given, Mapping | None):
        raise ValueError(
            f"{name} must be a dictionary with joint numbers as keys, not {validate.brief(given)}."
        )
    result = {validate.integer(joint, f"a joint in {name}"): value for joint, value in (given or {}).items()}
    if max(result, default=0) >= count:
        raise ValueError(f"{name} names joint {max(result)}, but the joints are numbered 0 to {count - 1}.")
    return result
