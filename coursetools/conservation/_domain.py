"""The two spellings of an interval or a rectangle: by its ends, or by `size` and `origin`."""

import math
from typing import Any

from .._numerics.box import Box
from .._support import validate

_BYTES_PER_CELL = 250


def checked_box(domain: Any, cells: Any, size: Any, origin: Any, *, plane: bool = False) -> Box:
    """From the user's arguments. A rectangle is allowed only with `plane`."""
    if domain is None:
        size = 1 if size is None else size
        box = Box.checked(cells, size, 0 if origin is None else origin, dim=None if plane else 1, minimum=2)
        if box.dim == 3:
            raise ValueError("cells, size and origin may have one or two entries: there is no solver in 3D.")
    elif size is not None or origin is not None:
        raise ValueError("Give either domain, or size and origin: each of them places the cells.")
    else:
        ends = validate.array(domain, "domain")
        if ends.shape != (2,) and not (plane and ends.shape == (2, 2)):
            wanted = "(left, right)" + " or ((left, right), (bottom, top))" * plane
            raise ValueError(f"domain must be {wanted}, not {validate.brief(domain)}.")
        lower, upper = ends.reshape(-1, 2).T
        if (lower >= upper).any():
            raise ValueError(f"domain must run from a lower end to a higher one, unlike {domain}.")
        box = Box.checked(cells, upper - lower, lower, dim=len(lower), minimum=2)
    count = math.prod(box.cells)
    validate.memory(_BYTES_PER_CELL * count, f"A grid of {count:,} cells")
    return box
