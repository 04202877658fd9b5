"""Loading a benchmark from its file in data/."""

from __future__ import annotations

import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .._support import validate

_DATA = Path(__file__).parent / "data"


@dataclass(frozen=True, repr=False)
class Benchmark:
    """A benchmark: ``benchmark["name"]`` gives one of its published values.

    Attributes
    ----------
    title, problem, source : str
        Its name, its statement, and the publication.
    values : dict
        The published numbers.
    recomputed : dict
        Numbers from an independent calculation, which are not published ones.
    """

    title: str
    problem: str
    source: str
    values: dict[str, Any]
    recomputed: dict[str, Any]

    def __getitem__(self, name: str) -> Any:
        return self.values[validate.choice(name, "value", self.values)]

    def __repr__(self) -> str:
        return f"{self.title} ({self.source})"


def benchmark(name: str) -> Benchmark:
    """Look up a benchmark. An unknown name gets the list of known ones.

    Parameters
    ----------
    name : str
        Such as "nafems_t4".

    Returns
    -------
    Benchmark
        Its statement gives the units of its values.

    Examples
    --------
    >>> benchmark("nafems_t4")["temperature"]
    18.3
    """
    validate.choice(name, "benchmark", sorted(path.stem for path in _DATA.glob("*.toml")))
    entries = tomllib.loads((_DATA / f"{name}.toml").read_text("utf-8"))
    return Benchmark(**{"values": {}, "recomputed": {}, **entries})
