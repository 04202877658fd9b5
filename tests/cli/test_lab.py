import os
import zipfile

import pytest

from coursetools import cli
from coursetools.cli._lab import FIRST_CHAPTER, RECORD, copy_course, open_course

HOMEWORK = "exercises/01/01.ipynb"


def put(folder, name, text):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_text(text)


@pytest.fixture
def source(tmp_path):
    for name in (FIRST_CHAPTER, HOMEWORK, "solutions/01/01.ipynb", "notebooks/.ipynb_checkpoints/a.ipynb"):
        put(tmp_path / "source", name, "first")
    return tmp_path / "source"


@pytest.fixture
def folder(source, tmp_path):
    copy_course(source, tmp_path / "mein Kurs é")
    return tmp_path / "mein Kurs é"


def test_only_chapters_and_exercises_are_copied(folder):
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}
    assert files == {FIRST_CHAPTER, HOMEWORK, RECORD}


def test_an_update_renews_untouched_files_and_keeps_edited_ones(source, folder, capsys):
    put(folder, HOMEWORK, "my answers")
    for version in ("second", "third"):
        for name in (FIRST_CHAPTER, HOMEWORK):
            put(source, name, version)
        copy_course(source, folder)
        assert [(folder / name).read_text() for name in (FIRST_CHAPTER, HOMEWORK)] == [version, "my answers"]
        assert f"Kept your {HOMEWORK}" in capsys.readouterr().out


@pytest.mark.parametrize("record", ["", "[]", '{"files": 3}', "\0\0"])
def test_a_damaged_record_costs_no_work(source, folder, record):
    put(folder, HOMEWORK, "my answers")
    put(folder, RECORD, record)
    copy_course(source, folder)
    assert (folder / HOMEWORK).read_text() == "my answers"


def test_a_deleted_file_comes_back(source, folder):
    (folder / HOMEWORK).unlink()
    copy_course(source, folder)
    assert (folder / HOMEWORK).read_text() == "first"


def test_a_file_in_place_of_the_folder(tmp_path, capsys):
    put(tmp_path, "taken", "text")
    assert cli.main(["lab", str(tmp_path / "taken"), "--copy-only"]) == 1
    assert "Could not copy the course" in capsys.readouterr().err


def test_a_port_is_not_taken_for_the_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit):
        cli.main(["lab", "--copy-only", "--port", "8890"])
    assert "equals sign" in capsys.readouterr().err and not list(tmp_path.iterdir())


def test_the_wheel_hands_out_the_course_without_solutions(root, python, tmp_path):
    python("-m", "hatchling", "build", "--target=wheel", f"--directory={tmp_path}", cwd=root)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert not any(b"BEGIN SOLUTION" in wheel.read(name) for name in wheel.namelist())
        wheel.extractall(tmp_path / "site")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path / "site")}
    where = python("-c", "import coursetools; print(coursetools.__file__)", cwd=tmp_path, env=environment)
    assert where.startswith(str(tmp_path))
    python("-m", "coursetools", "lab", "--copy-only", cwd=tmp_path, env=environment)

    def notebooks(base):
        found = [*base.glob("notebooks/*.ipynb"), *base.glob("exercises/*/*.ipynb")]
        return {path.relative_to(base): path.read_bytes() for path in found}

    assert notebooks(tmp_path / "pde-course") == notebooks(root)


@pytest.mark.parametrize("user", [0, 1000])
def test_root_may_start_and_gets_a_notice(user, tmp_path, monkeypatch, capsys):
    options = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("os.geteuid", lambda: user, raising=False)
    monkeypatch.setattr("jupyterlab.labapp.LabApp.launch_instance", options.extend)
    open_course(tmp_path, [])
    assert ("--ServerApp.allow_root=True" in options) == (user == 0)
    assert ("You are root" in capsys.readouterr().out) == (user == 0)
    assert "--ServerApp.ip=127.0.0.1" in options
