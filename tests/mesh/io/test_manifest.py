"""Real files of other programs, from the folder in COURSETOOLS_MESH_SAMPLES, against its manifest.json."""

import contextlib
import json
import os
import warnings
from pathlib import Path

import numpy as np
import pytest

from coursetools import AccuracyWarning, mesh

FOLDER = os.environ.get("COURSETOOLS_MESH_SAMPLES")
ENTRIES = json.loads(Path(FOLDER, "manifest.json").read_text(encoding="utf-8"))["files"] if FOLDER else []
KINDS = {"tetra": "tetrahedron", "wedge": "prism"}

pytestmark = pytest.mark.skipif(not FOLDER, reason="COURSETOOLS_MESH_SAMPLES is not set.")


def facet_count(m, name):
    return sum(map(len, m.boundaries[name].values()))


def facet_measure(m, name):
    return mesh.Mesh(m.points, m.boundaries[name]).measure()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("entry", ENTRIES, ids=[entry["file"] for entry in ENTRIES])
def test_a_sample_has_the_expected_measure_groups_and_fields(entry, tmp_path, assert_same):
    expected = entry["expected"]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*points coincide")
        m = mesh.read(Path(FOLDER, entry["file"]))
    has_seams = len(np.unique(m.points, axis=0)) < len(m.points)
    assert m.dim == m.cell_dim == expected["dimension"]
    assert m.measure() == pytest.approx(expected["measure"], rel=1e-6)

    counts = {
        KINDS.get(k.rstrip("0123456789"), k.rstrip("0123456789")): n for k, n in expected["cells"].items()
    }
    top = {kind: n for kind, n in counts.items() if kind != "vertex" and mesh.CELL_TYPES[kind].dim == m.dim}
    assert {kind: len(nodes) for kind, nodes in m.cells.items()} == top
    first_order = not any(kind[-1].isdigit() for kind in expected["cells"])
    if first_order:
        assert len(m.points) == expected["points"] - expected.get("unused_points", 0)
        np.testing.assert_allclose(
            [m.points.min(0), m.points.max(0)], np.array(expected["bounds"])[:, : m.dim]
        )

    for fields, wanted in (m.point_data, expected["point_fields"]), (m.cell_data, expected["cell_fields"]):
        assert set(fields) == set(wanted)
        for name, facts in wanted.items():
            assert fields[name][0].size == facts["components"]
            if first_order:
                assert [fields[name].min(), fields[name].max()] == pytest.approx([facts["min"], facts["max"]])
            else:  # The extremes may lie at dropped nodes.
                assert facts["min"] <= fields[name].min() <= fields[name].max() <= facts["max"]
    for probe in expected.get("probes", []):
        assert m.point_data["data"][(m.points == probe["position"]).all(axis=1)].tolist() == [probe["value"]]

    regions, boundaries = {}, dict(expected.get("output_poly", {}).get("segment_markers", {}))
    for group in expected.get("physical_groups", []):
        name, is_region = group["name"] or str(group["tag"]), group["dim"] == m.dim
        (regions if is_region else boundaries)[name] = group["cells"]
        assert (m.measure(name) if is_region else facet_measure(m, name)) == pytest.approx(group["measure"])
    for kind, materials in expected.get("materials", {}).items():
        groups = regions if KINDS.get(kind, kind) in top else boundaries
        groups.update({name: groups.get(name, 0) + count for name, count in materials.items()})
    found = {name: facet_count(m, name) for name in m.boundaries}
    if "boundary_edges" in expected:
        assert sum(found.values()) == expected["boundary_edges"] and boundaries in (found, {})
    else:
        assert found == boundaries
        assert {name: len(cells) for name, cells in m.regions.items()} == regions

    for suffix in [".vtu", ".vtk", ".inp"] + [".dx"] * (
        len(top) == 1 and not {"prism", "pyramid"} & set(top)
    ):
        mesh.write(m, tmp_path / f"copy{suffix}")
        with pytest.warns(AccuracyWarning, match="coincide") if has_seams else contextlib.nullcontext():
            assert_same(mesh.read(tmp_path / f"copy{suffix}"), m)
