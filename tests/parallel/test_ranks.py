"""Real ranks give the serial numbers, write files that fit together, and fail together."""

import pickle
import runpy
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

SCRIPT = Path(__file__).with_name("scenes.py")
scenes = runpy.run_path(str(SCRIPT))
WRITTEN = ["heat, tube", "flow, channel", "wave, 3D"]


@pytest.fixture(scope="module")
def serial():
    """First, so that the ranks find the kernels compiled."""
    return {name: scenes["serial"](name) for name in scenes["SCENES"]}


@pytest.fixture(scope="module")
def folder(launch, serial, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ranks")
    launch(SCRIPT, folder, ranks=4, timeout=400)
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return {k: v for path in folder.glob("*.pickle") for k, v in pickle.loads(path.read_bytes()).items()}


def field(frame, name):
    if hasattr(frame, "names"):
        return frame[name].values
    return frame.values if hasattr(frame, "values") else getattr(frame, name)


def assert_equal(found, run):
    np.testing.assert_array_equal(found["times"], run.times)
    for fields, frame in zip(found["frames"], run, strict=True):
        for name, values in fields.items():
            np.testing.assert_allclose(values, field(frame, name), rtol=0, atol=1e-13, strict=True)
    assert all(np.ptp(values.astype(float)) > 1e-4 for values in found["frames"][-1].values())
    if hasattr(run, "forces"):
        np.testing.assert_allclose(found["forces"], run.forces, rtol=0, atol=1e-13)
    for values, probe in zip(found["probes"], getattr(run, "probes", ()), strict=True):
        np.testing.assert_allclose(values, probe.values, rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", scenes["SCENES"])
def test_one_process_without_mpi_equals_the_serial_solver(name, serial):
    assert_equal(scenes["summary"](scenes["distributed"](name)), serial[name])


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
@pytest.mark.parametrize("name", scenes["SCENES"])
def test_ranks_equal_the_serial_solver(name, ranks, results, serial):
    assert_equal(results[name, ranks], serial[name])


@pytest.mark.parametrize("name", ["heat, torus", "flow, porous"])
def test_strips_of_one_or_two_cells(name, results, serial):
    assert_equal(results[name, "strips"], serial[name])


@pytest.mark.parametrize(
    ("mishap", "message"),
    [
        ("data", "initial"),
        ("medium", "permittivity must be"),
        ("arguments", "same cells"),
        ("disk", "0001_2"),
    ],
)
def test_every_rank_can_catch_the_error_of_one(mishap, message, results):
    assert [message in text for text in results[mishap]] == [True] * 4, results[mishap]


def test_a_failed_write_leaves_the_earlier_snapshots(folder):
    assert [entry.get("timestep") for entry in ElementTree.parse(folder / "blocked.pvd").iter("DataSet")] == [
        "0.0"
    ]


def test_a_blow_up_on_one_rank_stops_all_at_the_same_step(results):
    completed, steps, warnings = zip(*results["blow-up"], strict=True)
    assert not any(completed) and len(set(steps)) == 1 and 0 < steps[0] < 40
    assert warnings == (2, 0, 0, 0)


def read_by_hand(path):
    """The arrays of a .pvti, indexed [component, i, j, k], and its origin and spacing."""
    root, arrays = ElementTree.parse(path).getroot()[0], {}
    points = root.find("PPointData") is not None

    def window(extent):
        pairs = np.array(extent.split(), dtype=int).reshape(3, 2)
        return tuple(slice(low, max(high + points, 1)) for low, high in pairs)

    for piece in root.iter("Piece"):
        head, _, raw = path.with_name(piece.get("Source")).read_bytes().partition(b'encoding="raw">_')
        part = window(piece.get("Extent"))
        for entry in ElementTree.fromstring(head + b"/></VTKFile>").iter("DataArray"):
            count, start = int(entry.get("NumberOfComponents")), int(entry.get("offset")) + 8
            data = raw[start : start + int.from_bytes(raw[start - 8 : start], "little")]
            values = np.frombuffer(data, entry.get("type").lower())
            whole = np.full((count, *(s.stop for s in window(root.get("WholeExtent")))), np.nan)
            shape = count, *(s.stop - s.start for s in part)
            arrays.setdefault(entry.get("Name"), whole)[:, *part] = values.reshape(shape, order="F")
    return arrays, *(np.array(root.get(key).split(), dtype=float) for key in ("Origin", "Spacing"))


def read_with_vtk(path):
    reader = pytest.importorskip(
        "vtkmodules.vtkIOXML", reason="needs pip install vtk"
    ).vtkXMLPImageDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    image = reader.GetOutput()
    points = image.GetPointData().GetNumberOfArrays() > 0
    data = image.GetPointData() if points else image.GetCellData()
    shape = [max(n - (not points), 1) for n in image.GetDimensions()]
    arrays = {
        data.GetArrayName(k): np.array(memoryview(data.GetArray(k))).ravel().reshape(-1, *shape, order="F")
        for k in range(data.GetNumberOfArrays())
    }
    return arrays, image.GetOrigin(), image.GetSpacing()


@pytest.mark.parametrize("read", [read_by_hand, read_with_vtk])
@pytest.mark.parametrize("name", WRITTEN)
def test_the_files_of_four_ranks_open_as_one(name, read, folder, serial):
    entries = list(ElementTree.parse(folder / f"{name}.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == serial[name].times.tolist()
    for entry, frame in zip(entries, serial[name], strict=True):
        arrays, origin, spacing = read(folder / entry.get("file"))
        if name.startswith("heat"):
            expected = {"u": [frame.values]}
            np.testing.assert_allclose([origin[:2], spacing[:2]], [frame.grid.origin, frame.grid.spacing])
        elif name.startswith("flow"):
            expected = {"velocity": [frame.u, frame.v, 0 * frame.u], "p": [frame.p], "solid": [frame.solid]}
        else:
            centres = np.ix_(*((axis[1:] + axis[:-1]) / 2 for axis in frame.grid.axes))
            expected = {vector: [frame[vector + s](*centres) for s in "xyz"] for vector in "EH"}
        assert arrays.keys() == expected.keys()
        for key, values in expected.items():
            np.testing.assert_allclose(arrays[key].squeeze(), np.squeeze(values), rtol=0, atol=1e-13)
