"""A form carried back to the reference cell, where every local matrix is a sum c₁S₁ + c₂S₂ + ...

The tables S hold products of shape functions and are the same for all cells. The factors c hold the
Jacobian and the coefficients. Their kernel is generated for the form's pattern of terms, so it serves
every element and all values of the coefficients.
"""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from .._support.validate import Array
from ..symbolic import assignments, load_source
from ._element import Element
from ._form import Axes, Term
from ._quadrature import Quadrature

_KERNEL = """\
@jit(nogil=True)
def factors(points, nodes, slopes, coefficients, result, first, last):
    for cell in range(first, last):
        origin = nodes[cell, 0]
        for q in range(len(slopes)):
            {jacobian} = 0.0
            for k in range(1, nodes.shape[1]):
                node = nodes[cell, k]
                {sums}
            own = min(cell, len(coefficients) - 1)
            point = min(q, coefficients.shape[1] - 1)
            {body}
"""


@dataclass(frozen=True)
class Pullback:
    kernel: Any  # Fills result[cell, factor, q].
    products: list[list[tuple[Axes, Axes]]]  # For each factor, the derivatives of v and u that it multiplies.
    blocks: list[tuple[int, int]]  # For each factor, the components of v and u; in ascending order.

    def tables(self, test: Element | None, trial: Element | None, rule: Quadrature) -> Array:
        """S[i, j, factor, q], with the weights in it. A missing function counts as the constant 1."""

        def values(element: Element | None, axes: Axes) -> Array:
            return np.ones((1, len(rule.weights))) if element is None else element.values(rule.points, axes).T

        sums = [sum(values(test, a)[:, None] * values(trial, b) for a, b in pairs) for pairs in self.products]
        return np.stack(sums, axis=2) * rule.weights


@functools.cache
def pull_back(terms: tuple[Term, ...], dim: int) -> Pullback:
    J, inverse = (sp.Matrix(dim, dim, sp.symbols(f"{name}:{dim}:{dim}")) for name in ("J", "inverse"))
    det = sp.Symbol("det")
    c = sp.symbols(f"c:{1 + max(term.coefficient for term in terms)}")

    def chain_rule(axes: Axes) -> list[tuple[Axes, sp.Expr]]:
        return [
            (tuple(sorted(along)), sp.Mul(*(inverse[j, i] for j, i in zip(along, axes, strict=True))))
            for along in itertools.product(range(dim), repeat=len(axes))
        ]

    sums: dict[tuple[int, int, Axes, Axes], list[sp.Expr]] = {}
    for term in terms:
        for (a, left), (b, right) in itertools.product(chain_rule(term.test), chain_rule(term.trial)):
            sums.setdefault((term.row, term.column, a, b), []).append(c[term.coefficient] * left * right)
    # Products with the same factor, such as ∂ξu ∂ηv and ∂ηu ∂ξv in a symmetric form, share one table.
    shared: dict[tuple[int, int, sp.Expr], list[tuple[Axes, Axes]]] = {}
    for (row, column, a, b), parts in sorted(sums.items()):
        shared.setdefault((row, column, det * sp.Add(*parts)), []).append((a, b))

    body = [f"{symbol} = coefficients[own, point, {k}]" for k, symbol in enumerate(c)]
    body += [f"det = {J.det()}", "scale = 1.0 / det"]
    body += [f"{entry} = ({minor}) * scale" for entry, minor in zip(inverse, J.adjugate(), strict=True)]
    targets = [f"result[cell, {k}, q]" for k in range(len(shared))]
    body += assignments(targets, [factor for _, _, factor in shared], name="form")
    lines = [f"d{i} = points[node, {i}] - points[origin, {i}]" for i in range(dim)]
    lines += [f"{J[i, j]} += d{i} * slopes[q, k, {j}]" for i in range(dim) for j in range(dim)]
    source = _KERNEL.format(
        jacobian=" = ".join(map(str, J)),
        sums=("\n" + " " * 16).join(lines),
        body=("\n" + " " * 12).join(body),
    )
    return Pullback(load_source(source).factors, list(shared.values()), [key[:2] for key in shared])
