"""The sides of a box: their names, and a condition on each."""

from collections.abc import Mapping, Sequence
from typing import Any

from .._support import validate

SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))


def side_names(dim: int) -> list[str]:
    """The lower and the upper side in each direction."""
    return [name for pair in SIDES[:dim] for name in pair]


def by_side(boundary: Any, dim: int, default: Any) -> dict[str, Any]:
    """The condition on each side, from one for all, or from a mapping that leaves the rest to `default`."""
    names = side_names(dim)
    if not isinstance(boundary, Mapping):
        return dict.fromkeys(names, boundary)
    for name in boundary:
        validate.choice(name, "side", names)
    return {name: boundary.get(name, default) for name in names}


def require_periodic_pairs(periodic: Sequence[bool]) -> None:
    """Refuse a periodic side whose opposite is not. The flags are in the order of `side_names`."""
    for (lower, upper), first, second in zip(SIDES, periodic[::2], periodic[1::2], strict=False):
        if first != second:
            raise ValueError(f"The sides {lower!r} and {upper!r} must both be periodic, or neither.")
