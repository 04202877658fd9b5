"""Finding what is wrong with an installation. Nothing here may need numpy or Jupyter to import."""

import platform
import subprocess
import sys
from collections.abc import Iterator
from importlib import metadata

from .. import __version__
from .._support.console import say
from ._lab import FIRST_CHAPTER, course_folder

_MODULE_NAMES = {"ipython": "IPython"}
_REPAIR = "Install the course again; in a checkout, delete .venv and run: python course.py setup"

# Each trial runs in a process of its own, because a broken binary package can crash the interpreter.
_TRIALS = {
    "solve a problem": """
from coursetools import Dirichlet, Problem, fd
assert abs(fd.solve(Problem(source=8, boundary=Dirichlet(0)), cells=4)(0.5) - 1) < 1e-12, "wrong result"
""",
    "compile a kernel": """
import numba
assert numba.njit(lambda x: x + 1)(1) == 2, "wrong result"
""",
    "find the slider extension": """
from pathlib import Path
from jupyter_core.paths import jupyter_path
found = [Path(p, "@jupyter-widgets/jupyterlab-manager").is_dir() for p in jupyter_path("labextensions")]
assert any(found), "JupyterLab cannot show sliders: install jupyterlab_widgets into this environment"
""",
    "find this Python as Jupyter's kernel": """
import sys
from pathlib import Path
from jupyter_client.kernelspec import get_kernel_spec
spec = get_kernel_spec("python3")
python = Path(spec.argv[0])
assert not python.is_absolute() or python.parent.resolve() == Path(sys.executable).parent.resolve(), (
    f"notebooks would run in {python}: remove the kernel in {spec.resource_dir}"
)
""",
}


def report() -> int:
    """Print the versions and the faults. The exit status is 1 if there is a fault."""
    say(f"coursetools {__version__}, Python {platform.python_version()}, {platform.platform()}")
    say(f"interpreter: {sys.executable}")
    faults = list(_faults())
    for fault in faults:
        say(f"PROBLEM: {fault}")
    say(_REPAIR if faults else "No problems found.")
    return 1 if faults else 0


def _faults() -> Iterator[str]:
    try:
        from packaging.requirements import Requirement
    except ImportError:
        yield "packaging is not installed."
        return
    for requirement in map(Requirement, metadata.requires("coursetools") or []):
        if requirement.marker is not None:  # An extra.
            continue
        name = requirement.name
        try:
            version = metadata.version(name)
        except metadata.PackageNotFoundError:
            yield f"{name} is not installed."
            continue
        print(f"  {name:14}{version}", flush=True)
        if not requirement.specifier.contains(version, prereleases=True):
            yield f"{name} is {version}, but the course needs {requirement}."
        elif failure := _try(f"import {_MODULE_NAMES.get(name, name)}"):
            yield f"{name} cannot be imported: {failure}"
    if not (course_folder() / FIRST_CHAPTER).is_file():
        yield "the notebooks are missing from this installation."
    for aim, script in _TRIALS.items():
        if failure := _try(script):
            yield f"cannot {aim}: {failure}"


def _try(script: str) -> str:
    """The last line of the error that a script ends with, or nothing."""
    try:
        run = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=300, check=False)
    except subprocess.TimeoutExpired:
        return "no answer within five minutes"
    lines = run.stderr.decode(errors="replace").strip().splitlines() or [f"exit status {run.returncode}"]
    return lines[-1] if run.returncode else ""
