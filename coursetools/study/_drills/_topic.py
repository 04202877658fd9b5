"""How a generator is declared, and how a seed becomes its data."""

import functools
import hashlib
import importlib
import itertools
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import sympy as sp

from ...symbolic import sympified
from ._judge import is_near

_MODULES = ("_differences", "_solvers", "_elements", "_meshes", "_transport", "_fluids_and_fields")


class Task:
    """One problem: its statement, the steps of its solution, its answer, and the hint for each slip.

    Each step starts with "- ". In both texts ``@name`` stands for the LaTeX of ``values[name]``, and
    ``@[name]`` for the same in brackets if it is negative. A value that is a string stands as it is.
    """

    def __init__(self, statement: str, steps: str, answer: Any, slips: dict[str, Any], values: Any) -> None:
        self.answer = _as_answer(answer)
        self.slips = {hint: _as_answer(slip) for hint, slip in slips.items()}
        self._statement = statement
        self._steps = steps
        self._values = dict(values)

    def statement(self) -> str:
        return self._filled(self._statement)

    def steps(self) -> list[str]:
        return [self._filled(step) for step in re.split(r"(?m)^ *- ", self._steps)[1:]]

    def _filled(self, text: str) -> str:
        def value(match: re.Match[str]) -> str:
            written = latex(self._values[match[1] or match[2]])
            return rf"\left({written}\right)" if match[1] and written.startswith("-") else written

        return re.sub(r"@(?:\[(\w+)\]|(\w+))", value, " ".join(text.split()))


def _as_answer(value: Any) -> Any:
    value = sympified(value, "the answer")
    return value.as_immutable() if isinstance(value, sp.MatrixBase) else value


def latex(value: Any) -> str:
    """A vector as a tuple, which fits in a line of text, and a matrix in round brackets."""
    if isinstance(value, str):
        return value
    if isinstance(value, list | tuple) or (isinstance(value, sp.MatrixBase) and 1 in value.shape):
        return r"\left(" + r",\ ".join(map(latex, value)) + r"\right)"
    return sp.latex(value, mat_str="pmatrix", mat_delim="")


class _Unsuitable(Exception):
    """The data make no good problem."""


def require(condition: Any) -> None:
    """Have other data drawn unless the condition holds."""
    if not condition:
        raise _Unsuitable


def vectors(entries: Iterable[int], length: int) -> list[tuple[int, ...]]:
    return list(itertools.product(entries, repeat=length))


def over(denominator: int, *numerators: int) -> list[sp.Rational]:
    return [sp.Rational(numerator, denominator) for numerator in numerators]


@dataclass(frozen=True)
class Topic:
    """A generator, and the pool from which each of its arguments is drawn."""

    name: str
    chapter: int
    generator: Callable[..., Task]
    pools: dict[str, Sequence[Any]]

    def draw(self, seed: int) -> tuple[dict[str, Any], Task]:
        """The first data of this seed that suit, and for which no slip comes near the answer."""
        for attempt in range(1000):
            data = {key: self._pick(key, seed, attempt) for key in self.pools}
            try:
                task = self.generator(**data)
            except _Unsuitable:
                continue
            if not any(is_near(slip, task.answer) for slip in task.slips.values()):
                return data, task
        raise RuntimeError(f"the generator of {self.name!r} refuses all its data.")

    def _pick(self, key: str, seed: int, attempt: int) -> Any:
        # Unlike random.choice, a hash is the same in every version of Python.
        digest = hashlib.sha256(f"{self.name}/{key}/{seed}/{attempt}".encode()).digest()
        pool = self.pools[key]
        picked = pool[int.from_bytes(digest, "big") % len(pool)]
        return picked if isinstance(picked, str) else sympified(picked, key)


_DECLARED: list[Topic] = []


def topic(name: str, chapter: int, /, **pools: Sequence[Any]) -> Callable[[Callable[..., Task]], Any]:
    """Declare a generator. It gets numbers as sympy's, and tuples as column matrices."""

    def declare(generator: Callable[..., Task]) -> Callable[..., Task]:
        _DECLARED.append(Topic(name, chapter, generator, pools))
        return generator

    return declare


@functools.cache
def topics() -> dict[str, Topic]:
    """All topics by name, in the order of the chapters."""
    for module in _MODULES:
        importlib.import_module(f".{module}", __package__)
    return {entry.name: entry for entry in sorted(_DECLARED, key=lambda entry: entry.chapter)}
