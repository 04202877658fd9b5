"""Structured blocks, and what is made of meshes: joined, swept, split and refined ones."""

import math

import numpy as np
import pytest
import sympy as sp

from coursetools import mesh
from coursetools.convergence import Convergence
from coursetools.mesh import CELL_TYPES, Mesh

s = sp.Symbol("s")


def arc(radius):
    return radius * sp.cos(sp.pi * s / 2), radius * sp.sin(sp.pi * s / 2)


def area(m, facets):
    return Mesh(m.points, facets).measure()


def all_outside_is_named(m):
    named = np.concatenate([m.facet_numbers(name) for name in m.boundaries])
    return np.array_equal(np.sort(named), m.facet_numbers())


@pytest.mark.parametrize("kind", ["triangle", "quad", "tetrahedron", "hexahedron", "prism"])
def test_sides_of_boxes_lie_where_their_names_say(kind):
    dim = CELL_TYPES[kind].dim
    size, origin = np.array([2, 3, 5][:dim]), np.array([-1, 4, 0.5][:dim])
    m = (mesh.rectangle if dim == 2 else mesh.box)(*size, cells=(3, 2, 4)[:dim], kind=kind, origin=origin)
    assert list(m.cells) == [kind] and m.measure() == pytest.approx(size.prod()) and all_outside_is_named(m)
    for k, name in enumerate(["left", "right", "bottom", "top", "back", "front"][: 2 * dim]):
        assert np.allclose(m.points[m.boundary_nodes(name), k // 2], (origin + k % 2 * size)[k // 2])
        assert area(m, m.boundaries[name]) == pytest.approx(size.prod() / size[k // 2])


def test_intervals_even_and_uneven():
    assert mesh.interval(2, 4, origin=1).points.ravel().tolist() == [1, 1.5, 2, 2.5, 3]
    m = mesh.refine(mesh.structured([0, 1, 4]))
    assert m.cell_measures.tolist() == [0.5, 0.5, 1.5, 1.5]
    assert m.points[m.boundaries["right"]["vertex"]].item() == 4


@pytest.mark.parametrize(
    "sides",
    [
        {"bottom": arc(1), "top": arc(2)},
        {"bottom": arc(1), "top": arc(2)[::-1], "right": [(0, 2), (0, 1)]},
        {
            "bottom": lambda t: (math.cos(math.pi * t / 2), math.sin(math.pi * t / 2)),
            "top": sp.Matrix(arc(2)),
        },
    ],
)
def test_transfinite_interpolation_of_arcs_is_the_polar_grid(sides):
    m = mesh.transfinite(**sides, cells=(4, 3))
    polar = np.exp(0.5j * np.pi * np.linspace(0, 1, 5))[:, None] * np.linspace(1, 2, 4)
    np.testing.assert_allclose(m.points @ [1, 1j], polar.ravel(), atol=1e-14)
    fine = mesh.refine(m, 2)
    np.testing.assert_allclose(np.hypot(*fine.points[fine.boundary_nodes("top")].T), 2)


def test_joined_blocks_conform_and_keep_their_names_and_data():
    def block(kind, x):
        m = mesh.rectangle(cells=3, kind=kind, origin=(x, 0))
        return m.replace(point_data={"x": m.points[:, 0]}, cell_data={"x": m.cell_centres[:, 0]})

    blocks = {"a": block("quad", 0), "b": block("triangle", 1), "c": block("quad", 2)}
    m = mesh.join(blocks)
    assert len(m.points) == 40 and area(m, m.boundary_facets) == pytest.approx(8) and all_outside_is_named(m)
    np.testing.assert_allclose(m.point_data["x"], m.points[:, 0])
    np.testing.assert_allclose(m.cell_data["x"], m.cell_centres[:, 0])
    for k, name in enumerate("abc"):
        assert (m.cell_centres[m.regions[name], 0] // 1 == k).all() and m.measure(name) == pytest.approx(1)
    assert area(m, mesh.join(blocks, interfaces=True).boundaries["left"]) == pytest.approx(3)


def test_one_name_may_cover_straight_and_curved_parts():
    bend = mesh.transfinite(bottom=arc(1), top=arc(2), cells=(4, 2), names={"top": "wall", "bottom": None})
    leg = mesh.rectangle(1, 3, cells=2, kind="quad", origin=(1, -3))
    m = mesh.refine(mesh.join([bend, leg.replace(boundaries={"wall": leg.boundaries["right"]})]), 2)
    x, y = m.points[m.boundary_nodes("wall")].T
    np.testing.assert_allclose(np.hypot(x, np.maximum(y, 0)), 2)


def mixed_solid():
    plane = mesh.join([mesh.rectangle(cells=2), mesh.rectangle(cells=2, kind="quad", origin=(0, 1))])
    return mesh.revolve(plane.replace(regions={"low": plane.cell_centres[:, 1] < 1}), 1.5, cells=3)


def test_a_revolved_rectangle_has_the_volume_of_its_prisms():
    m = mixed_solid()
    assert m.measure() == pytest.approx(2 * m.measure("low")) == pytest.approx(3 * math.sin(0.5))
    assert all_outside_is_named(m) and "left" not in m.boundaries
    ring = mesh.revolve(mesh.rectangle(kind="quad", origin=(1, 0)), cells=4)
    assert ring.measure() == pytest.approx(6) and len(ring.points) == 16 and all_outside_is_named(ring)


def test_extruded_layers_may_be_uneven():
    plane = mesh.rectangle(2, 1)
    m = mesh.extrude(plane.replace(point_data={"x": plane.points[:, 0]}), [1, 2, 6], 2, names=["end", "end"])
    assert np.unique(m.points[:, 2]).tolist() == [1, 1.5, 2, 4, 6] and m.measure() == pytest.approx(10)
    assert area(m, m.boundaries["end"]) == pytest.approx(4) and all_outside_is_named(m)
    np.testing.assert_array_equal(m.point_data["x"], m.points[:, 0])


@pytest.mark.parametrize("cut", [mesh.refine, mesh.split])
@pytest.mark.parametrize("seed", range(3))
def test_cutting_conserves_conformity_measures_names_and_data(cut, seed):
    m = mixed_solid()
    order = np.random.default_rng(seed).permutation(len(m.points))
    points = m.points[np.argsort(order)]
    m = Mesh(
        points,
        {kind: order[nodes] for kind, nodes in m.cells.items()},
        boundaries={n: {k: order[f] for k, f in group.items()} for n, group in m.boundaries.items()},
        regions=m.regions,
        point_data={"place": points},
        cell_data={"parent": np.arange(m.cell_count)},
    )
    fine = cut(m)
    assert all_outside_is_named(fine) and fine.cell_count >= 3 * m.cell_count
    np.testing.assert_allclose(np.bincount(fine.cell_data["parent"], fine.cell_measures), m.cell_measures)
    np.testing.assert_allclose(fine.point_data["place"], fine.points)
    assert fine.measure("low") == pytest.approx(m.measure("low"))
    for name in m.boundaries:
        assert area(fine, fine.boundaries[name]) == pytest.approx(area(m, m.boundaries[name]))


def test_tetrahedra_do_not_degenerate_under_refinement():
    m = Mesh(np.random.default_rng(2).random((4, 3)), {"tetrahedron": [range(4)]})
    worst = [mesh.quality(mesh.refine(m, k)).aspect_ratios.max() for k in (1, 4)]
    assert worst[1] <= worst[0] * (1 + 1e-9)


@pytest.mark.parametrize(
    ("build", "exact"),
    [
        (lambda: mesh.disc(1, 0.5, holes=[mesh.Circle((0.1, 0), 0.3)]), 0.91 * np.pi),
        (lambda: mesh.ball(1, 0.6), 4 / 3 * np.pi),
        (lambda: mesh.extrude(mesh.transfinite(bottom=arc(1), top=arc(2), cells=(3, 1)), 2), 1.5 * np.pi),
        (lambda: mesh.revolve(mesh.transfinite(bottom=arc(1), top=arc(2), cells=(3, 1)), 1, cells=2), 7 / 3),
        (
            lambda: mesh.revolve(
                Mesh(
                    [(0, 0), (1, 0), (0, 1)],
                    {"triangle": [(0, 1, 2)]},
                    boundaries={"base": [(0, 1)], "cone": [(1, 2)]},
                ),
                cells=12,
            ),
            np.pi / 3,
        ),
    ],
    ids=["disc", "ball", "pipe", "shell", "cone"],
)
def test_refinement_follows_curved_boundaries_with_order_two(build, exact):
    m = build()
    finest = 4 if m.cell_count < 50 else 3
    errors = [abs(mesh.refine(m, k).measure() - exact) for k in (finest - 1, finest)]
    assert Convergence([2, 1], errors).order == pytest.approx(2, abs=0.1)


UNIT = mesh.rectangle(cells=2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mesh.rectangle(-1, 1), "width must be positive"),
        (lambda: mesh.rectangle(cells=(2, 0)), "cells must be at least 1"),
        (lambda: mesh.rectangle(cells=(2, 2, 2)), "cells must be one number or 2"),
        (lambda: mesh.rectangle(kind="hexahedron"), "'quad', 'triangle'"),
        (lambda: mesh.box(cells=10**200), "GB of memory"),
        (lambda: mesh.refine(UNIT, 10**6), "GB of memory"),
        (lambda: mesh.extrude(UNIT, 1, 10**12), "GB of memory"),
        (lambda: mesh.refine("part.msh"), "must be a Mesh"),
        (lambda: mesh.structured([0, 2, 1, 3]), r"folds.* cell \[1\]"),
        (lambda: mesh.structured(np.zeros((2, 5, 5))), "coordinates last"),
        (lambda: mesh.structured([0, 1], names={"top": "a"}), "Unknown side 'top'"),
        (lambda: mesh.transfinite(bottom=(s, 2 * sp.sin(sp.pi * s)), top=(s, 1), cells=8), "folds"),
        (lambda: mesh.transfinite(bottom=(s, 0), top=(s, 1), left=(0, 2 * s), cells=2), "do not meet"),
        (lambda: mesh.transfinite(bottom=(s, sp.Symbol("a")), top=(s, 1), cells=2), "one symbol"),
        (lambda: mesh.join([]), "one or more"),
        (lambda: mesh.join([UNIT, UNIT]), "overlap"),
        (lambda: mesh.join([UNIT, mesh.rectangle(cells=4, origin=(1, 0))]), "1 and 0 do not match"),
        (lambda: mesh.join([UNIT, mesh.box()]), "same dimension"),
        (lambda: mesh.extrude(mesh.box(), 1), "in the plane"),
        (lambda: mesh.extrude(UNIT, [0, 2, 1]), "increasing"),
        (lambda: mesh.extrude(UNIT, 1, names=["bottom", "top"]), "already has a boundary 'bottom'"),
        (lambda: mesh.revolve(UNIT, 90, cells=4), "radians"),
        (lambda: mesh.revolve(UNIT, cells=2), "more cells"),
        (lambda: mesh.revolve(mesh.rectangle(origin=-0.5), cells=4), "x ≥ 0"),
        (lambda: mesh.refine(mesh.transfinite(bottom=arc(1), top=arc(2), cells=(1, 9))), "too thin"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
