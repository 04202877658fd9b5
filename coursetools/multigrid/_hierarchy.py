"""The set-up of a multigrid method, and the ways to run it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .._numerics.box import CENTRES, NODES, Box
from .._numerics.resolution import GridSamples, check_resolved
from .._support import validate
from .._support.validate import Array
from ..linalg import IterationResult
from ..problem import Condition, Dirichlet, Problem, require_basic
from ..symbolic import Data
from ._cycle import Cycle
from ._data import centred, load_vector
from ._iteration import converge
from ._level import Level
from ._recursion import run_cycle, run_full_multigrid
from ._setup import build_levels, coarser_grids, constant, finest_grid
from ._single_pass import check_single_pass

ZERO_ON_ALL_SIDES = Dirichlet(0)
_USUAL_CYCLE = Cycle()


class Hierarchy:
    """Ever coarser grids for −∇·(κ∇u) = f, set up once for any number of right-hand sides.

    The equations on the finest grid are those of `fd.assemble`. Each coarser grid has half as many
    cells, rounded up. P is multilinear interpolation, and R is full weighting, Pᵀ/2ᵈ.

    Parameters
    ----------
    cells : int or sequence of int
        The number of cells in each direction. Powers of two, or small multiples of them, are best.
    size, origin : float or sequence of float
        The edge lengths of the box, and the corner with the smallest coordinates, say in m.
    diffusion : number, function or sympy expression
        κ > 0, say in W/(m K) for f in W/m³ and u in K.
    boundary : condition, or mapping from side names to conditions
        ``Dirichlet(0)`` or ``Neumann(0)``. Sides that a mapping does not name are insulated.
    cycle : Cycle
        Its shape and its smoother; by default V(2, 2) with red-black sweeps.
    coarse : {"rediscretised", "galerkin"}, optional
        The coarse matrices: the same scheme on the coarse grid, or R A P. By default the first for a
        constant κ, and the second otherwise.
    max_levels : int, optional
        The last level is solved exactly, so 2 gives the two-grid method.
    semicoarsening : bool
        Coarsen stretched cells only along their short edges. Without it, the cycles stall on them.

    Attributes
    ----------
    shape : tuple of int
        That of f and of the solution: the nodes that are not on a Dirichlet side.
    cells : list of tuples
        The cells of each level, finest first.

    Examples
    --------
    >>> grids = Hierarchy((16, 16))
    >>> grids
    Hierarchy for V(2, 2) cycles on 4 levels, from 16 × 16 to 2 × 2 cells
    >>> print(f"{grids.solve(1).x.max():.4f}")
    0.0734
    """

    def __init__(
        self,
        cells: ArrayLike,
        size: ArrayLike = 1,
        origin: ArrayLike = 0,
        *,
        diffusion: Data = 1,
        boundary: Condition | Mapping[str, Condition] = ZERO_ON_ALL_SIDES,
        cycle: Cycle = _USUAL_CYCLE,
        coarse: str | None = None,
        max_levels: int | None = None,
        semicoarsening: bool = True,
    ) -> None:
        problem = require_basic(Problem(diffusion=diffusion, boundary=boundary), "Multigrid cycles")
        self._box = Box.checked(cells, size, origin)
        grid = finest_grid(self._box, problem)
        if not isinstance(cycle, Cycle):
            raise ValueError(f"cycle must be like Cycle(pre=1, post=1, mu=2), not {validate.brief(cycle)}.")
        self._cycle = cycle
        self._variable = constant(diffusion) is None
        if coarse is not None:
            validate.choice(coarse, "coarse", ["rediscretised", "galerkin"])
        depth = math.inf if max_levels is None else validate.integer(max_levels, "max_levels", minimum=1)
        self._levels = build_levels(
            coarser_grids(grid, depth, validate.choice(semicoarsening, "semicoarsening", [True, False])),
            diffusion,
            galerkin=self._variable if coarse is None else coarse == "galerkin",
            red_black=cycle.smoother == "red-black",
        )
        self.shape = self._levels[0].shape
        self.cells = [level.cells for level in self._levels]
        if self._variable:
            check_resolved(diffusion, "diffusion", self._samples(CENTRES), "conductivity")

    def solve(
        self,
        f: Data | ArrayLike,
        *,
        x0: ArrayLike | None = None,
        tol: float = 1e-8,
        max_iterations: int = 100,
        callback: Callable[[Array], Any] | None = None,
    ) -> IterationResult:
        """Cycle until the relative residual is at most `tol`, or raise a ConvergenceError.

        Parameters
        ----------
        f : array, number, function or sympy expression
            The source. An array has the hierarchy's `shape`.
        x0 : array, optional
            The first iterate; by default zero.
        tol : float
            With 0, run `max_iterations` cycles however well they do.
        max_iterations : int
            The most cycles to run.
        callback : function, optional
            Receives a copy of the iterate after each cycle.

        Returns
        -------
        IterationResult
            Its ``x`` holds u at the unknown nodes.
        """
        b = self._load(f)
        u = np.zeros(math.prod(self.shape))
        if x0 is not None:
            u[:] = validate.array(x0, "x0", self.shape).ravel()
            centred(self._levels[0], u)
        precondition = self._precondition if self._variable else None
        tol = validate.number(tol, "tol")
        return converge(self._levels, self._cycle, precondition, b, u, tol, max_iterations, callback)

    def full_multigrid(self, f: Data | ArrayLike) -> Array:
        """One pass from the coarsest grid up, with one cycle on each.

        For a smooth u and the default cycle, its error is about the discretisation error. Where
        jumps in κ make it much larger, an AccuracyWarning says so.

        Parameters
        ----------
        f : array, number, function or sympy expression
            The source. An array has the hierarchy's `shape`.

        Returns
        -------
        ndarray
            u at the unknown nodes.

        Examples
        --------
        >>> print(f"{Hierarchy((64, 64)).full_multigrid(1).max():.4f}")
        0.0737
        """
        finest = self._levels[0]
        b = self._load(f)
        u = run_full_multigrid(self._levels, b, self._cycle)
        check_single_pass(finest, self._precondition, b, u)
        return centred(finest, u).reshape(self.shape)

    def preconditioner(self) -> LinearOperator:
        """One cycle from a zero start, as a symmetric positive definite approximation of A⁻¹.

        For symmetry, the sweeps after the correction run backwards, and both sides get the smaller of
        the cycle's two sweep counts, but at least one. A cycle that diverges need not be definite.

        Returns
        -------
        LinearOperator
            For flat vectors, to pass as `preconditioner` to `linalg.cg`.

        Examples
        --------
        >>> from coursetools import linalg
        >>> grids = Hierarchy((64, 64))
        >>> linalg.cg(grids.matrix(), np.ones(63**2), preconditioner=grids.preconditioner()).iterations < 10
        True
        """
        shape = (math.prod(self.shape),) * 2
        return LinearOperator(shape, matvec=self._precondition, rmatvec=self._precondition, dtype=float)

    def _precondition(self, residual: ArrayLike) -> Array:
        r = np.require(validate.array(residual, "the residual"), requirements=["C", "W"]).ravel()
        sweeps = max(min(self._cycle.pre, self._cycle.post), 1)
        floating = self._levels[0].floating
        cycle = replace(self._cycle, pre=sweeps, post=sweeps)
        z = np.zeros(r.size)
        run_cycle(self._levels, z, r - r.mean() if floating else r, cycle, symmetric=True)
        return z - z.mean() if floating else z

    def matrix(self, level: int = 0) -> sparse.csr_array:
        """A on a level.

        Parameters
        ----------
        level : int
            0 is the finest.

        Returns
        -------
        csr_array
            In the units of κ/length². Unknowns are ordered like ``x.ravel()``.
        """
        return self._level(level).matrix.copy()

    def prolongation(self, level: int = 0) -> sparse.csr_array:
        """P, from the next coarser level to this one.

        Parameters
        ----------
        level : int
            0 is the finest.

        Returns
        -------
        csr_array
            With a column for each coarse unknown.
        """
        return self._level(level).prolongation.copy()

    def restriction(self, level: int = 0) -> sparse.csr_array:
        """R, from this level to the next coarser one.

        Parameters
        ----------
        level : int
            0 is the finest.

        Returns
        -------
        csr_array
            With a row for each coarse unknown.
        """
        return self._level(level).restriction.copy()

    def _samples(self, centred: bool) -> GridSamples:
        return GridSamples(self._box.axes(centred), *zip(*self._box.ends, strict=True))

    def _load(self, f: Data | ArrayLike) -> Array:
        b = load_vector(self._levels[0], f)
        if not validate.is_array(f):
            check_resolved(f, "the source f", self._samples(NODES))
        return b

    def _level(self, level: int) -> Level:
        return self._levels[
            validate.choice(validate.integer(level, "level"), "level", range(len(self.cells)))
        ]

    def __repr__(self) -> str:
        span = f"from {self._levels[0]} to {self._levels[-1]} cells"
        return f"Hierarchy for {self._cycle} cycles on {len(self.cells)} levels, {span}"
