"""A drill as the student meets it."""

import difflib
import random
import sys
from typing import Any

import sympy as sp

from ..._support import validate
from ..._support.console import say
from ._judge import agreement, form, is_near, read
from ._topic import latex, topics


class _Markdown(str):
    """Text that a notebook typesets."""

    def _repr_markdown_(self) -> str:
        return str(self)


class Drill:
    """A pencil-and-paper problem with its answer and worked solution. `drill` makes one and shows it.

    Parameters
    ----------
    topic : str
        One of `drills()`.
    seed : int, optional
        Chooses the data, the same on every computer. By default it is drawn at random.

    Attributes
    ----------
    topic : str
        The name of the topic.
    seed : int
        The seed, with which the same problem can be had again.
    chapter : int
        The chapter that teaches it.
    statement : str
        The problem and the form of its answer, in Markdown.
    answer : sympy expression or matrix
        The exact answer. A list of numbers is a matrix of one column.
    solution : str
        The worked solution in numbered steps, in Markdown.

    Examples
    --------
    >>> d = Drill("stencil weights", seed=3)
    >>> d.chapter, sum(d.answer)
    (1, 0)
    """

    def __init__(self, topic: str, seed: int | None = None) -> None:
        self.topic = _known_topic(topic)
        self.seed = random.SystemRandom().randrange(10000) if seed is None else validate.integer(seed, "seed")
        self.chapter = topics()[self.topic].chapter
        _, task = topics()[self.topic].draw(self.seed)
        self.answer = task.answer
        self._slips = task.slips
        self.statement: str = _Markdown(
            f"{task.statement()}\n\nAnswer with {form(task.answer)}: exactly, or to three significant digits."
        )
        steps = "\n".join(f"{k}. {step}" for k, step in enumerate(task.steps(), start=1))
        self.solution: str = _Markdown(f"{steps}\n\n**Answer:** ${latex(task.answer)}$")

    def __repr__(self) -> str:
        return f"Drill({self.topic!r}, seed={self.seed})"

    def check(self, mine: Any) -> bool:
        """Say whether an answer is right, and print a hint if it is not.

        Parameters
        ----------
        mine : number, list, array, or sympy expression or matrix
            Decimals need three significant digits. Symbols are matched by name. Text is never evaluated.

        Returns
        -------
        bool
            Whether it is right.

        Examples
        --------
        >>> d = Drill("shock speed", seed=1)
        >>> d.check(float(d.answer))
        ✓ shock speed: right
        True
        """
        hint = self._hint(mine)
        say(f"✓ {self.topic}: right" if hint is None else f"✗ {self.topic}: {hint}")
        return hint is None

    def _hint(self, mine: Any) -> str | None:
        try:
            given = read(mine, self.answer)
        except ValueError as error:
            return str(error)
        right = agreement(given, self.answer)
        if all(right):
            return None
        if hints := [hint for hint, slip in self._slips.items() if all(agreement(given, slip))]:
            return " Or: ".join(hints)
        if given.has(sp.Float) and is_near(given, self.answer):
            return "close, but not to three significant digits. Round later, or use fractions."
        if all(agreement(-given, self.answer)):
            return "the sign is wrong."
        if any(right):
            row, column = divmod(right.index(False), given.cols)
            place = f"entry {row + 1}" if given.cols == 1 else f"row {row + 1}, column {column + 1}"
            return f"partly right. The first mistake is in {place}, counted from 1."
        return f"not right yet. Chapter {self.chapter} has the method, and .solution has the steps."


def _known_topic(topic: Any) -> str:
    names = {name.casefold(): name for name in topics()}
    wanted = " ".join(str(topic).replace("–", "-").casefold().split())
    if wanted in names:
        return names[wanted]
    guess = "".join(f" Did you mean {names[name]!r}?" for name in difflib.get_close_matches(wanted, names, 1))
    raise ValueError(f"there is no drill {validate.brief(topic)}.{guess} The topics: {', '.join(topics())}.")


def drills(chapter: int | None = None) -> list[str]:
    """The names of the drills' topics, in the order of the chapters.

    Parameters
    ----------
    chapter : int, optional
        Only those of this chapter.

    Returns
    -------
    list of str
        Each is a `topic` for `drill`.

    Examples
    --------
    >>> drills(7)
    ['barycentric coordinates', 'circumcentre']
    """
    if chapter is not None:
        chapter = validate.integer(chapter, "chapter")
        chapters = sorted({entry.chapter for entry in topics().values()})
        if chapter not in chapters:
            raise ValueError(f"chapter {chapter} has no drills. These do: {', '.join(map(str, chapters))}.")
    return [name for name, entry in topics().items() if chapter in (None, entry.chapter)]


def drill(topic: str, seed: int | None = None) -> Drill:
    """Show a pencil-and-paper problem, typeset in a notebook and printed elsewhere.

    Parameters
    ----------
    topic : str
        One of `drills()`.
    seed : int, optional
        Chooses the data, the same on every computer. By default it is drawn at random.

    Returns
    -------
    Drill
        With `statement`, `answer`, `solution` and `check`.

    Examples
    --------
    >>> d = drill("stencil weights", seed=3)  # doctest: +ELLIPSIS
    **stencil weights** (chapter 1, seed 3)
    ...
    >>> d.check(d.answer)
    ✓ stencil weights: right
    True
    """
    problem = Drill(topic, seed)
    text = f"**{problem.topic}** (chapter {problem.chapter}, seed {problem.seed})\n\n{problem.statement}"
    if "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel"):
        from IPython.display import display

        display({"text/markdown": text, "text/plain": text}, raw=True)
    else:
        say(text)
    return problem
