"""The two square cavities that serve as benchmarks."""

from __future__ import annotations

import contextlib
from typing import Any

from .._numerics.fluid_box import Wall
from .._support import validate
from ..errors import ConvergenceError, muted
from ..problem import Dirichlet
from ._grid import StaggeredGrid
from ._heat import Heat
from ._pressure import require_memory_for_lu
from ._result import Flow
from ._steady import steady

_COARSEST = 24


def cavity(reynolds: float = 100, cells: int = 64, *, flux: Any = "central", tol: float = 1e-8) -> Flow:
    """The steady flow in the unit square whose top slides to the right with speed 1.

    Parameters
    ----------
    reynolds : float
        Re = 1/ν.
    cells : int
        Along each edge.
    flux, tol
        As for `steady`.

    Returns
    -------
    Flow
        In units of the edge and the lid's speed.

    Examples
    --------
    >>> u, v = cavity(reynolds=100, cells=32).velocity(0.5, 0.5)
    >>> round(u, 2), round(v, 2)
    (-0.2, 0.06)
    """
    viscosity = 1 / validate.positive(reynolds, "reynolds")
    options = {"viscosity": viscosity, "boundary": {"top": Wall((1, 0))}, "flux": flux, "tol": tol}
    return _from_coarser_grids(cells, options)


def heated_cavity(
    rayleigh: float = 1e4, cells: int = 64, *, prandtl: float = 0.71, tol: float = 1e-8
) -> Flow:
    """The steady flow in the unit square with T = 1 on the left, T = 0 on the right, and gravity along −y.

    Top and bottom are insulated. Velocities are in units of κ/L, so that ``heat_flux("left")`` is the
    Nusselt number.

    Parameters
    ----------
    rayleigh : float
        Ra = g β ΔT L³/(ν κ).
    cells : int
        Along each edge.
    prandtl : float
        Pr = ν/κ. The default is that of air.
    tol : float
        As for `steady`.

    Returns
    -------
    Flow
        With its temperature.

    Examples
    --------
    >>> round(heated_cavity(rayleigh=1e3, cells=24).heat_flux("left"), 2)
    1.12
    """
    prandtl = validate.positive(prandtl, "prandtl")
    heat = Heat(
        1.0,
        buoyancy=(0, validate.positive(rayleigh, "rayleigh") * prandtl),
        boundary={"left": Dirichlet(1), "right": Dirichlet(0)},
        initial=lambda x: 1 - x,
    )
    return _from_coarser_grids(cells, {"viscosity": prandtl, "heat": heat, "tol": tol})


def _from_coarser_grids(cells: int, options: dict[str, Any]) -> Flow:
    """Most of Newton's steps are spent on getting near, which a coarse grid does for less."""
    cells = validate.integer(cells, "cells", minimum=2)
    require_memory_for_lu(StaggeredGrid(cells, 1, 0, None), fields=2 + ("heat" in options))
    guess = None
    if cells >= 2 * _COARSEST:
        with contextlib.suppress(ConvergenceError), muted():
            guess = _from_coarser_grids(cells // 2, options | {"tol": 1e-3})
    return steady(cells, initial=guess, **options)
