"""Time each chapter, and the redraws of its sliders.

python benchmarks/notebooks.py [NN ...]

A chapter runs twice in a fresh kernel. The first run moves every control to its extremes, as the tests
do, and fills the caches. The second is timed as a reader would run it.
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
        run(path, COURSETOOLS_SWEEP="1", COURSETOOLS_REDRAW_LOG=str(log))
        figures = [json.loads(line) for line in log.read_text().splitlines()]
    redraws = [(seconds, figure["figure"]) for figure in figures for seconds in figure["seconds"]]
    return path.stem, run(path), len(redraws), statistics.median(s for s, _ in redraws), *max(redraws)


if __name__ == "__main__":
    chapters = [
        path
        for path in sorted(NOTEBOOKS.glob("*.ipynb"))
        if path.name[:2] in sys.argv[1:] or not sys.argv[1:]
    ]
    columns = ["chapter", "run (s)", "redraws", "median (s)", "slowest (s)", "slowest figure"]
    print(Table(columns, map(measure, chapters), digits=2))
