"""Data between the nodes or the steps are reported, and ordinary data are not."""

import re

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning
from coursetools._numerics.resolution import GridSamples, MeshSamples, check_resolved
from coursetools.symbolic import t, x, y, z

H = sp.Heaviside


def nodes(*cells):
    return GridSamples([np.linspace(0, 1, n + 1) for n in cells])


def centres(*cells):
    return GridSamples([(np.arange(n) + 0.5) / n for n in cells], [0] * len(cells), [1] * len(cells))


def triangles(cells, per_edge=1):
    axis = np.linspace(0, 1, cells + 1) if np.ndim(cells) == 0 else np.array(cells)
    number = np.arange(len(axis) ** 2).reshape(len(axis), -1)
    a, b, c, d = (
        part.ravel() for part in (number[:-1, :-1], number[1:, :-1], number[1:, 1:], number[:-1, 1:])
    )
    points = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
    return MeshSamples(points, [np.c_[a, b, c], np.c_[a, c, d]], per_edge)


def circle(facets):
    angles = np.linspace(0, 2 * np.pi, facets, endpoint=False)
    first = np.arange(facets)
    return MeshSamples(np.c_[np.cos(angles), np.sin(angles)], np.c_[first, np.roll(first, -1)])


def where(condition, inside=1, outside=0):
    return sp.Piecewise((inside, condition), (outside, True))


def spot(width, a=0.5, b=0.5):
    return sp.exp(-((x - a) ** 2 + (y - b) ** 2) / width**2)


def cube(side, centre=0.5):
    return sp.And(*(abs(axis - centre) < side / 2 for axis in (x, y, z)))


R = sp.sqrt((x - 0.5) ** 2 + (y - 0.5) ** 2)
RUN = nodes(20).during(1, 0.01)
UNRESOLVED = {
    "spot on a node": (spot(0.005), nodes(40, 40), "density"),
    "spot between nodes": (spot(0.005), nodes(41, 41), "density"),
    "tiny spot": (1 + 1e16 * spot(1e-8, 0.313, 0.771), nodes(20, 20), "density"),
    "sink": (-spot(0.004, 0.313), nodes(20, 20), "density"),
    "beside a broad one": (spot(0.2, 0.2) + 100 * spot(0.002, 0.813), nodes(20, 20), "density"),
    "Lorentzian": (1 / (1e-8 + (x - 0.313) ** 2), nodes(20), "density"),
    "sech": (1 / sp.cosh((x - 0.313) / 1e-4) ** 2, nodes(20), "density"),
    "two tanh": (sp.tanh((x - 0.313) / 1e-5) - sp.tanh((x - 0.314) / 1e-5), nodes(20), "density"),
    "hat": (sp.Max(0, 1 - abs(x - 0.313) / 1e-4), nodes(20), "density"),
    "Heavisides": ((H(x - 0.31) - H(x - 0.311)) * (H(y - 0.71) - H(y - 0.711)), nodes(20, 20), "density"),
    "ball": (where((x - 0.53) ** 2 + (y - 0.53) ** 2 + (z - 0.53) ** 2 < 1e-6), nodes(16, 16, 16), "density"),
    "between two nodes": (where((x > 0.25) & (x < 0.3125)), nodes(16), "density"),
    "heater of 2.2 cells": (where((abs(x - 0.5) < 0.055) & (abs(y - 0.5) < 0.055)), nodes(20, 20), "density"),
    "cube of 2.2 cells": (where(cube(0.22)), nodes(10, 10, 10), "density"),
    "cube of 2.8 cells": (where(cube(0.28, 0.55)), nodes(10, 10, 10), "density"),
    "pulse of one step": (where(t < 0.01), RUN, "density"),
    "aliased wave": (sp.sin(64 * sp.pi * x), nodes(64), "density"),
    "liner": (where((x > 0.333) & (x < 0.3337), 1e-14, 1e-9), centres(100), "conductivity"),
    "chained liner": (
        sp.Piecewise((1, x < 0.31), (1e-5, x < 0.3101), (2, True)),
        centres(20),
        "conductivity",
    ),
    "oblique foil": (where(abs(x + 0.7 * y - 0.8) < 1e-4, 1e5, 1), nodes(20, 20), "conductivity"),
    "coating": (where((R > 0.3) & (R < 0.3001), 1e-5, 1), triangles(20), "conductivity"),
    "hot spot": (300 + spot(0.002, 0.313), nodes(20, 20), "value"),
    "flash": (where(t < 1e-4, 1e4), RUN.side(0, False), "density"),
    "late flash": (sp.exp(-(((t - 0.503) / 1e-5) ** 2)) * sp.sin(sp.pi * x), RUN, "density"),
    "pulse train": (where(sp.Mod(t, 0.1) < 1e-4), RUN, "density"),
    "hot pulse": (where((t > 0.203) & (t < 0.204), 1000, 300), RUN.side(0, True), "value"),
    "moving spot": (sp.exp(-(((x - t) / 1e-3) ** 2)), RUN, "density"),
    "spot on a side": (spot(0.002, 0.313, 1), nodes(20, 20).side(1, True), "density"),
    "plate": ((abs(x - 0.5) < 0.005) & (y < 0.7), centres(20, 20), "solid"),
    "plate and disc": ((abs(x - 0.9) < 0.005) | (R < 0.2), centres(20, 20), "solid"),
    "fin on a block": ((abs(x - 0.525) < 0.006) & (y < 0.75) | (y < 0.25), centres(8, 8), "solid"),
    "slit": ((abs(x - 0.5) < 0.1) & (abs(y - 0.5) > 0.005), centres(20, 20), "solid"),
    "spot in a mesh": (spot(0.002, 0.313), triangles(20, 2), "density"),
    "spot on a vertex": (spot(0.002), triangles(20, 2), "density"),
    "flash on a mesh": (where(t < 1e-4), triangles(4).during(1, 0.01), "density"),
    "strip on a circle": (where(abs(x - 0.3) < 1e-4), circle(40), "density"),
    "function, spot": (
        lambda x, y: np.exp(-((x - 0.31) ** 2 + (y - 0.52) ** 2) / 4e-6),
        nodes(20, 20),
        "density",
    ),
    "function, liner": (lambda x: np.where(abs(x - 0.333) < 4e-4, 1e-5, 1), centres(100), "conductivity"),
    "function, flash": (lambda t: 1e4 if t < 1e-4 else 0, RUN.side(0, False), "density"),
    "function, plate": (lambda x, y: (abs(x - 0.5) < 0.005) & (y < 0.7), centres(20, 20), "solid"),
    "function on a mesh": (lambda x, y: np.exp(-((x - 0.31) ** 2 + y**2) / 1e-5), triangles(20), "density"),
}
FITTED = [0, 0.1, 0.2, 0.3, 0.3001, 0.4, 0.6, 0.8, 1]
ORDINARY = {
    "sine": (sp.sin(sp.pi * x), nodes(2), "density"),
    "sines": (sp.sin(2 * sp.pi * x) * sp.sin(3 * sp.pi * y), nodes(8, 8), "density"),
    "sines on a mesh": (sp.sin(2 * sp.pi * x) * sp.sin(2 * sp.pi * y), triangles(2), "density"),
    "linear on a mesh": (y, triangles(4, 2), "density"),
    "function, bilinear on a mesh": (lambda x, y: 1 + x * y, triangles(4, 3), "density"),
    "function, cusps": (
        lambda x, y: np.sqrt(abs(np.sin(np.pi * x) * np.sin(np.pi * y))),
        centres(16, 16),
        "density",
    ),
    "Gaussian": (spot(0.1), nodes(10, 10), "density"),
    "exponential": (sp.exp(5 * x), nodes(4), "density"),
    "step": (where(x < 0.33), nodes(10), "density"),
    "block": (where((x > 0.4) & (x < 0.6)), nodes(10), "density"),
    "cube that the nodes weigh well": (where(cube(0.29)), nodes(10, 10, 10), "density"),
    "large cube on a coarse grid": (where(cube(0.45)), nodes(6, 6, 6), "density"),
    "oblique band": (where(abs(x - y) < 0.06), nodes(20, 20), "density"),
    "layer of two cells": (where((x > 0.3) & (x < 0.4), 1e-5, 1), centres(20), "conductivity"),
    "disc": (where(R < 0.15), nodes(10, 10), "density"),
    "disc in a mesh": (where(R < 0.15), triangles(10), "density"),
    "wedge": ((abs(y - 0.5) < 0.2 * (0.9 - x)) & (x > 0.2), centres(20, 20), "solid"),
    "disc on a wall": (x**2 + (y - 0.3) ** 2 < 0.09, centres(20, 20), "solid"),
    "plate on cells": (abs(x - 0.525) < 0.005, centres(20, 20), "solid"),
    "layer of one cell": (where((x > 0.3) & (x < 0.35), 1e-5, 1), centres(20), "conductivity"),
    "fitted mesh": (where((x > 0.3) & (x < 0.3001), 1e-5, 1), triangles(FITTED), "conductivity"),
    "harmless layer": (where((x > 0.31) & (x < 0.3101), 2, 1), centres(20, 20), "conductivity"),
    "function, radius": (lambda r: r + 0.01, centres(10), "conductivity"),
    "radius": (x, centres(10), "conductivity"),
    "singularity": (1 / sp.sqrt(x**2 + y**2), triangles(10), "density"),
    "inner singularity": (abs(x - 0.313) ** -0.5, nodes(20), "density"),
    "logarithm": (sp.log(x), nodes(20), "density"),
    "one point": (where(x <= 0), nodes(20), "value"),
    "outside": (spot(0.001, 1.5), nodes(20, 20), "density"),
    "inside a circle": (spot(0.001, 0.2, 0.2), circle(40), "density"),
    "switch": (where(t < 0.5), RUN, "density"),
    "switch at the start": (H(t), RUN, "value"),
    "ramp": (1 - sp.exp(-t / 1e-4), RUN.side(0, False), "value"),
    "round-off": (sp.sin(x) ** 2 + sp.cos(x) ** 2, nodes(20), "value"),
    "function, disc": (lambda x, y: np.hypot(x - 0.5, y - 0.5) < 0.15, nodes(10, 10), "density"),
    "function, singular": (lambda x, y: 1 / np.hypot(x - 0.31, y - 0.52), nodes(10, 10), "density"),
    "function, noise": (lambda x, rng=np.random.default_rng(0): rng.random(np.shape(x)), nodes(20), "value"),  # noqa: B008
    "function, table": (lambda x: np.arange(21.0), nodes(20), "value"),
    "array": (np.ones(21), nodes(20), "value"),
}


@pytest.mark.parametrize("case", UNRESOLVED)
def test_unresolved_data_are_reported(case):
    data, samples, kind = UNRESOLVED[case]
    with pytest.warns(AccuracyWarning, match="The datum has a .* (cells|dt =)"):
        assert not check_resolved(data, "the datum", samples, kind)


@pytest.mark.parametrize("case", ORDINARY)
def test_ordinary_data_pass(case):
    data, samples, kind = ORDINARY[case]
    assert check_resolved(data, "the datum", samples, kind)


@pytest.mark.parametrize(("size", "origin"), [(1, 0), (1e-9, 0), (1e9, 0), (100, 5e5)])
def test_the_advice_cures_in_any_units(size, origin):
    layer = where(abs(x - origin - 0.313 * size) < 1e-3 * size, size)
    with pytest.warns(AccuracyWarning) as caught:
        check_resolved(layer, "source", GridSamples([origin + size * np.linspace(0, 1, 21)]))
    cells = int(re.search(r"([\d,]+) cells", str(caught[0].message))[1].replace(",", ""))
    assert 2200 < cells < 2800
    assert check_resolved(layer, "source", GridSamples([origin + size * np.linspace(0, 1, cells + 1)]))


def test_a_gaussian_is_reported_when_the_trapezoidal_rule_is_far_off():
    generator = np.random.default_rng(1)
    grid = np.linspace(0, 1, 41)
    for width, centre in zip(np.geomspace(0.002, 0.03, 25), generator.uniform(0.3, 0.7, 25), strict=True):

        def bump(x, width=width, centre=centre):
            return np.exp(-(((x - centre) / width) ** 2)) / (width * np.sqrt(np.pi))

        error = abs(np.trapezoid(bump(grid), grid) - 1)
        if error > 0.1:
            with pytest.warns(AccuracyWarning):
                check_resolved(bump, "source", nodes(40))
        elif error < 0.05 and width > 0.01:
            assert check_resolved(bump, "source", nodes(40))
