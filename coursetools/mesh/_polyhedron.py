"""Unstructured tetrahedral meshes, from Si's TetGen through meshpy."""

from __future__ import annotations

import functools
import math
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import ConvexHull

from .._numerics.reference_cells import Indices
from .._support import validate
from .._support.validate import Array
from . import _checks, _outline
from ._curves import onto_sphere
from ._geometry import round_off
from ._mesh import Mesh, require_memory
from ._topology import components

_REGULAR = math.sqrt(2) / 12  # The volume of a regular tetrahedron over the cube of its edge.
_SPARE_POINTS = 100_000  # For narrow gaps, beyond the points that h asks for.


def polyhedron(
    corners: ArrayLike,
    faces: Sequence[Sequence[int]],
    h: float,
    *,
    names: Sequence[str | None] | str = "outer",
) -> Mesh:
    """Fill a polyhedron with tetrahedra.

    Parameters
    ----------
    corners : sequence of (x, y, z)
    faces : sequence of lists of corner numbers
        Plane polygons, each in order around its outline, that form one closed surface.
    h : float
        The size: tetrahedra are refined towards the volume of a regular one with this edge.
    names : str or sequence of str
        One for each face. Faces may share a name, or have None.

    Returns
    -------
    Mesh
        With a boundary for each name, in the corners' unit of length.

    Examples
    --------
    >>> corners = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 3)]
    >>> faces = [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)]
    >>> round(polyhedron(corners, faces, h=0.5).measure(), 10)
    1.0
    """
    points = validate.array(corners, "corners", (None, 3))
    if not np.iterable(faces) or len(faces := list(faces)) < 4:
        raise ValueError("faces must list at least four faces, each by the numbers of its corners.")
    polygons = [_plane_face(points, face, f"faces[{k}]") for k, face in enumerate(faces)]
    _require_closed(polygons)
    labels = _checks.names_of_sides(names, len(polygons), "face")
    return _filled(points, polygons, validate.positive(h, "h"), labels, "pq")


def ball(radius: float = 1, h: float | None = None, *, centre: ArrayLike = (0, 0, 0)) -> Mesh:
    """Fill a sphere with tetrahedra. Its boundary is called "outer", and `refine` follows it.

    Parameters
    ----------
    radius : float
        A length, such as m.
    h : float, optional
        The cells' size, as in `polyhedron`. The default is a quarter of the radius.
    centre : (x, y, z)

    Returns
    -------
    Mesh

    Examples
    --------
    >>> 4.1 < ball(1, h=0.2).measure() < 4 / 3 * np.pi
    True
    """
    radius = validate.positive(radius, "radius")
    middle = validate.array(centre, "centre", (3,))
    h = radius / 4 if h is None else min(validate.positive(h, "h"), radius)
    _require_memory(4 / 3 * math.pi * radius**3, h)
    # Fibonacci's spiral spreads points evenly, about h apart. The switch Y keeps TetGen from adding more.
    k = np.arange(count := math.ceil(8 * math.pi / math.sqrt(3) * (radius / h) ** 2))
    z = 1 - (2 * k + 1) / count
    angle = k * math.pi * (3 - math.sqrt(5))
    sphere = np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])
    faces = list(ConvexHull(sphere).simplices)
    m = _filled(middle + radius * sphere, faces, h, ["outer"] * len(faces), "pqY")
    return m.replace(curved={"outer": functools.partial(onto_sphere, middle.copy(), radius)})


def _plane_face(points: Array, given: Any, label: str) -> Indices:
    face = _checks.indices(given, label)
    if face.ndim != 1 or len(face) < 3 or face.min() < 0 or face.max() >= len(points):
        raise ValueError(f"{label} must list three or more of the corners 0 to {len(points) - 1}.")
    offsets = points[face] - points[face].mean(axis=0)
    _, spread, directions = np.linalg.svd(offsets, full_matrices=False)
    if spread[2] > 1e-9 * spread[0] + round_off(points[face]):
        raise ValueError(f"{label} is not plane. Cut it into triangles.")
    _outline.require_apart([_outline.Loop(offsets @ directions[:2].T, label)])
    return face


def _require_closed(faces: list[Indices]) -> None:
    edges = np.sort(np.concatenate([face[_outline.ring(len(face))] for face in faces]), axis=1)
    edges, counts = np.unique(edges, axis=0, return_counts=True)
    if (wrong := counts != 2).any():
        raise ValueError(
            f"The surface is not closed: the edge {edges[wrong][0].tolist()} belongs to "
            f"{counts[wrong][0]} of the faces, and must belong to two."
        )
    if len(np.unique(components(edges.max() + 1, edges)[edges])) > 1:
        raise ValueError("faces must form one surface. Cavities and separate bodies are not supported.")


def _require_memory(volume: float, h: float) -> float:
    count = 2 * volume / _REGULAR / h / h / h
    require_memory(count, 12)
    return count


def _filled(points: Array, faces: list[Indices], h: float, names: list[str | None], switches: str) -> Mesh:
    used, numbers = np.unique(np.concatenate(faces), return_inverse=True)
    renumbered = np.split(numbers, np.cumsum([len(face) for face in faces])[:-1])
    points = points[used]
    scale = 2.0 ** -math.frexp(np.ptp(points, axis=0).max())[1]
    spread = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if spread[2] <= 1e-9 * spread[0] + round_off(points):
        raise ValueError("The faces enclose no volume: all corners lie in one plane.")
    # TetGen loses the digits of a far origin. A near one stays, since a shift would round the corners.
    origin = np.where(np.abs(points[0]) * scale > 4, points[0], 0)
    points = points - origin
    budget = int(_require_memory(ConvexHull(points * scale).volume, h * scale)) + _SPARE_POINTS
    settings = {
        "fixedvolume": 1,
        "maxvolume": _REGULAR * min(h * scale, 10) ** 3,
        "minratio": 1.5,
        "mindihedral": 10,
        "optmaxdihedral": 150,  # Without this, slivers with angles of 2° remain.
        "steinerleft": budget,
    }
    job = (points * scale).tolist(), [face.tolist() for face in renumbered], switches, settings
    with tempfile.TemporaryDirectory() as folder:
        script = Path(__file__).with_name("_tetgen.py")
        output = Path(folder, "mesh.npz")
        try:
            subprocess.run(
                [sys.executable, "-P", script, output],
                input=pickle.dumps(job),
                capture_output=True,
                cwd=folder,
                check=True,
                timeout=60 + budget / 1000,
            )
        except subprocess.SubprocessError as error:
            raise ValueError(
                "TetGen could not fill this surface. Do two faces cross, touch or nearly coincide?"
            ) from error
        with np.load(output) as saved:
            solid = dict(saved)
    markers = {name: [k + 1 for k, n in enumerate(names) if n == name] for name in dict.fromkeys(names)}
    boundaries = {
        name: solid["faces"][np.isin(solid["face_markers"], mine)]
        for name, mine in markers.items()
        if name is not None
    }
    return Mesh(origin + solid["points"] / scale, {"tetrahedron": solid["elements"]}, boundaries=boundaries)
