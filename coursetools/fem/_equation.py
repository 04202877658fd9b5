"""A problem's differential equation as a weak form, with the data that its symbols stand for."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import sympy as sp

from .._support.validate import Array
from ..problem import Problem, is_number, require_problem
from ._coefficients import ELSEWHERE, Coefficients, Samples
from ._form import div, grad
from ._space import Space


class Equation:
    """−∇·(κ∇u + αu − γ) + b·∇u + c u = f on a space.

    Each datum is a sympy function whose name is a key of `data`, or 0 if the problem lacks it. So the
    forms do not change with the values, and neither do their kernels.
    """

    def __init__(self, problem: Problem, space: Space) -> None:
        self.problem = require_problem(problem)
        self.space = space
        self.data: dict[str, Any] = {}
        dim = space.mesh.dim
        if isinstance(rows := problem.diffusion, tuple):
            if len(rows) != dim:
                raise ValueError(f"diffusion is a {len(rows)}×{len(rows)} matrix, but the mesh is {dim}D.")
            self.kappa = sp.Matrix(dim, dim, lambda i, j: self._datum(f"diffusion[{i}][{j}]", rows[i][j]))
        else:
            self.kappa = self._datum("diffusion", rows) * sp.eye(dim)
        self.b, self.alpha, self.gamma = map(self._vector, ("convection", "flux_convection", "flux_source"))
        self.c = self._datum("reaction", problem.reaction)
        self.f = self._datum("source", problem.source)
        self.coefficients = Coefficients(space.mesh, self.data)
        self.symmetric = self._check_diffusion() and not any(self.b) and not any(self.alpha)

    def bilinear(self) -> sp.Expr:
        """The integrand of a(u, v) in the cells."""
        u = self.space.trial
        v = self.space.test
        return (self.kappa * grad(u) + self.alpha * u).dot(grad(v)) + (self.b.dot(grad(u)) + self.c * u) * v

    def linear(self) -> sp.Expr:
        """The integrand of ℓ(v) in the cells."""
        v = self.space.test
        return self.f * v + self.gamma.dot(grad(v))

    def strong(self) -> tuple[sp.Expr, sp.Expr]:
        """The two sides of the differential equation: the terms with u, and those without."""
        u = self.space.trial
        left = -div(self.kappa * grad(u) + self.alpha * u) + self.b.dot(grad(u)) + self.c * u
        return left, self.f - div(self.gamma)

    def samples(self, degree: int | None = None) -> Iterator[Samples]:
        """The quadrature points, a part of the mesh at a time."""
        for patch in self.space._geometry.patches():
            points = patch.rule(2 * self.space.degree if degree is None else degree).points
            for _, piece in patch.pieces(len(points)):
                yield Samples(self.space.mesh, piece, points)

    def values(self, data: sp.Matrix, at: Samples) -> Array:
        """A matrix of this equation's data, as an array (cells or 1, q or 1, rows, columns)."""
        known = {entry: self.coefficients.values(entry.name, at) for entry in set(data) if entry != 0}
        entries = np.broadcast_arrays(*(known.get(entry, np.zeros((1, 1))) for entry in data))
        return np.stack(entries, axis=-1).reshape(*entries[0].shape, *data.shape)

    def _datum(self, name: str, data: Any) -> sp.Expr:
        if isinstance(data, Mapping):
            if not name.startswith("diffusion"):
                data = {ELSEWHERE: 0, **data}
        elif is_number(data) and float(data) == 0:
            return sp.S.Zero
        self.data[name] = data
        return self.space.symbol(name)

    def _vector(self, name: str) -> sp.Matrix:
        dim = self.space.mesh.dim
        if (parts := getattr(self.problem, name)) is None:
            return sp.zeros(dim, 1)
        if len(parts) != dim:
            raise ValueError(f"{name} has {len(parts)} components, but the mesh is {dim}D.")
        return sp.Matrix([self._datum(f"{name}[{k}]", part) for k, part in enumerate(parts)])

    def _check_diffusion(self) -> bool:
        """Refuse a κ that is not positive, and tell whether it is symmetric."""
        symmetric = True
        is_matrix = isinstance(self.problem.diffusion, tuple)
        for at in self.samples():
            kappa = self.values(self.kappa if is_matrix else self.kappa[:1, :1], at)
            smallest: Any = kappa[..., 0, 0]
            if is_matrix:
                symmetric &= bool(np.abs(kappa - kappa.mT).max() <= 1e-14 * np.abs(kappa).max())
                smallest = np.linalg.eigvalsh((kappa + kappa.mT) / 2)[..., 0]
            if smallest.min() <= 0:
                worst = np.unravel_index(smallest.argmin(), smallest.shape)
                where = ", ".join(f"{x[worst]:g}" for x in at.coordinates)
                finding = " definite, but it has the eigenvalue" if is_matrix else ", but it is"
                raise ValueError(f"diffusion must be positive{finding} {smallest.min():g} at ({where}).")
        return symmetric
