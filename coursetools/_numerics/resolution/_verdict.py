"""The verdict on a narrow peak: do the samples miss it, or give it the wrong weight?"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from ..._support.validate import Array
from ._datum import Datum
from ._peaks import Landscape, Peak, Profile, profiles
from ._samples import WIDE, Direction, Neighbourhood

# Widths are in spacings, and errors are relative to the peak's own integral.
_NARROW = 1.9
_NARROW_ON_MESH = 1.3
_NEEDED = 5
_WRONG = 0.1
_WRONG_FOR_A_BLOCK = 0.3  # Jumps cost an error of order one on any grid.
_SMALL_VOLUME = 1 / 30  # Of the domain.
_NEAR = np.r_[np.geomspace(1e-10, 9e-5, 40), np.geomspace(1e-4, 0.25, 130), np.arange(17, 257) / 64]
_NEAR = np.r_[-_NEAR[::-1], 0, _NEAR]


def verdict(datum: Datum, sign: int, peak: Peak) -> str | None:
    """What is wrong at a peak: nothing if it is resolved, and None if it is outside the domain."""
    if (near := datum.around(peak)) is None:
        return None
    if not near.directions:
        return ""
    landscape = datum.landscape(sign)
    lines = profiles(landscape, near.point, np.array([d.step for d in near.directions]), _NEAR)
    across = [
        (line, direction)
        for line, direction in zip(lines, near.directions, strict=True)
        if line.height >= 0.25 * peak.height and line.width < WIDE
    ]
    for line, direction in sorted(across, key=lambda pair: pair[0].width):
        step = direction.step
        round_off = 16 * np.abs(step) @ np.spacing(np.abs(near.point)) / (step @ step)
        if line.width < max(round_off, 1e-9):
            continue  # A value at one point has no weight.
        if datum.kind == "value" and direction.name == "t" and line.inside.start == 0 and sign < 0:
            continue  # A quick rise at the start is a jump, not a pulse.
        if _is_wrong(datum, landscape, near, line, direction, across):
            return _finding(datum, sign, near.point, direction, line.width)
    return ""


def _is_wrong(
    datum: Datum,
    landscape: Landscape,
    near: Neighbourhood,
    line: Profile,
    direction: Direction,
    across: list[tuple[Profile, Direction]],
) -> bool:
    # A smooth peak at the end of the domain is half of one, and often only a steep slope, such as κ = r.
    slope = line.is_at_an_end and not line.is_flat
    width = line.width * (1 + slope)
    # On a grid that is coarse as a whole, only a feature that is small in the domain surprises.
    share = width / datum.chord(near.point, direction.step)
    small_block = direction.nodes is not None and _is_small_block(datum, near.point, across)
    if (share > 1 / 4 and not small_block) or (slope and datum.kind == "conductivity"):
        return False
    if direction.nodes is None:
        narrow = width < _NARROW_ON_MESH and share < 1 / 8
        return narrow and not any(_fills(landscape, line, corners) for corners in near.cells)
    if width < _NARROW:
        rows = [direction] if line.width < 1 else [d for other, d in across if other.width < _NARROW]
        if _is_missed(landscape, line, near.point, rows):
            return True
        if datum.kind != "solid" and share < 1 / 8:
            return _line_error(landscape, line, near.point, direction) > _WRONG * (1 + slope)
    if datum.kind in ("density", "conductivity") and line.is_flat and (share < 1 / 6 or small_block):
        return _block_error(landscape, near.point, across) > _WRONG_FOR_A_BLOCK
    return False


def _is_small_block(datum: Datum, point: Array, across: list[tuple[Profile, Direction]]) -> bool:
    """Whether a plateau fills little of the domain, like a cube that spans a quarter of each side."""
    shares = [line.width / datum.chord(point, d.step) for line, d in across if line.is_flat]
    return len(shares) > 1 and math.prod(shares) < _SMALL_VOLUME


def _fills(landscape: Landscape, line: Profile, corners: Array) -> bool:
    """Whether a cell lies within the peak, as in a mesh that is fitted to a layer."""
    inner = 0.9 * corners + 0.1 * corners.mean(axis=0)
    return bool((landscape(inner) >= line.top - line.height / 2).all())


def _is_missed(landscape: Landscape, line: Profile, point: Array, rows: list[Direction]) -> bool:
    """Whether no sample next to the peak reaches a quarter of its height, or all sit at a wave's zeros."""
    nearest = [d.nodes[np.abs(d.nodes) <= 1.5] for d in rows if d.nodes is not None]
    reached = (landscape(_lattice(point, nearest, rows)) - line.top) / line.height + 1
    reached = reached[~np.isnan(reached)]
    aliased = len(reached) > 2 and (np.abs(reached - 0.5) < 0.05).all()
    return bool(aliased or not (reached > 0.25).any())


def _line_error(landscape: Landscape, line: Profile, point: Array, direction: Direction) -> float:
    """The relative error of the samples' integral along one line across the peak."""
    nodes, edges = _rule(line, direction)
    base = line.top - line.height
    sampled = np.nansum(
        np.diff(edges) * np.maximum(landscape(_lattice(point, [nodes], [direction])) - base, 0)
    )
    exact = np.diff(np.clip(line.edges, edges[0], edges[-1])) @ np.maximum(line.values - base, 0)
    return float(abs(sampled / exact - 1))


def _block_error(landscape: Landscape, point: Array, across: list[tuple[Profile, Direction]]) -> float:
    """The relative error of the samples' measure of a plateau; zero if it runs on obliquely."""
    lines, directions = map(list, zip(*across, strict=True))
    half = lines[0].top - lines[0].height / 2
    nodes, edges = zip(*itertools.starmap(_rule, across), strict=True)
    taken = landscape(_lattice(point, list(nodes), directions)) > half
    within = [
        np.abs(s - line.span.mean()) < line.width / 2 + 0.1 for s, line in zip(nodes, lines, strict=True)
    ]
    if (taken & ~functools.reduce(np.logical_and.outer, within).ravel()).any():
        return 0.0
    sampled = taken @ functools.reduce(np.multiply.outer, map(np.diff, edges)).ravel()
    fine = [line.span[0] + line.width * (np.arange(12) + 0.5) / 12 for line in lines]
    exact = (landscape(_lattice(point, fine, directions)) > half).mean() * np.prod([p.width for p in lines])
    return float(abs(sampled / exact - 1))


def _rule(line: Profile, direction: Direction) -> tuple[Array, Array]:
    """The samples along a line, and the ends of the stretches that they stand for."""
    nodes = direction.nodes
    assert nodes is not None
    edges = np.r_[nodes[0] - 0.5, (nodes[1:] + nodes[:-1]) / 2, nodes[-1] + 0.5]
    return nodes, np.clip(edges, line.offsets[0], line.offsets[-1])


def _lattice(point: Array, offsets: list[Array], directions: list[Direction]) -> Array:
    """The points at all combinations of so many steps in each direction."""
    counts = np.stack(np.meshgrid(*offsets, indexing="ij"), axis=-1).reshape(-1, len(offsets))
    return point + counts @ np.array([direction.step for direction in directions])


def _finding(datum: Datum, sign: int, point: Array, direction: Direction, width: float) -> str:
    spacing = np.linalg.norm(direction.step)
    cells = datum.chord(point, direction.step)
    extent = width * spacing
    if direction.name == "t":
        return (
            f"has a pulse near t = {point[-1]:.3g} that lasts about {extent:.2g}, but the step is "
            f"{spacing:.3g}: the steps miss it or give it the wrong weight. "
            f"Use dt = {extent / _NEEDED:.2g} or less."
        )
    feature = "peak or layer"
    harm = "they miss it or give it the wrong weight"
    if datum.kind == "solid":
        feature = "part" if sign > 0 else "gap"
        harm = "it covers no cell" if sign > 0 else "the grid closes it"
    digits = 2 + np.log10(np.maximum(np.abs(point[:-1]) / spacing, 10)).astype(int)
    where = ", ".join(f"{value:.{n}g}" for value, n in zip(point[:-1], digits, strict=True))
    where = f"({where})" if len(digits) > 1 else f"x = {where}"
    if direction.name:
        count = float(f"{cells * _NEEDED / width:.2g}")
        cure = f"Use about {count:,.0f} cells along {direction.name}, or more"
    else:
        cure = f"Refine the mesh there to cells of about {extent / _NEEDED:.1g}, or fit the mesh to it"
    return (
        f"has a {feature} near {where} that is about {extent:.2g} "
        f"wide, but the samples there are {spacing:.3g} apart: {harm}. {cure}."
    )
