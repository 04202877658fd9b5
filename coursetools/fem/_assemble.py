"""Matrices, vectors and numbers from weak forms."""

from __future__ import annotations

import functools
import operator
from collections.abc import Mapping
from typing import Any

from scipy import sparse

from .._support.validate import Array
from ._csr import add_up
from ._geometry import Boundary
from ._integrals import integrals_by_cell, load_vector, local_terms
from ._space import Space, require_space


def assemble_matrix(
    form: Any,
    space: Space,
    *,
    coefficients: Mapping[Any, Any] | None = None,
    boundary: Boundary | None = None,
    region: str | None = None,
    quadrature: int | None = None,
    test_space: Space | None = None,
) -> sparse.csr_array:
    """The matrix A[i, j] = ∫ form, with φ_j for u and φ_i for v. No boundary condition is applied.

    Parameters
    ----------
    form : sympy expression
        Linear in u and in v, which are ``space.trial`` and ``space.test`` or your own functions with
        these names. It may contain their first and second derivatives, the coordinates, on a boundary
        n_x, n_y, n_z, and the symbols or functions named in `coefficients`.
    space : Space
    coefficients : mapping, optional
        From a name or symbol to a number, an expression, a function of the coordinates, a `Function`,
        an array with one value for each cell, or a mapping from region names to these. A list of them or
        a vector-valued `Function` under the name w gives w_0, w_1, ...
    boundary : str, list of str or True, optional
        Integrate over these named boundaries, or over the whole outside, and not over the cells.
    region : str, optional
        Integrate over this region only.
    quadrature : int, optional
        The degree up to which the rule is exact. The default is twice the space's degree.
    test_space : Space, optional
        The space of v, if it is another on the same mesh.

    Returns
    -------
    csr_array
        A row for each unknown of the test space, and a column for each of `space`.

    Examples
    --------
    >>> from coursetools import mesh
    >>> V = Space(mesh.interval(1, cells=2))
    >>> u, v = V.trial, V.test
    >>> (12 * assemble_matrix(u * v, V)).toarray().round(12)
    array([[2., 1., 0.],
           [1., 4., 1.],
           [0., 1., 2.]])
    """
    trial = require_space(space)
    test = trial if test_space is None else require_space(test_space, "test_space")
    if test.mesh is not trial.mesh:
        raise ValueError("space and test_space must be on the same mesh.")
    finer = max(trial, test, key=lambda candidate: candidate.degree)
    parts = []
    for local in local_terms(form, finer, test, trial, coefficients, boundary, region, quadrature):
        rows = test._nodes_of(local.patch)
        columns = rows if test is trial else trial._nodes_of(local.patch)
        shape = test.node_count, trial.node_count
        parts.append(add_up(rows, columns, local.factors, local.tables, local.spans, shape))
    return functools.reduce(operator.add, parts) if parts else sparse.csr_array((test.size, trial.size))


def assemble_vector(
    form: Any,
    space: Space,
    *,
    coefficients: Mapping[Any, Any] | None = None,
    boundary: Boundary | None = None,
    region: str | None = None,
    quadrature: int | None = None,
) -> Array:
    """The vector F[i] = ∫ form, with φ_i for v.

    Parameters
    ----------
    form : sympy expression
        Linear in v, and without u.
    space, coefficients, boundary, region, quadrature
        As for `assemble_matrix`.

    Returns
    -------
    ndarray of shape (space.size,)
        F.

    Examples
    --------
    >>> from coursetools import mesh
    >>> V = Space(mesh.interval(1, cells=2))
    >>> assemble_vector(4 * V.test, V).round(12), assemble_vector(V.test, V, boundary="right")
    (array([1., 2., 1.]), array([0., 0., 1.]))
    """
    options = {"coefficients": coefficients, "boundary": boundary, "region": region, "degree": quadrature}
    return load_vector(form, require_space(space), **options)


def cell_integrals(
    form: Any,
    space: Space,
    *,
    coefficients: Mapping[Any, Any] | None = None,
    boundary: Boundary | None = None,
    region: str | None = None,
    quadrature: int | None = None,
) -> Array:
    """The integral of an expression over each cell, or over each cell's part of a boundary.

    Parameters
    ----------
    form : number or sympy expression
        The integrand. Here u and v are names like any other.
    space, coefficients, boundary, region, quadrature
        As for `assemble_matrix`.

    Returns
    -------
    ndarray
        One integral for each cell of the mesh.

    Examples
    --------
    >>> from coursetools import mesh
    >>> from coursetools.symbolic import x
    >>> cell_integrals(8 * x, Space(mesh.interval(1, cells=2))).round(12)
    array([1., 3.])
    """
    options = {"coefficients": coefficients, "boundary": boundary, "region": region, "degree": quadrature}
    return integrals_by_cell(form, require_space(space), **options)


def integrate(
    form: Any,
    space: Space,
    *,
    coefficients: Mapping[Any, Any] | None = None,
    boundary: Boundary | None = None,
    region: str | None = None,
    quadrature: int | None = None,
) -> float:
    """The integral of an expression: the sum of its `cell_integrals`.

    Parameters
    ----------
    form : number or sympy expression
        The integrand. Here u and v are names like any other.
    space, coefficients, boundary, region, quadrature
        As for `assemble_matrix`.

    Returns
    -------
    float
        In the unit of the integrand times that of the measure.

    Examples
    --------
    >>> from coursetools import mesh
    >>> round(integrate(1, Space(mesh.rectangle(2, 1)), boundary=True), 12)
    6.0
    """
    parts = cell_integrals(
        form, space, coefficients=coefficients, boundary=boundary, region=region, quadrature=quadrature
    )
    return float(parts.sum())
