"""`coursetools exam`: printable sheets of drills, one variant for each student, and their key."""

from __future__ import annotations

import argparse
import csv
import hashlib
import random
import sys
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._support.console import say
from ._class_list import read_names
from ._mathml import html

if TYPE_CHECKING:
    from ..study import Drill

_STYLE = """
body { font: 11pt/1.6 serif; max-width: 46em; margin: 2em auto; }
h1 { font-size: 1.4em; margin-bottom: 0; }
h2 { font-size: 1.1em; border-bottom: 1px solid; }
h3 { font-size: 1em; margin-bottom: 0; }
section + section { break-before: page; margin-top: 4em; }
article { break-inside: avoid; }
.sheet article { padding-bottom: 5cm; }
mtd { padding: 0.15em 0.5em; }
@page { margin: 2cm; }
@media print { body, section + section { margin: 0; } }
"""


def add_command(commands: Any) -> None:
    exam = commands.add_parser(
        "exam",
        help="write a printable exam and its key, one variant for each student",
        description="Write sheet.html and key.html. All students get the same topics, with their own data.",
    )
    exam.add_argument("chapters", nargs="+", type=int, metavar="CHAPTER", help="such as 1 5 13")
    exam.add_argument("--students", type=Path, metavar="FILE", help="one name a line, or a CSV file")
    exam.add_argument("--output", type=Path, default="exam", metavar="DIR", help="default: %(default)s")
    exam.add_argument("--problems", type=int, default=2, metavar="N", help="for each chapter; default: 2")
    exam.add_argument("--seed", type=int, help="repeats an exam; by default random, and printed on the key")
    exam.add_argument("--title", default="Numerical methods for PDEs", help="default: %(default)s")


def run(options: argparse.Namespace) -> int:
    try:
        _write_exam(options)
    except (OSError, ValueError, csv.Error) as error:
        print(f"No exam was written: {error}", file=sys.stderr)
        return 1
    return 0


def _write_exam(options: argparse.Namespace) -> None:
    sheet = options.output.expanduser() / "sheet.html"
    key = sheet.with_name("key.html")
    for path in (sheet, key):
        if path.exists():
            raise FileExistsError(f"{path} exists already. Choose another folder with --output.")
    if options.problems < 1:
        raise ValueError(f"--problems must be at least 1, not {options.problems}.")
    names = read_names(options.students.expanduser()) if options.students else [""]
    # The generators are public, so a fixed default would let anyone compute the key.
    seed = random.SystemRandom().randrange(10**9) if options.seed is None else options.seed
    topics = _choose_topics(options.chapters, options.problems, seed)
    variants = _variants(names, topics, seed)
    _create({sheet: _sheet(options.title, variants), key: _key(options.title, variants, seed)})
    say(f"Wrote {sheet} and {key}. Variants: {len(variants)}. Problems: {len(topics)}. Seed: {seed}.")
    if repeats := len(variants) - len({_content(problems) for _, problems in variants}):
        say(f"These topics have too few data: {repeats} of the sheets repeat another. Set more problems.")


def _number(*parts: object) -> int:
    """A number that depends on the parts alone, on every computer."""
    return int.from_bytes(hashlib.sha256("/".join(map(str, parts)).encode()).digest()[:4], "big")


def _choose_topics(chapters: list[int], count: int, seed: int) -> list[str]:
    from ..study import drills  # Loads sympy and matplotlib, which the other commands do without.

    topics = []
    for chapter in dict.fromkeys(chapters):
        chosen = sorted(drills(chapter), key=lambda topic: _number(seed, topic))[:count]
        topics += [topic for topic in drills(chapter) if topic in chosen]
    return topics


def _variants(names: list[str], topics: list[str], seed: int) -> list[tuple[str, list[Drill]]]:
    """Each student's problems, drawn again if an earlier student has the very same ones."""
    from ..study import Drill

    variants = []
    taken = set()
    for name in names:
        for attempt in range(30):
            problems = [Drill(topic, _number(seed, name, attempt)) for topic in topics]
            if _content(problems) not in taken:
                break
        taken.add(_content(problems))
        variants.append((name, problems))
    return variants


def _content(problems: list[Drill]) -> tuple[str, ...]:
    return tuple(problem.statement for problem in problems)


def _sheet(title: str, variants: list[tuple[str, list[Drill]]]) -> str:
    sections = []
    for name, problems in variants:
        articles = [f"<h3>Problem {k}</h3>\n{html(d.statement)}" for k, d in enumerate(problems, start=1)]
        sections.append(_section(title, name, articles))
    return _page(title, "sheet", sections)


def _key(title: str, variants: list[tuple[str, list[Drill]]], seed: int) -> str:
    heading = f"{title}: key (seed {seed})"
    sections = []
    for name, problems in variants:
        articles = [
            f"<h3>Problem {k}: {escape(d.topic)}, seed {d.seed}</h3>\n{html(d.statement)}\n{html(d.solution)}"
            for k, d in enumerate(problems, start=1)
        ]
        sections.append(_section(heading, name, articles))
    return _page(heading, "key", sections)


def _section(title: str, name: str, articles: list[str]) -> str:
    body = "\n".join(f"<article>{article}</article>" for article in articles)
    return (
        f"<section>\n<h1>{escape(title)}</h1>\n<h2>Name: <bdi>{escape(name)}</bdi></h2>\n{body}\n</section>"
    )


def _page(title: str, kind: str, sections: list[str]) -> str:
    head = f'<meta charset="utf-8">\n<title>{escape(title)}</title>\n<style>{_STYLE}</style>'
    body = "\n".join(sections)
    return (
        f'<!DOCTYPE html>\n<html lang="en">\n<head>{head}</head>\n<body class="{kind}">{body}</body></html>\n'
    )


def _create(pages: dict[Path, str]) -> None:
    """Write all the files or none, and never over an existing one."""
    created = []
    try:
        for path, page in pages.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("x", encoding="utf-8") as file:
                created.append(path)
                file.write(page)
    except BaseException:
        for path in created:
            path.unlink()
        raise
