"""Matrices, vectors and numbers from weak forms."""

import functools
import operator
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._numerics.reference_cells import Indices, frozen
from .._support import validate
from .._support.validate import Array
from ..mesh._mesh import _lookup
from ._coefficients import Coefficients
from ._csr import add_up, in_threads
from ._form import Form, parse
from ._geometry import Patch
from ._pullback import pull_back
from ._space import Boundary, Space, component_names, facets_of, require_space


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
    for local in _local(form, finer, test, trial, coefficients, boundary, region, quadrature):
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
    """The vector F[i] = ∫ form, with φ_i for v. The arguments are those of `assemble_matrix`.

    Examples
    --------
    >>> from coursetools import mesh
    >>> V = Space(mesh.interval(1, cells=2))
    >>> assemble_vector(4 * V.test, V).round(12), assemble_vector(V.test, V, boundary="right")
    (array([1., 2., 1.]), array([0., 0., 1.]))
    """
    result = np.zeros((require_space(space).node_count, space.components or 1))
    for local in _local(form, space, space, None, coefficients, boundary, region, quadrature, whole=False):
        nodes = space._nodes_of(local.patch).ravel()
        for column, (low, high) in zip(result.T, local.spans[:, 0], strict=True):
            np.add.at(column, nodes, (local.factors[:, low:high] @ local.tables[:, 0, low:high].T).ravel())
    return result.ravel()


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

    The arguments are those of `assemble_matrix`. Here u and v are names like any other.

    Examples
    --------
    >>> from coursetools import mesh
    >>> from coursetools.symbolic import x
    >>> cell_integrals(8 * x, Space(mesh.interval(1, cells=2))).round(12)
    array([1., 3.])
    """
    result = np.zeros(require_space(space).mesh.cell_count)
    for local in _local(form, space, None, None, coefficients, boundary, region, quadrature, whole=False):
        result[local.patch.cells] += local.factors @ local.tables[0, 0]
    return result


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


class _Local(NamedTuple):
    """The local matrices of a patch, as `add_up` takes them."""

    patch: Patch
    factors: Array
    tables: Array
    spans: Indices


def _local(
    expression: Any,
    space: Space,
    test: Space | None,
    trial: Space | None,
    coefficients: Mapping[Any, Any] | None,
    boundary: Boundary | None,
    region: str | None,
    degree: int | None,
    whole: bool = True,
) -> Iterator[_Local]:
    """`space` lends its geometry. Unless `whole`, patches come in pieces, to save memory."""
    m = space.mesh
    tests = component_names("v", test.components) if test else []
    trials = component_names("u", trial.components) if trial else []
    form, data = parse(expression, m.dim, tests, trials), Coefficients(m, coefficients)
    patches = _patches(space, boundary, region)
    data.require(form, on_boundary=boundary is not None and boundary is not False)
    if not form.terms:
        return
    pullback = pull_back(form.terms, m.dim)
    blocks = np.arange(max(len(tests), 1) * max(len(trials), 1)).reshape(max(len(tests), 1), -1)
    spans = np.searchsorted([blocks[block] for block in pullback.blocks], np.dstack([blocks, blocks + 1]))
    for patch in patches:
        rule = patch.rule(2 * space.degree if degree is None else degree)
        elements = (side.elements[patch.kind] if side else None for side in (test, trial))
        tables, points = pullback.tables(next(elements), next(elements), rule), rule.points
        if patch.affine and not data.vary_in_cells(form):  # The factors are the same at all points.
            tables, points = tables.sum(axis=-1, keepdims=True), points[:1]
        for piece in [patch] if whole else (piece for _, piece in patch.pieces(len(points))):
            factors = _factors(pullback.kernel, tables.shape[2], form, data, piece, points)
            yield _Local(piece, factors, tables.reshape(*tables.shape[:2], -1), spans * len(points))


def _factors(kernel: Any, count: int, form: Form, data: Coefficients, patch: Patch, points: Array) -> Array:
    shape = len(patch.cells), count, len(points)
    validate.memory(8.0 * shape[0] * count * len(points), f"Assembly on {shape[0]:,} cells")
    result, slopes = np.empty(shape), frozen(patch.mapping.gradients(points))
    for part, piece in patch.pieces(len(points)):
        values, nodes = frozen(data.of_form(form, piece, points)), frozen(piece.nodes).view(np.uint64)
        job = functools.partial(kernel, patch.points, nodes, slopes, values, result[part])
        in_threads(job, len(nodes), result[part].size)
    return result.reshape(len(result), -1)


def _patches(space: Space, boundary: Boundary | None, region: str | None) -> Iterator[Patch]:
    m = space.mesh
    if boundary is None or boundary is False:
        return space._geometry.patches(None if region is None else _lookup(m.regions, region, "region"))
    if region is not None:
        raise ValueError("Give either boundary or region, not both.")
    return space._geometry.facet_patches(facets_of(m, boundary))
