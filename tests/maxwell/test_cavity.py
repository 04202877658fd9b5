"""Edge elements against exact and published eigenvalues, and against scikit-fem."""

import itertools

import numpy as np
import pytest
import scipy.linalg
from scipy import optimize, special

from coursetools import maxwell, mesh, reference

L_SHAPE = [(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)]


def shuffled(m):
    """The same mesh with its points numbered at random, so that edges run every way."""
    order = np.random.default_rng(0).permutation(len(m.points))
    return mesh.Mesh(m.points[order], {kind: np.argsort(order)[nodes] for kind, nodes in m.cells.items()})


def test_dauges_l_shape():
    published = reference.benchmark("lshape_maxwell")["eigenvalues"]
    coarse = mesh.polygon(L_SHAPE, h=0.1)
    values = [maxwell.eigenvalues(mesh.refine(coarse, times), count=5) for times in (1, 2)]
    assert values[1] == pytest.approx(published, rel=0.005)
    assert np.log2((values[0][0] - published[0]) / (values[1][0] - published[0])) == pytest.approx(
        4 / 3, abs=0.1
    )


@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_order_two_on_a_rectangle(kind):
    exact = np.sort([np.pi**2 * (i**2 / 4 + j**2) for i, j in itertools.product(range(5), repeat=2)])[1:6]
    errors = [maxwell.eigenvalues(mesh.rectangle(2, 1, cells=n, kind=kind)) - exact for n in (16, 32)]
    assert np.log2(np.linalg.norm(errors[0]) / np.linalg.norm(errors[1])) == pytest.approx(2, abs=0.1)


def test_a_cube_has_each_eigenvalue_as_often_as_it_should():
    exact = np.array([2] * 3 + [3] * 2 + [5] * 6)
    errors = [maxwell.eigenvalues(mesh.box(np.pi, np.pi, np.pi, cells=n), 11) / exact - 1 for n in (5, 10)]
    assert np.abs(errors[1]).max() < 0.02
    assert np.log2(np.linalg.norm(errors[0]) / np.linalg.norm(errors[1])) == pytest.approx(2, abs=0.2)


def test_the_static_field_of_a_coaxial_cable_is_no_mode():
    ring = mesh.polygon(mesh.Circle((0, 0), 2), h=0.1, holes=[mesh.Circle((0, 0), 1)])
    k = optimize.brentq(
        lambda k: special.jvp(1, k) * special.yvp(1, 2 * k) - special.jvp(1, 2 * k) * special.yvp(1, k),
        0.5,
        1,
    )
    assert maxwell.eigenvalues(ring, 2) == pytest.approx([k**2] * 2, rel=0.005)


def test_separate_cavities_and_unused_points():
    one = mesh.rectangle(1, 0.7, cells=8)
    points = np.vstack([one.points, 2 * one.points + 5, [(9, 9)]])
    both = mesh.Mesh(points, {"triangle": np.vstack([one.cells["triangle"], one.cells["triangle"] + 81])})
    alone = maxwell.eigenvalues(one, 6)
    assert maxwell.eigenvalues(both, 6) == pytest.approx(np.sort(np.r_[alone, alone / 4])[:6], rel=1e-9)


def test_a_dielectric_slab_in_any_form_and_any_units():
    k = optimize.brentq(lambda k: np.tan(k) / 2 + np.tan(k / 2), 1.6, 3)  # ε = 4 for x < 1/2
    m = mesh.rectangle(1, 0.1, cells=(60, 6), kind="quad")
    left = m.cell_centres[:, 0] < 0.5
    m = m.replace(regions={"glass": np.flatnonzero(left)})
    for permittivity in (lambda x: 4 if x < 0.5 else 1, {"glass": 4, "elsewhere": 1}, list(1 + 3 * left)):
        assert maxwell.eigenvalues(m, 1, permittivity=permittivity) == pytest.approx([k**2], rel=1e-3)
    tiny = m.replace(points=m.points * 1e-6)
    values = maxwell.eigenvalues(tiny, 3, permittivity=1e-11 * (1 + 3 * left), permeability=1e-6)
    assert values == pytest.approx(1e29 * maxwell.eigenvalues(m, 3, permittivity=1 + 3 * left), rel=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
def test_the_spectrum_is_that_of_scikit_fem(dim):
    import skfem
    from skfem.helpers import curl, dot, inner

    m = shuffled(mesh.polygon(L_SHAPE, h=0.25) if dim == 2 else mesh.ball(1, h=0.6))
    kinds = [(skfem.MeshTri, skfem.ElementTriN1), (skfem.MeshTet, skfem.ElementTetN1)][dim - 2]
    basis = skfem.Basis(kinds[0](m.points.T.copy(), next(iter(m.cells.values())).T.copy()), kinds[1]())
    free = basis.complement_dofs(basis.get_dofs())
    forms = lambda u, v, _: inner(curl(u), curl(v)), lambda u, v, _: dot(u, v)
    K, M = (skfem.BilinearForm(form).assemble(basis)[free][:, free].toarray() for form in forms)
    theirs = scipy.linalg.eigvalsh(K, M)
    assert maxwell.eigenvalues(m, 8) == pytest.approx(theirs[theirs > 1e-6][:8], rel=1e-9)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_rotation_is_held_exactly(dim):
    m = shuffled(mesh.rectangle(cells=3) if dim == 2 else mesh.box(1, 1, 1, cells=2))

    def field(points):
        return points @ np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])[:dim, :dim] + [1, 2, 3][:dim]

    start, end = m.points[m.edges.T]
    E = maxwell.EdgeFunction(m, np.vecdot(field((start + end) / 2), end - start))
    points = np.random.default_rng(0).random((20, dim))
    np.testing.assert_allclose(E(*points.T), field(points), atol=1e-12)
    assert E.values @ maxwell.matrices(m, permeability=8)[0] @ E.values == pytest.approx(2**2 / 8)
    assert np.isnan(E(*[2] * dim, outside="nan")).all()


@pytest.mark.parametrize("cells", [3, 12])
def test_modes_are_orthonormal_and_draw(cells):
    import matplotlib.pyplot as plt

    m = mesh.rectangle(1, 0.8, cells=cells)
    modes = maxwell.eigenmodes(m, 4, permittivity=3)
    K, M = maxwell.matrices(m, permittivity=3)
    vectors = np.array([function.values for function in modes.functions])
    np.testing.assert_allclose(vectors @ M @ vectors.T, np.eye(4), atol=1e-10)
    np.testing.assert_allclose(vectors @ K @ vectors.T, np.diag(modes.values), atol=1e-9)
    assert len(modes.plot(mode=1).collections) == 2
    plt.close("all")
