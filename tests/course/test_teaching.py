"""The instructor's page against the course that it describes."""

import re
from pathlib import Path

import nbformat

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs/teaching.md").read_text("utf-8")


def prerequisites(pattern, text):
    return {int(chapter): set(map(int, needs.split(","))) for chapter, needs in re.findall(pattern, text)}


NEEDS = prerequisites(r"\| (\d+) · [^|]+\| ([\d, ]+) ", PAGE)


def test_prerequisites_are_those_of_the_map():
    cells = nbformat.read(ROOT / "notebooks/00_start_here.ipynb", as_version=4).cells
    assert prerequisites(r"\| \[(\d+) · [^|]+\|[^|]+\| ([\d, ]+) ", cells[-1].source) == NEEDS
    assert set(NEEDS) == {int(path.name[:2]) for path in ROOT.glob("solutions/*/*.ipynb")}


def test_no_route_uses_a_chapter_before_teaching_it():
    weeks, *routes = zip(*re.findall(r"\| (\d+) \| (\d+) \| (\d+) \| (\d+) \|", PAGE), strict=True)
    assert list(map(int, weeks)) == list(range(1, 15))
    for route in routes:
        taught = {0}
        for chapter in map(int, route):
            assert NEEDS[chapter] <= taught, f"chapter {chapter} comes too early"
            taught.add(chapter)
