"""What mesh shares with the layers above, beyond its public names.

That is the checks and look-ups that every method on a mesh needs.
"""

from ._bisect import require_triangles
from ._mesh import CellError, named_group, numbered_blocks, require_mesh
from ._topology import find_sets

__all__ = [
    "CellError",
    "find_sets",
    "named_group",
    "numbered_blocks",
    "require_mesh",
    "require_triangles",
]
