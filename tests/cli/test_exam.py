"""`coursetools exam`: its sheets, its key and its list of students."""

import re
from html import unescape
from xml.etree import ElementTree

import pytest

from coursetools import cli, study
from coursetools.cli._class_list import read_names
from coursetools.cli._mathml import html, mathml


def exam(folder, *words, names=None):
    if names is not None:
        (folder / "class.txt").write_text("\n".join(names), "utf-8")
        words = (*words, "--students", str(folder / "class.txt"))
    return cli.main(["exam", *words, "--output", str(folder / "exam")])


def page(folder, name):
    return (folder / "exam" / f"{name}.html").read_text("utf-8")


def test_each_student_has_a_variant_and_the_key_solves_that_one(tmp_path):
    assert exam(tmp_path, "1", "13", names=["A", "B", "A"]) == 0
    sheets = page(tmp_path, "sheet").split("<section>")[1:]
    keys = page(tmp_path, "key").split("<section>")[1:]
    assert [re.search("<bdi>(.*)</bdi>", sheet)[1] for sheet in sheets] == ["A", "B", "A (2)"]
    assert len({sheet.partition("</h2>")[2] for sheet in sheets}) == 3
    for sheet, key in zip(sheets, keys, strict=True):
        problems = [study.Drill(t, int(s)) for t, s in re.findall(r"Problem \d: (.*), seed (\d+)", key)]
        assert [d.chapter for d in problems] == [1, 1, 13, 13]
        assert all(html(d.statement) in sheet and html(d.solution) in key for d in problems)
        assert "Answer:" not in sheet
        assert "seed" not in sheet


def test_a_seed_repeats_the_exam_and_a_late_student_changes_no_other_sheet(tmp_path):
    for count in (2, 3):
        (tmp_path / str(count)).mkdir()
        exam(tmp_path / str(count), "3", "--seed", "7", names=list("ABC")[:count])
    assert page(tmp_path / "3", "sheet").startswith(page(tmp_path / "2", "sheet").partition("</body>")[0])


def test_names_and_title_stay_text_and_nothing_is_fetched(tmp_path):
    name = "<script>x</script> $a$ **&amp;"
    exam(tmp_path, "7", "--title", "</title><img>", names=[name])
    for text in (page(tmp_path, "sheet"), page(tmp_path, "key")):
        assert unescape(re.search("<bdi>(.*)</bdi>", text)[1]) == name
        assert not re.search("<script|<img|<link|http|url\\(", text)


@pytest.mark.parametrize("existing", ["sheet", "key"])
def test_no_file_is_overwritten(tmp_path, capsys, existing):
    (tmp_path / "exam").mkdir()
    (tmp_path / "exam" / f"{existing}.html").write_text("mine")
    assert exam(tmp_path, "1") == 1
    assert "exists already" in capsys.readouterr().err
    assert [path.read_text() for path in (tmp_path / "exam").iterdir()] == ["mine"]


@pytest.mark.parametrize(
    ("words", "names", "cause"),
    [
        (["17"], None, "chapter 17 has no drills"),
        (["1", "--problems", "0"], None, "at least 1"),
        (["1", "--students", "missing.txt"], None, "missing.txt"),
        (["1"], ["", " "], "holds no names"),
        (["1"], ["PK\3\4\0\0"], "not a text file"),
    ],
)
def test_bad_input_is_named(tmp_path, capsys, words, names, cause):
    assert exam(tmp_path, *words, names=names) == 1
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "exam").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("file", "lines"),
    [
        ("class.txt", ["", " É ü ", "", "B\tb", "É ü", ""]),
        ("class.csv", ["ID;First name;Last name", "1;É;ü", ";;", "2;B;b", "3;É;ü"]),
        ("class.csv", ['"É ü",', "B,b", "É, ü"]),
    ],
)
def test_lists_as_people_save_them(tmp_path, encoding, newline, file, lines):
    (tmp_path / file).write_bytes(newline.join(lines).encode(encoding))
    assert read_names(tmp_path / file) == ["É ü", "B b", "É ü (2)"]


@pytest.mark.parametrize("topic", study.drills())
def test_every_drill_is_typeset(topic):
    arity = {"mfrac": 2, "msub": 2, "msup": 2, "msubsup": 3, "mover": 2}
    for seed in range(3):
        d = study.Drill(topic, seed)
        tree = ElementTree.fromstring(f"<div>{html(d.statement)}{html(d.solution)}</div>")
        assert not re.search(r"[\\${}@_]", "".join(tree.itertext()))
        assert all(len(node) == arity.get(node.tag, len(node)) for node in tree.iter())


def test_the_structure_of_a_formula():
    tree = ElementTree.fromstring(mathml(r"\frac{u_j^{k+1}}{12} \begin{pmatrix}1 & -2\\3 & \xi\end{pmatrix}"))
    assert ["".join(part.itertext()) for part in tree.find(".//msubsup")] == ["u", "j", "k+1"]
    rows = [["".join(cell.itertext()) for cell in row] for row in tree.iter("mtr")]
    assert rows == [["1", "−2"], ["3", "ξ"]]
    with pytest.raises(ValueError, match="oint"):
        mathml(r"\oint")
