"""A damaged file gives an error with its name, the line and the cause, and never a wrong mesh in silence."""

import base64
import re
import shutil
import struct
import tracemalloc
import warnings
import zlib
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from coursetools import mesh

HERE = Path(__file__).parent
TEXT_FILES = [f"samples/square{end}" for end in (".inp", ".dx", ".vtk", ".vtu", "22.msh", "41.msh")]
OUR_FILES = [f"format1/plate{end}" for end in (".inp", ".dx", "_regular.dx", ".vtk", ".vtu")]
BINARY_FORMS = ["gmsh22", "gmsh", "vtk42", "vtk"]
LOCATED = r"sample\.txt, line \d+"
HUGE = str(10**12)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    contents = {name: (HERE / name).read_bytes() for name in TEXT_FILES + OUR_FILES}
    path, points = tmp_path_factory.mktemp("binary") / "m", np.array([(0, 0, 0), (2, 0, 0), (2, 1, 0.0)])
    for form in BINARY_FORMS:
        meshio.write(path, meshio.Mesh(points, {"triangle": [[0, 1, 2]]}, {"u": points}), form, binary=True)
        contents[form] = path.read_bytes()
    return contents


def edited(name, old, new):
    text = (HERE / f"samples/square{name}").read_text(encoding="utf-8")
    assert old in text
    return text.replace(old, new, 1)


@pytest.mark.parametrize(
    ("name", "old", "new", "line", "cause"),
    [
        (".inp", "10 40 30", "10 41 30", 9, "no node 41"),
        (".inp", "10 40 30", "10 40 40", 9, "triangle is degenerate"),
        (".inp", "10 40 30", "10 40", 9, "needs 3 nodes, not 2"),
        (".inp", "3 1 tri", "3 1 poly", 9, "unsupported cell type 'poly'"),
        (".inp", "3 1 tri", "3 1 polyhedron", 9, "'polyhedron'"),
        (".inp", "99 9.0", "10 9.0", 5, "already a node 10"),
        (".inp", "30 2.0 1.0", "30 2,0 1.0", 7, "decimals with a point"),
        (".inp", "30 2.0 1.0", "30 nan 1.0", 7, "NaN or infinite"),
        (".inp", "30 2.0 1.0", "30 1.0", 7, "expected 4 numbers"),
        (".inp", "5 3 1 1 0", "5 3 1 0 0", 18, "there is more"),
        (".inp", "5 3 1 1 0", f"{HUGE} 3 1 1 0", 2, "no room"),
        (".inp", "40 1.0\n", "30 1.0\n", 16, "already"),
        (".dx", "0 3 2", "0 4 2", 8, "does not exist"),
        (".dx", '"triangles"', '"prisms"', 6, "unsupported element type"),
        (".dx", "items 4", "items 3", 5, "more numbers"),
        (".dx", "items 4", f"items {HUGE}", 1, "no room"),
        (".dx", '"dep" string "connections"', '"dep" string "positions"', 14, "2 items for 4 positions"),
        (".dx", "value 4", "value 5", 17, "no object '5'"),
        (".vtk", "3 0 3 2", "3 0 -3 2", 12, "does not exist"),
        (".vtk", "5\n5", "5\n42", 12, "polyhedron"),
        (".vtk", "CELLS 2 8", "CELLS 1 8", 10, "do not add up"),
        (".vtk", "CELLS 2 8", f"CELLS {HUGE} 8", 10, "no room"),
        (".vtk", "POINTS 4", "POINTS 3", 9, "too small"),
        (".vtu", "0 3 2", "0 3 4", 16, "does not exist"),
        (".vtu", ">5 5<", ">5 9<", 16, "needs 4 nodes"),
        (".vtu", 'Points="4"', f'Points="{HUGE}"', 22, "no room"),
        (".vtu", "</Cells>", "", 27, "mismatched tag"),
        (".vtu", "<VTKFile", '<!DOCTYPE a [<!ENTITY b "c">]><VTKFile', 2, "DOCTYPE"),
        (".vtu", '"UnstructuredGrid"', '"vtkMultiBlockDataSet"', 2, "single .vtu"),
        ("22.msh", "2.2 0 8", "4 0 8", 2, "Export as 4.1"),
        ("22.msh", "7 15 2", "7 140 2", 26, "unsupported element type 140"),
        ("22.msh", "$Elements\n7", "$Elements\n6", 26, "expected .EndElements"),
        ("22.msh", "3 2 2 1 1 1 4 3", "3 2 2 1 1 1 4", 24, "2 tags and 3 nodes"),
        ("41.msh", "3 1 4 3", "3 1 5 3", 38, "no node 5"),
        ("41.msh", "2 4 1 4", "2 5 1 4", 18, "announces 5 nodes"),
        ("41.msh", "2 1 2 2", f"2 1 2 {HUGE}", 36, "no room"),
    ],
)
def test_the_error_names_file_line_and_cause(name, old, new, line, cause, read_bytes):
    with pytest.raises(ValueError, match=rf"sample\.txt, line {line}\b.*{cause}"):
        read_bytes(edited(name, old, new))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("# nothing\n", "empty"),
        ("0 0 0 0 0\n", "no lines, faces or solids"),
        ("*Heading\n*Node\n", "Abaqus file has no nodes"),
        ("<!DOCTYPE html><html>", "web page"),
        ("solid part\n", "not the start"),
        (b"\x1f\x8b\x08\0", "Unpack"),
        ("3 1 0 0 0\n".encode("utf-16")[:-1], "utf-16 text is damaged"),
        ("object 1 class gridpositions counts 99999 99999 99999\n", "GB of memory"),
        (
            '<VTKFile type="ImageData"><ImageData><Piece Extent="0 1e9 0 1e9 0 0"/></ImageData></VTKFile>',
            "GB",
        ),
    ],
)
def test_what_is_no_mesh(content, cause, read_bytes):
    with pytest.raises(ValueError, match=f"{LOCATED}.*{cause}"):
        read_bytes(content)


def test_triangle_errors_name_the_file_at_fault(tmp_path):
    shutil.copy(HERE / "samples/square.node", tmp_path)
    with pytest.raises(ValueError, match=r"needs square\.ele"):
        mesh.read(tmp_path / "square.node")
    for text, cause in (
        ("2 3 0\n1 1 2 3\n\n2 1 3 5\n", "line 4: .* no point 5"),
        ("1 4 0\n", "line 1: unsupp"),
    ):
        (tmp_path / "square.ele").write_text(text)
        with pytest.raises(ValueError, match=rf"square\.ele, {cause}"):
            mesh.read(tmp_path / "square.node")


@pytest.mark.parametrize(("points", "claimed"), [(4, 32), (4, 30_000_000), (10**9, 8 * 10**9)])
def test_a_compressed_block_cannot_fill_the_memory(points, claimed, read_bytes):
    packed = zlib.compress(bytes(30_000_000))
    data = base64.b64encode(
        struct.pack("<4I", 1 + claimed // 2**31, min(claimed, 2**31), 0, len(packed)) + packed
    )
    text = edited(".vtu", 'format="ascii">0.0 2.0 3.0 1.0', f'format="binary">{data.decode()}')
    text = text.replace('version="0.1"', 'compressor="vtkZLibDataCompressor"')
    read_bytes((HERE / "format1/plate.vtu").read_bytes())  # Compiling the kernels takes memory too.
    read_bytes((HERE / "samples/square.vtu").read_bytes())
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="line 22: the data do not hold"):
            read_bytes(text.replace('Points="4"', f'Points="{points}"'))
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "name", ["../private", "..\\private", "{}/private", "link", "missing", "folder", ".hidden"]
)
def test_a_dx_file_reads_only_plain_files_in_its_own_folder(name, tmp_path):
    (inner := tmp_path / "inner").mkdir()
    (inner / "folder").mkdir()
    for path in tmp_path / "private", inner / ".hidden":
        path.write_text("1 2 3\n")
    if name == "link":
        try:
            (inner / name).symlink_to(tmp_path / "private")
        except OSError:
            pytest.skip("This system does not allow links.")
    array = f'object 2 class array items 3 data file "{name.format(tmp_path.as_posix())}",0'
    (inner / "m.dx").write_text(f"object 1 class gridpositions counts 3\n{array}\n")
    with pytest.raises(ValueError, match=r"m\.dx, line 2: the data file"):
        mesh.read(inner / "m.dx")


def attempt(read_bytes, content):
    """The mesh if it reads without a word. Any complaint must say where."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            m = read_bytes(content)
        except ValueError as error:
            assert re.search(LOCATED, str(error))
            return None
    assert all(re.search(LOCATED, str(warning.message)) for warning in caught)
    return None if caught else m


@pytest.mark.parametrize("name", TEXT_FILES + OUR_FILES + BINARY_FORMS)
@pytest.mark.parametrize("stride", [7, pytest.param(1, marks=pytest.mark.slow)])
def test_a_cut_at_any_byte_gives_no_wrong_mesh(name, stride, files, read_bytes, assert_same):
    whole = read_bytes(files[name])
    end = len(files[name])
    for length in [*range(0, end - 20, stride), *range(end - 20, end)]:
        if (m := attempt(read_bytes, files[name][:length])) is None:
            continue
        if name in OUR_FILES or name.endswith((".inp", ".vtu")):
            assert_same(m, whole)
        else:  # Nothing announces the fields of these formats, so whole ones may be missing.
            assert_same(m.replace(point_data={}, cell_data={}), whole.replace(point_data={}, cell_data={}))
            known = [values.tolist() for values in (*whole.point_data.values(), *whole.cell_data.values())]
            assert all(v.tolist() in known for v in (*m.point_data.values(), *m.cell_data.values()))


JUNK = st.sampled_from(
    [b"", b"0", b"-1", b"7", b"1e999", b"nan", b"9" * 18, b"9" * 30, b'"', b"\0", b"\xff", b"\n"]
)


@pytest.mark.parametrize("name", TEXT_FILES + OUR_FILES + BINARY_FORMS)
@settings(max_examples=15)
@given(seed=st.integers(0, 2**32), junk=st.lists(JUNK | st.binary(max_size=4), min_size=10, max_size=10))
def test_random_damage_gives_a_located_error_or_a_sound_mesh(name, files, read_bytes, seed, junk):
    rng, content = np.random.default_rng(seed), files[name]
    spans = [word.span() for word in re.finditer(rb"[\w.+-]+|[^\w\s]", content)]
    for patch in junk:
        start, stop = spans[rng.integers(len(spans))]
        m = attempt(read_bytes, content[:start] + patch + content[stop:])
        assert m is None or (m.cell_measures > 0).all()
