"""Steady problems and eigenmodes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import sympy as sp
from scipy.sparse.linalg import eigsh

from .._support import validate
from .._support.validate import Array
from ..linalg._automatic import bytes_to_solve, solve_system
from ..mesh import Mesh
from ..problem import Problem, require_problem
from ._assemble import assemble_matrix
from ._element import Element
from ._floating import Floating
from ._function import Function
from ._space import Space
from ._system import System


def solve(
    problem: Problem,
    m: Mesh,
    degree: int = 1,
    *,
    element: Element | Sequence[Element] | None = None,
    stabilisation: str | None = None,
    rho: float | None = None,
    quadrature: int | None = None,
) -> Function:
    """Solve −∇·(κ∇u) + b·∇u + c u = f, or the general equation of `Problem`, by Galerkin's method.

    The solution u_h takes the Dirichlet values at the nodes and satisfies a(u_h, v) = ℓ(v), with
    a(u, v) = ∫ κ∇u·∇v + (b·∇u + c u) v + ∮ alpha u v and ℓ(v) = ∫ f v + ∮ (flux + alpha ambient) v.
    If nothing fixes the level of u, the data must balance, and the solution with mean zero is returned.

    Parameters
    ----------
    problem : Problem
        Its side names are the mesh's boundaries, and its coefficients may be given by region.
    m : Mesh
    degree : {1, 2}
        The error in L² is of order degree + 1. Degree 2 follows the boundaries in ``m.curved``.
    element : Element or list of them, optional
        Your own shape functions, in place of `degree`.
    stabilisation : {None, "streamline", "artificial"}
        Against the wiggles of strong convection: test the equation with v + τ b·∇v, where τ = ρh/|b|,
        or add ρh|b| to κ. Without it, a cell Péclet number above 1 gives a `StabilityWarning`.
    rho : float, optional
        ρ. By default ½ (coth Pe − 1/Pe), for each cell's Péclet number Pe.
    quadrature : int, optional
        The degree of the rule. By default 2 degree for the matrix, and 2 more for the load.

    Examples
    --------
    >>> from coursetools import Dirichlet, mesh
    >>> u = solve(Problem(source=4, boundary=Dirichlet(0)), mesh.disc(1, h=0.2), degree=2)
    >>> round(u(0, 0), 3)
    1.0
    """
    space = Space(m, degree, element=element)
    _require_memory(space, definite=require_problem(problem).convection is None)
    system = System(problem, space, stabilisation, rho, quadrature)
    _require_memory(space, definite=system._definite)
    if (floating := Floating(system)).pins.size:
        return system.solution(floating.solve())
    x = solve_system(system.matrix, system.rhs, dim=m.dim, definite=system._definite)
    return system.solution(x)


@dataclass(frozen=True, eq=False, repr=False)
class Eigenmodes:
    """The lowest eigenvalues, in ascending order, and their functions, each with ∫u² = 1."""

    values: Array
    functions: tuple[Function, ...]

    def plot(self, ax: Any = None, *, mode: int = 0, **style: Any) -> Any:
        """Draw one of the functions."""
        return self.functions[validate.choice(mode, "mode", range(len(self.values)))].plot(ax, **style)

    def __repr__(self) -> str:
        shown = np.where(np.abs(self.values) > 1e-9 * max(np.abs(self.values).max(), 1e-3), self.values, 0)
        return f"Eigenmodes with the eigenvalues {', '.join(f'{value:.5g}' for value in shown)}"


def eigenmodes(
    problem: Problem,
    m: Mesh,
    degree: int = 1,
    *,
    count: int = 6,
    element: Element | Sequence[Element] | None = None,
) -> Eigenmodes:
    """The lowest modes of −∇·(κ∇u) + c u = λu, from K U = λ M U.

    The problem gives κ, c and the kinds of condition. Its source and boundary values count as zero.
    Each function is signed so that its value of largest size is positive.

    Examples
    --------
    >>> from coursetools import Dirichlet, mesh
    >>> eigenmodes(Problem(boundary=Dirichlet(0)), mesh.interval(np.pi, cells=50), degree=2, count=3)
    Eigenmodes with the eigenvalues 1, 4, 9
    """
    space = Space(m, degree, element=element)
    _require_memory(space, definite=False)
    system = System(problem, space, "artificial", None, None)
    equation, free = system._equation, system.free
    if not equation.symmetric:
        raise ValueError("Eigenmodes need a symmetric problem: no convection, and a symmetric diffusion.")
    K, M = system.matrix, assemble_matrix(space.trial * space.test, space)[free][:, free]
    if (count := validate.integer(count, "count", 1)) > (size := K.shape[0]):
        raise ValueError(f"count is {count}, but the mesh has only {size} free nodes. Refine it.")
    if size < max(200, 3 * count):
        validate.memory(40.0 * size**2, f"{count} eigenmodes")
        values, vectors = scipy.linalg.eigh(K.toarray(), M.toarray(), subset_by_index=[0, count - 1])
    else:
        # Iterate with the inverse of K − σM. The shift σ lies below all eigenvalues, and not far below.
        lowest = min(equation.values(sp.Matrix([equation.c]), at).min() for at in equation.samples())
        shift = lowest - 0.01 * (K.diagonal() / M.diagonal() - lowest).min() / size ** (2 / m.dim)
        start = np.random.default_rng(0).random(size)
        values, vectors = eigsh(K, count, M, sigma=shift, v0=start)
    order = np.argsort(values)
    modes = np.zeros((count, space.size))
    modes[:, free] = vectors.T[order]
    # Among peaks that differ by round-off alone, the first decides.
    peaks = (np.abs(modes) >= (1 - 1e-6) * np.abs(modes).max(axis=1, keepdims=True)).argmax(axis=1)
    modes *= np.sign(modes[np.arange(count), peaks])[:, None]
    return Eigenmodes(values[order], tuple(Function(space, mode) for mode in modes))


def _require_memory(space: Space, definite: bool) -> None:
    needed = space.degree * bytes_to_solve(space.size, dim=space.mesh.dim, definite=definite)
    validate.memory(needed, f"Solving for {space.size:,} unknowns")
