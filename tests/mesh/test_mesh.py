import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import ConvexHull, Delaunay

from coursetools import mesh
from coursetools.mesh import CELL_TYPES, Mesh

SQUARE = [(0, 0), (1, 0), (1, 1), (0, 1)]
HALVES = {"triangle": [(0, 1, 2), (0, 2, 3)]}
MEASURES = {"triangle": 1 / 2, "tetrahedron": 1 / 6, "prism": 1 / 2, "pyramid": 1 / 3}


@pytest.mark.parametrize("kind", CELL_TYPES)
@given(seed=st.integers(0, 10**6))
def test_an_affine_image_of_either_handedness_has_its_measure_and_faces_outwards(kind, seed):
    cell, rng = CELL_TYPES[kind], np.random.default_rng(seed)
    matrix = rng.normal(size=(cell.dim, cell.dim))
    m = Mesh(np.array(cell.corners) @ matrix + 5, {kind: [range(cell.size)]})
    assert m.measure() == pytest.approx(abs(np.linalg.det(matrix)) * MEASURES.get(kind, 1))
    for facets in m.boundary_facets.values() if cell.dim > 1 else []:
        for corners in m.points[facets]:
            assert np.linalg.det([corners[0] - m.cell_centres[0], *(corners[1 : cell.dim] - corners[0])]) > 0


@pytest.mark.parametrize("cell", CELL_TYPES.values(), ids=repr)
def test_shape_functions_interpolate_and_have_their_gradients(cell):
    np.testing.assert_allclose(cell.shape_functions(cell.corners), np.eye(cell.size))
    point, steps = np.array([0.2, 0.3, 0.1])[: cell.dim], 0.1 * np.eye(cell.dim)
    differences = (cell.shape_functions(point + steps) - cell.shape_functions(point)) / 0.1
    np.testing.assert_allclose(cell.shape_gradients(point), differences.T, atol=1e-12)


def test_a_hexahedron_with_a_warped_face_has_its_exact_volume():
    corners = np.array(CELL_TYPES["hexahedron"].corners, dtype=float)
    corners[6, 2] = 3  # The top is z = 1 + 2xy.
    assert Mesh(corners, {"hexahedron": [range(8)]}).measure() == pytest.approx(1.5)


def test_curves_and_surfaces_in_space_keep_their_orientation():
    points = [(0, 0, 0), (3, 0, 4), (3, 2, 4), (0, 2, 0)]
    surface = Mesh(points, {"quad": [(3, 2, 1, 0)]})
    assert surface.measure() == pytest.approx(10) and surface.cells["quad"].tolist() == [[3, 2, 1, 0]]
    truss = Mesh(points, {"line": [(1, 0), (1, 2), (1, 3)]}, boundaries={"joint": [1]})
    assert truss.measure() == pytest.approx(7 + np.sqrt(29))
    assert truss.boundary_nodes().tolist() == [0, 2, 3]
    with pytest.raises(ValueError, match="3 cells share one facet"):
        _ = truss.neighbours


@pytest.mark.parametrize(("dim", "kind"), [(2, "triangle"), (3, "tetrahedron")])
def test_topology_agrees_with_qhull(dim, kind):
    points = np.random.default_rng(1).random((200, dim))
    peer, hull = Delaunay(points), ConvexHull(points)
    m = Mesh(points, {kind: peer.simplices})
    np.testing.assert_array_equal(np.sort(m.neighbours[kind]), np.sort(peer.neighbors))
    np.testing.assert_array_equal(m.boundary_nodes(), np.sort(hull.vertices))
    assert 2 * len(m.edges) == len(peer.vertex_neighbor_vertices[1])
    assert m.measure() == pytest.approx(hull.volume)


def test_mixed_solids_number_their_parts_consistently():
    plane = mesh.join([mesh.rectangle(cells=2), mesh.rectangle(cells=2, kind="quad", origin=(0, 1))])
    m = mesh.revolve(plane, 2, cells=3)
    assert set(m.cells) == {"hexahedron", "prism", "pyramid", "tetrahedron"}
    facets = [set(row) for block in m.facets.values() for row in block]
    assert len(m.points) - len(m.edges) + len(facets) - m.cell_count == 1
    for kind, nodes in m.cells.items():
        cell = CELL_TYPES[kind]
        np.testing.assert_array_equal(m.edges[m.cell_edges[kind]], np.sort(nodes[:, cell.edges]))
        for row, numbers in zip(nodes, m.cell_facets[kind], strict=True):
            assert [facets[k] for k in numbers] == [set(row[list(f)]) for f in cell.facets]
    for name, group in m.boundaries.items():
        assert [facets[k] for k in m.facet_numbers(name)] == [set(r) for b in group.values() for r in b]


def test_groups_may_overlap_and_lie_inside():
    groups = {"a": [(1, 0), (0, 1)], "b": [(0, 1), (2, 1)], "cut": [(2, 0)]}
    m = Mesh(SQUARE, HALVES, boundaries=groups, regions={"all": [1, 0, 1], "top": np.array([False, True])})
    stored = {name: group["line"].tolist() for name, group in m.boundaries.items()}
    assert stored == {"a": [[0, 1]], "b": [[0, 1], [1, 2]], "cut": [[2, 0]]}
    assert m.facet_cells[m.facet_numbers("cut")].tolist() == [[0, 1]]
    assert (m.measure("all"), m.measure("top")) == (1, 0.5)
    with pytest.raises(ValueError, match="Unknown boundary 'c': choose from 'a', 'b', 'cut'"):
        m.boundary_nodes("c")


def test_a_mesh_neither_changes_nor_shares_its_input():
    points, nodes, field = np.array(SQUARE, dtype=float), np.array([(0, 2, 1)]), np.zeros(4)
    m = Mesh(points, {"triangle": nodes}, point_data={"u": field})
    points[:], field[:] = 7, 7
    assert nodes.tolist() == [[0, 2, 1]] and m.points.max() == 1 and not m.point_data["u"].any()
    for array in (m.points, m.cells["triangle"], m.point_data["u"], m.edges, m.cell_measures):
        assert not array.flags.writeable
    with pytest.raises(AttributeError, match="replace"):
        m.points = points


def test_a_pickled_mesh_still_follows_its_curves():
    m = mesh.extrude(mesh.disc(1, 0.5), 1)
    np.testing.assert_array_equal(mesh.refine(pickle.loads(pickle.dumps(m))).points, mesh.refine(m).points)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"points": [(0, 0), (1, 0), (1, np.nan), (0, 1)]}, "NaN or infinity, first in point 2"),
        ({"points": np.zeros((4, 4))}, "points must have shape"),
        ({"points": 1e6 + np.array([(0, 0), (1, 0), (0.1, 0.3), (0.3, 0.9)])}, "Cell 1.* no area"),
        ({"cells": [(0, 1, 2)]}, "must map a cell type"),
        ({"cells": {}}, "at least one cell"),
        ({"cells": {"tri": [(0, 1, 2)]}}, "Unknown cell type 'tri'"),
        ({"cells": {"triangle": [(0, 1, 2.5)]}}, "whole numbers"),
        ({"cells": {"triangle": [(0, 1, 2), (0, 1)]}}, "whole numbers"),
        ({"cells": {"triangle": [(0, 1, 2, 3)]}}, r"shape \(n, 3\)"),
        ({"cells": {**HALVES, "quad": [(1, 2, 3, 4)]}}, "Cell 2.* does not exist"),
        ({"cells": {"triangle": [(0, 1, -1)]}}, "does not exist"),
        ({"cells": {"quad": [(0, 1, 3, 2)]}}, "folded"),
        ({"cells": {"quad": [(0, 1, 2, 2)]}}, "a node twice"),
        ({"cells": {**HALVES, "line": [(0, 1)]}}, "mixes dimensions"),
        ({"cells": {"tetrahedron": [(0, 1, 2, 3)]}}, "3 coordinates"),
        ({"boundaries": {"a": [(1, 3)]}}, r"'a' has the line \[1, 3\], which is not a facet"),
        ({"boundaries": {"a": [(1, -9)]}}, "not a facet"),
        ({"boundaries": {"a": [0, 1]}}, r"shape \(n, 2\)"),
        ({"boundaries": {1: [(0, 1)]}}, "names as keys"),
        ({"regions": {"a": [2]}}, "names cell 2"),
        ({"point_data": {"u": [1, 2]}}, "each of the 4 points"),
        ({"cell_data": {"u": ["a", "b"]}}, "real numbers"),
        ({"curved": {"rim": abs}}, "no named boundary"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        Mesh(**{"points": SQUARE, "cells": HALVES} | changes)


def test_quality_of_known_shapes():
    regular = mesh.quality(
        Mesh([(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)], {"tetrahedron": [range(4)]})
    )
    np.testing.assert_allclose([regular.min_angles, regular.max_angles], np.degrees(np.arccos(1 / 3)))
    np.testing.assert_allclose([regular.aspect_ratios**2, regular.diameters**2], [[6], [8]])
    triangle = mesh.quality(Mesh([(0, 0), (4, 0), (0, 3)], {"triangle": [range(3)]}))
    np.testing.assert_allclose([triangle.aspect_ratios, triangle.max_angles], [[5 / 2], [90]])
    assert mesh.quality(
        mesh.structured(np.stack(np.meshgrid([0, 1, 8], [0, 1]), -1))
    ).size_ratio == pytest.approx(5)


def test_quality_finds_the_edges_that_are_not_delaunay():
    kite = Mesh([(0, 0), (2, -1), (4, 0), (2, 1)], HALVES)
    assert kite.edges[mesh.quality(kite).non_delaunay_edges].tolist() == [[0, 2]]
    half = kite.replace(cells={"triangle": [(0, 1, 2)]})
    assert half.edges[mesh.quality(half).non_delaunay_edges].tolist() == [[0, 2]]
    assert mesh.quality(mesh.delaunay(kite.points)).non_delaunay_edges.size == 0
