"""Every example in the manual runs when a page's blocks are pasted, in order, into a fresh interpreter."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^ *```python\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
PAGES = [
    page for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")] if BLOCK.search(page.read_text("utf-8"))
]


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    import matplotlib.pyplot as plt

    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8")
    names = {"__name__": "__main__"}
    try:
        for block in BLOCK.finditer(text):
            lines_above = "\n" * text.count("\n", 0, block.start(1))  # So that a traceback shows the page.
            exec(compile(lines_above + block[1], page, "exec"), names)
    finally:
        plt.close("all")
