import numpy as np
import pytest

from coursetools import mesh


@pytest.fixture(scope="session")
def assert_same():
    """Two meshes agree in every bit, in the order of their names, and in the types of their fields."""

    def check(got, wanted):
        assert got.points.shape == wanted.points.shape
        assert got.points.tobytes() == wanted.points.tobytes()
        assert list(got.boundaries) == list(wanted.boundaries)
        pairs = [(got.boundaries[name], group) for name, group in wanted.boundaries.items()]
        pairs += [
            (getattr(got, p), getattr(wanted, p)) for p in ("cells", "regions", "point_data", "cell_data")
        ]
        for ours, theirs in pairs:
            assert list(ours) == list(theirs)
            for name in theirs:
                np.testing.assert_array_equal(ours[name], theirs[name], strict=True)

    return check


@pytest.fixture(scope="session")
def read_bytes(tmp_path_factory):
    """Read a mesh from text or bytes, through a file whose name says nothing of the format."""
    folder = tmp_path_factory.mktemp("files")

    def read(content, name="sample.txt"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return mesh.read(folder / name)

    return read


@pytest.fixture(scope="session")
def plate():
    """Two quadrilaterals with one of everything that a file must keep. The format1 files hold it."""
    return mesh.Mesh(
        [(0, 0), (0, 0.1), (1 / 3, 0), (1 / 3, 0.1), (2 / 3, 0), (2 / 3, 0.1)],
        {"quad": [(0, 2, 3, 1), (2, 4, 5, 3)]},
        boundaries={"left side": [(0, 1)], "côtés": [(0, 1), (4, 5)], "seam": [(3, 2)], "none": []},
        regions={"steel, 5%": [1], "all": [0, 1], "empty": []},
        point_data={'T "hot" <&>\n#1': np.arange(6) / 7, "flux": np.arange(12).reshape(6, 2) / 3},
        cell_data={
            "stress": np.arange(8).reshape(2, 2, 2) / 9,
            "id": [-7, 2**31 - 1],
            "column": [[1.0], [2.0]],
        },
    )


@pytest.fixture(scope="session")
def solids():
    """One solid of each type, apart from each other. The format1 files hold it too."""
    points, cells = [], {}
    for k, kind in enumerate(["pyramid", "hexahedron", "tetrahedron", "prism"]):
        corners = mesh.CELL_TYPES[kind].corners
        cells[kind] = [len(points) + np.arange(len(corners))]
        points += list(np.add(corners, (2 * k, 0, 0)))
    base = {"triangle": [(13, 14, 15)], "quad": [(0, 1, 2, 3), (5, 6, 7, 8)]}
    return mesh.Mesh(points, cells, boundaries={"base": base}, regions={"pointed": [0, 2]})
