import os
import subprocess
import sys
from importlib import metadata

import numpy as np

from coursetools import cli
from coursetools.cli import _doctor


def test_a_sound_installation(capsys):
    assert cli.main(["doctor"]) == 0
    report = capsys.readouterr().out
    assert np.__version__ in report and report.endswith("No problems found.\n")


def test_it_runs_and_names_the_cause_when_numpy_is_broken(tmp_path):
    (tmp_path / "numpy.py").write_text("raise ImportError('built for another processor')")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-m", "coursetools", "doctor"]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 1
    assert "PROBLEM: numpy cannot be imported: ImportError: built for another processor" in run.stdout


def test_missing_and_outdated_packages(monkeypatch, capsys):
    monkeypatch.setattr(metadata, "requires", lambda name: ["numpy>=999", "absent", "peer; extra == 'bench'"])
    monkeypatch.setattr(_doctor, "_TRIALS", {})
    assert cli.main(["doctor"]) == 1
    assert [line for line in capsys.readouterr().out.splitlines() if "PROBLEM" in line] == [
        f"PROBLEM: numpy is {np.__version__}, but the course needs numpy>=999.",
        "PROBLEM: absent is not installed.",
    ]
