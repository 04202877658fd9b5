"""The source problem against exact solutions, and against scikit-fem."""

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning, maxwell, mesh
from coursetools.symbolic import x, y, z

SQUARE = mesh.rectangle(cells=6)


def curl(F):
    return sp.Matrix([F[2].diff(y) - F[1].diff(z), F[0].diff(z) - F[2].diff(x), F[1].diff(x) - F[0].diff(y)])


def shuffled(m):
    order = np.random.default_rng(0).permutation(len(m.points))
    return mesh.Mesh(m.points[order], {kind: np.argsort(order)[nodes] for kind, nodes in m.cells.items()})


@pytest.mark.parametrize(("dim", "reaction"), [(2, 2 + x), (2, -15), (3, -3)])
def test_order_one(dim, reaction):
    sx, sy, sz = (sp.sin(sp.pi * s) for s in (x, y, z))
    exact = sp.Matrix([sy * (1 + x), 2 * sx, 0] if dim == 2 else [sy * sz * (1 + x), sx * sz, -sx * sy])
    mu = 1 + y / 4
    source = (curl(curl(exact) / mu) + reaction * exact)[:dim]
    points = np.random.default_rng(0).random((dim, 4000))
    expected = np.transpose(sp.lambdify((x, y, z)[:dim], exact[:dim])(*points))
    errors = []
    for cells in (16, 32) if dim == 2 else (4, 8):
        m = shuffled(mesh.split((mesh.rectangle if dim == 2 else mesh.box)(cells=cells)))
        E = maxwell.solve_curl_curl(m, source, reaction=reaction, permeability=mu)
        errors.append(np.linalg.norm(E(*points) - expected) / np.linalg.norm(expected))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(1, abs=0.1)


def test_scikit_fem_gives_the_same_field():
    skfem = pytest.importorskip("skfem")
    m = shuffled(mesh.disc(1, h=0.3))
    basis = skfem.Basis(skfem.MeshTri(m.points.T, m.cells["triangle"].T), skfem.ElementTriN1(), intorder=4)
    A = skfem.BilinearForm(lambda u, v, w: u.curl * v.curl / 2 - 3 * (u[0] * v[0] + u[1] * v[1]))
    F = skfem.LinearForm(lambda v, w: w.x[1] ** 2 * v[0] + (1 + w.x[0]) * v[1])
    theirs = skfem.solve(*skfem.condense(A.assemble(basis), F.assemble(basis), D=basis.get_dofs()))
    ours = maxwell.solve_curl_curl(m, [y**2, 1 + x], reaction=-3, permeability=2)
    expected = np.moveaxis(np.asarray(basis.interpolate(theirs)), 0, -1)
    assert ours(*np.asarray(basis.global_coordinates())) == pytest.approx(expected, abs=1e-9)


def test_sources_by_cell_and_as_an_array():
    expected = maxwell.solve_curl_curl(SQUARE, [1, 2], reaction=1).values
    for source in (np.array([1, 2]), [np.ones(SQUARE.cell_count), 2], sp.Matrix([1, 2])):
        assert maxwell.solve_curl_curl(SQUARE, source, reaction=1).values == pytest.approx(expected)
    assert not maxwell.solve_curl_curl(SQUARE, [0, 0], reaction=1).values.any()


@pytest.mark.parametrize(("L", "origin", "mu"), [(1e-9, 0, 1e-6), (1e9, 0, 1e9), (1, 5e5, 1e-9)])
def test_other_units_give_the_same_field(L, origin, mu):
    def voltages(L, origin, mu):
        m = SQUARE.replace(points=origin + L * SQUARE.points)
        unit = 1 / (mu * L**2)
        source = [unit * (y - origin) / L, unit]
        return maxwell.solve_curl_curl(m, source, reaction=-3 * unit, permeability=mu).values / L

    assert voltages(L, origin, mu) == pytest.approx(voltages(1, 0, 1), abs=1e-8)


def test_a_small_reaction_gives_the_static_field():
    E = maxwell.solve_curl_curl(mesh.rectangle(cells=32), [1, 0], reaction=1e-4)
    assert E(0.51, 0.5)[0] == pytest.approx(1 / 8, rel=0.01)  # E = (y (1 − y) / 2, 0)


def test_warnings():
    with pytest.warns(AccuracyWarning, match="waves of length"):
        maxwell.solve_curl_curl(SQUARE, [1, 0], reaction=-400)
    with pytest.warns(AccuracyWarning, match="resonance"):
        maxwell.solve_curl_curl(SQUARE, [1, 0], reaction=1e-11)
    with pytest.warns(AccuracyWarning, match=r"Source\[0\]"):
        maxwell.solve_curl_curl(SQUARE, [sp.exp(-1e5 * ((x - 0.41) ** 2 + (y - 0.37) ** 2)), 0], reaction=1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"source": 1}, "list of 2 components"),
        ({"source": [1, 0, 0]}, "list of 2 components"),
        ({"source": [np.ones(5), 0]}, r"source\[0\]"),
        ({"reaction": 0}, "nowhere zero"),
        ({"reaction": 1j}, "reaction"),
        ({"permeability": -1}, "must be positive"),
        ({"m": mesh.Mesh([(0, 0), (1, 0), (0, 1)], {"triangle": [(0, 1, 2)]})}, "Refine"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        maxwell.solve_curl_curl(**{"m": SQUARE, "source": [1, 0], "reaction": 1} | change)
