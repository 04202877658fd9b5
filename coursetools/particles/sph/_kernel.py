"""Smoothing kernels, normalised by sympy."""

from __future__ import annotations

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy import integrate

from ..._support import validate
from ..._support.validate import Array
from ...symbolic import as_expression, python_function

q = sp.Symbol("q", positive=True)
SUPPORT = 2  # in smoothing lengths

_SHAPES = {
    "quadratic": (2 - q) ** 2,
    "cubic": sp.Piecewise(((2 - q) ** 3 - 4 * (1 - q) ** 3, q < 1), ((2 - q) ** 3, True)),
    "wendland": (2 - q) ** 4 * (1 + 2 * q),
}
_SPHERE = {1: sp.Integer(2), 2: 2 * sp.pi * q, 3: 4 * sp.pi * q**2}


@dataclass(frozen=True, repr=False)
class Kernel:
    """The kernel W(r, h) = C w(r/h) / hᵈ, which vanishes beyond r = 2h and has the integral 1.

    Parameters
    ----------
    shape : str or sympy expression
        "quadratic" is w = (2 − q)², "cubic" the cubic B-spline, and "wendland" (2 − q)⁴ (1 + 2q). Your own
        w is an expression in a symbol named q, for 0 ≤ q ≤ 2. It must be continuous and fall to 0 at q = 2.
    dim : {1, 2, 3}

    Attributes
    ----------
    shape : sympy expression
        w(q).
    normalisation : sympy number
        C. It is exact if w is made of polynomials, and found by quadrature otherwise.
    variance : sympy number
        ∫ x² W dV / h². Smoothing changes a function f by about ½ variance h² Δf.

    Examples
    --------
    >>> Kernel("cubic", dim=2).normalisation
    5/(14*pi)
    >>> Kernel(2 - sp.Symbol("q"), dim=1)([0, 1, 3], h=1)
    array([0.5 , 0.25, 0.  ])
    """

    shape: Any = "wendland"
    dim: int = field(default=2, kw_only=True)

    def __post_init__(self) -> None:
        if isinstance(self.shape, str):
            shape = _SHAPES[validate.choice(self.shape, "kernel", _SHAPES)]
        else:
            shape = _checked(as_expression(self.shape, "The kernel", [q]))
        object.__setattr__(self, "shape", shape)
        object.__setattr__(self, "dim", int(validate.choice(self.dim, "dim", _SPHERE)))
        if not (self.normalisation.is_positive and self.variance.is_positive):
            raise ValueError(f"The kernel {shape} must have a positive integral and a positive variance.")

    @property
    def normalisation(self) -> sp.Expr:
        return 1 / _integral(self.shape * _SPHERE[self.dim])

    @property
    def variance(self) -> sp.Expr:
        return self.normalisation * _integral(q**2 * self.shape * _SPHERE[self.dim]) / self.dim

    def __call__(self, r: ArrayLike, h: float = 1) -> Array:
        """W at the distances r.

        Parameters
        ----------
        r : float or array
            In m.
        h : float
            The smoothing length, in m.

        Returns
        -------
        ndarray
            In 1/mᵈ.
        """
        return self._derivative(0, r, h)

    def slope(self, r: ArrayLike, h: float = 1) -> Array:
        """∂W/∂r at the distances r.

        Parameters
        ----------
        r : float or array
            In m.
        h : float
            The smoothing length, in m.

        Returns
        -------
        ndarray
            In 1/mᵈ⁺¹.
        """
        return self._derivative(1, r, h)

    def _derivative(self, order: int, r: ArrayLike, h: float) -> Array:
        h = validate.positive(h, "h")
        scaled = np.abs(validate.array(r, "r")) / h
        values = np.where(scaled < SUPPORT, _sample(self.shape, order, np.minimum(scaled, SUPPORT)), 0)
        return float(self.normalisation) / h ** (self.dim + order) * values

    def __repr__(self) -> str:
        known = [repr(name) for name, shape in _SHAPES.items() if shape == self.shape]
        return f"Kernel({known[0] if known else self.shape}, dim={self.dim})"


def _piecewise(expression: sp.Expr) -> sp.Expr:
    if expression.has(sp.Max, sp.Min, sp.Abs, sp.Heaviside):
        expression = expression.rewrite(sp.Piecewise)
    return sp.piecewise_fold(expression)


def _pieces(expression: sp.Expr) -> list[tuple[sp.Expr, sp.Expr, sp.Expr]]:
    """The formula on each interval between the kinks, with the interval's ends."""
    expression = _piecewise(expression)
    sides = (
        sp.solveset(test.lhs - test.rhs, q, sp.Interval(0, SUPPORT)) for test in expression.atoms(sp.Rel)
    )
    kinks = {point for side in sides if isinstance(side, sp.FiniteSet) for point in side}
    ends = sorted(kinks | {sp.S.Zero, sp.Integer(SUPPORT)})
    return [
        (expression.xreplace({t: t.subs(q, (low + high) / 2) for t in expression.atoms(sp.Rel)}), low, high)
        for low, high in zip(ends, ends[1:], strict=False)
    ]


@functools.cache
def _integral(integrand: sp.Expr) -> sp.Expr:
    total = sp.S.Zero
    for formula, low, high in _pieces(integrand):
        if formula.is_polynomial(q):
            primitive = sp.Poly(formula, q).integrate().as_expr()
            total += primitive.subs(q, high) - primitive.subs(q, low)
        else:  # sympy may search for minutes for a closed form
            total += integrate.quad(_function(formula, 0), float(low), float(high), epsabs=0, epsrel=1e-12)[0]
    return total


@functools.cache
def _function(shape: sp.Expr, order: int) -> Any:
    return python_function(shape.diff(q, order), [q])


def _sample(shape: sp.Expr, order: int, points: Array) -> Array:
    with np.errstate(all="ignore"):  # A shape such as sin(q)/q has only a limit at 0.
        return _function(shape, order)(np.maximum(points, 1e-20)) + 0 * points


def _checked(shape: sp.Expr) -> sp.Expr:
    shape = _piecewise(shape)
    values = _sample(shape, 0, np.linspace(0, SUPPORT - 1e-12, 2001))
    if (
        np.iscomplexobj(values)
        or not np.isfinite(values).all()
        or np.abs(values).max() > 1e9 * abs(values[1])
    ):
        raise ValueError(f"The kernel {shape} must be real and finite for 0 ≤ q ≤ 2.")
    tiny = 1e-6 * np.abs(values).max()
    if abs(values[-1]) > tiny:
        raise ValueError(
            f"The kernel {shape} must fall to 0 at q = 2, but it is {values[-1]:.3g} there. "
            "Rescale q, or subtract that value."
        )
    for _, kink, _ in _pieces(shape)[1:]:
        if np.ptp(_sample(shape, 0, float(kink) + np.array([-1e-12, 1e-12]))) > tiny:
            raise ValueError(f"The kernel {shape} must be continuous, but it jumps at q = {kink}.")
    return shape
