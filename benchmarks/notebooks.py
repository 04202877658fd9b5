"""Time each chapter, and the redraws of its sliders.

python benchmarks/notebooks.py [NN ...]

A chapter runs in a fresh kernel, and every control is moved to its extremes. The time of the run is given
without these redraws. Run the tests first, to fill the caches.
"""

import json
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from coursetools.study import Table

NOTEBOOKS = Path(__file__).parents[1] / "notebooks"


def run(path: Path, **environment: str) -> float:
    client = NotebookClient(nbformat.read(path, as_version=4), resources={"metadata": {"path": NOTEBOOKS}})
    start = time.perf_counter()
    client.execute(env={**os.environ, **environment})
    return time.perf_counter() - start


def measure(path: Path) -> tuple[str, float, int, float, float, str]:
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "redraws")
        total = run(path, COURSETOOLS_SWEEP="1", COURSETOOLS_REDRAW_LOG=str(log))
        figures = [json.loads(line) for line in log.read_text().splitlines()]
    redraws = [(seconds, figure["figure"]) for figure in figures for seconds in figure["seconds"]]
    times = [seconds for seconds, _ in redraws]
    return path.stem, total - sum(times), len(times), statistics.median(times), *max(redraws)


if __name__ == "__main__":
    chapters = [
        path
        for path in sorted(NOTEBOOKS.glob("*.ipynb"))
        if path.name[:2] in sys.argv[1:] or not sys.argv[1:]
    ]
    columns = ["chapter", "run (s)", "redraws", "median (s)", "slowest (s)", "slowest figure"]
    print(Table(columns, map(measure, chapters), digits=2))
