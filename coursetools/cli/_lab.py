"""Handing the course to a student, and opening it."""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path

from .._support import stills
from .._support.console import say
from .._support.files import write_bytes

FIRST_CHAPTER = "notebooks/00_start_here.ipynb"
# The hash of each file as it was handed out, which tells a student's work from an outdated copy.
RECORD = ".coursetools.json"


def course_folder() -> Path:
    """Where notebooks/ and exercises/ are: inside an installed package, or beside a checked-out one."""
    package = Path(__file__).resolve().parents[1]
    return package / "course" if (package / "course").is_dir() else package.parent


def copy_course(source: Path, folder: Path) -> None:
    """Copy what is missing, update what the student has not touched, and keep the rest."""
    if not (source / FIRST_CHAPTER).is_file():
        raise FileNotFoundError(f"this installation lacks {FIRST_CHAPTER}; install coursetools again.")
    if folder == source:
        return
    handed_out = _read_record(folder / RECORD)
    copied = 0
    for name in _course_files(source):
        content = (source / name).read_bytes()
        target = folder / name
        new = _digest(content)
        present = _digest(target.read_bytes()) if os.path.lexists(target) else None
        if present not in (None, new, handed_out.get(name)):
            if handed_out.get(name) != new:
                say(f"Kept your {name}. To get the course's current version too, rename yours and run again.")
            continue
        if present != new:
            write_bytes(target, content)
            copied += 1
        handed_out[name] = new
    write_bytes(folder / RECORD, json.dumps({"format": 1, "files": handed_out}, indent=1).encode())
    say(f"The course is in {folder} (files copied: {copied}).")


def open_course(folder: Path, options: Sequence[str]) -> int:
    """Serve `folder` on the loopback address, behind Jupyter's token, until the student quits."""
    from jupyterlab.labapp import LabApp

    os.chdir(folder)
    ours = ["--ServerApp.ip=127.0.0.1", f"--LabApp.default_url=/lab/tree/{FIRST_CHAPTER}"]
    ours += [f"--ServerApp.root_dir={folder}"]
    ours += [f"--ContentsManager.pre_save_hook={stills.__name__}.keep_stills"]
    if getattr(os, "geteuid", lambda: None)() == 0:
        say("You are root, as is usual in a container, so the notebooks will run with root's rights.")
        ours.append("--ServerApp.allow_root=True")
    LabApp.launch_instance([*ours, *options])
    return 0


def _course_files(source: Path) -> list[str]:
    files = (path for part in ("notebooks", "exercises") for path in (source / part).rglob("*"))
    names = (path.relative_to(source) for path in files if path.is_file())
    return sorted(name.as_posix() for name in names if not any(p.startswith((".", "__")) for p in name.parts))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _read_record(path: Path) -> dict[str, str]:
    try:
        return dict(json.loads(path.read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        return {}  # Then every file that differs counts as the student's.
