"""The promise to programs and homework answers: what public_names.txt lists keeps working.

A line there may be added, or gain an optional argument. It is never removed or otherwise changed.
`python tests/test_public_names.py` prints the lines as the package stands.
"""

import dataclasses
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import coursetools

MODULES = [
    "coursetools",
    *(m.name for m in pkgutil.walk_packages(coursetools.__path__, "coursetools.") if "._" not in m.name),
]


def arguments(function):
    signature = inspect.signature(function)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    return str(inspect.Signature(bare))


def is_made_by_users(cls):
    """Results come from the solvers, and their constructors are free to change."""
    return not any(name.startswith("_") for name in inspect.signature(cls).parameters)


def members(cls):
    names = {name for name in dir(cls) if any(name in vars(base) for base in ours(cls))}
    for base in ours(cls):
        names |= set(inspect.get_annotations(base))
        if "__init__" in vars(base) and not dataclasses.is_dataclass(base):
            assigned = re.findall(r"^ +(self\..*?) = ", inspect.getsource(base.__init__), flags=re.MULTILINE)
            names |= set(re.findall(r"self\.(\w+)", " ".join(assigned)))
    for name in sorted(names):
        if name == "__call__" or not name.startswith("_"):
            member = getattr(cls, name, None)
            yield name + (arguments(member) if inspect.isroutine(member) and callable(member) else "")


def ours(cls):
    return [base for base in cls.__mro__ if base.__module__.startswith("coursetools")]


def public_names():
    first_seen = {}
    # A shared name is pinned in the first module that exported it. conservation borrows flow's sides.
    for module in map(importlib.import_module, sorted(MODULES, key="coursetools.conservation".__eq__)):
        for name in sorted(module.__all__):
            thing, path = getattr(module, name), f"{module.__name__}.{name}".removeprefix("coursetools.")
            if not (inspect.isclass(thing) or inspect.isfunction(thing)):
                yield path
            elif first_seen.setdefault(thing, path) != path:
                yield f"{path} = {first_seen[thing]}"
            elif inspect.isfunction(thing):
                yield path + arguments(thing)
            elif issubclass(thing, BaseException):
                yield f"{path} < {thing.__base__.__name__}"
            else:
                yield path + (arguments(thing) if is_made_by_users(thing) else "")
                yield from (f"{path}.{member}" for member in members(thing))


def test_the_public_names_and_signatures_are_the_pinned_ones():
    pinned = set(Path(__file__).with_name("public_names.txt").read_text("utf-8").splitlines())
    present = set(public_names())
    assert sorted(pinned - present) == [], "these are gone or changed"
    assert sorted(present - pinned) == [], "these are new: pin them, or make them private"


if __name__ == "__main__":
    print(*public_names(), sep="\n")
