"""Trusses against statics and a published design."""

import numpy as np
import pytest

from coursetools import elasticity
from coursetools.elasticity import Fixed, MechanismError, truss
from coursetools.reference import benchmark

SQUARE, FRAME = [(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 1), (1, 2), (2, 3), (3, 0)]
PINNED = {0: Fixed(), 1: Fixed()}


def girder(bays, missing=None):
    points = [(i, j) for i in range(bays + 1) for j in (0, 1)]
    bars = [(2 * i + a, 2 * i + b) for i in range(bays) for a, b in [(0, 2), (1, 3), (2, 3), (0, 3)]]
    bars = [bar for k, bar in enumerate(bars) if k != missing]
    return truss(points, bars, supports=PINNED, loads={2 * bays: (0, -1)})


def test_ten_bar_truss():
    ten = benchmark("truss_ten_bar")
    s = truss(
        ten["points"], ten["bars"], young=1e4, area=ten["areas"],
        supports={4: Fixed(), 5: Fixed()}, loads={1: (0, -100), 3: (0, -100)},
    )  # fmt: skip
    ours = s.displacements[0, 1], s.stresses[4], 0.1 * s.lengths @ ten["areas"]
    assert ours == pytest.approx([ten["deflection"], ten["stress"], ten["weight"]], rel=1e-4)
    assert s.reactions.sum(axis=0) == pytest.approx([0, 200])


def test_tripod():
    feet = [(3 * np.cos(a), 3 * np.sin(a), 0) for a in 2 * np.pi * np.arange(3) / 3]
    supports = dict.fromkeys(range(3), Fixed())
    s = truss(
        [*feet, (0, 0, 4)],
        [(0, 3), (1, 3), (3, 2)],
        young=2,
        area=5,
        supports=supports,
        loads={3: (0, 0, -12)},
    )
    assert s.forces == pytest.approx([-5] * 3) and s.displacements[3] == pytest.approx([0, 0, -25 / 8])


def test_a_settling_support_stresses_only_a_redundant_truss():
    supports = {0: Fixed(), 1: Fixed(x=0.1, y=0)}
    s = truss(SQUARE, [*FRAME, (0, 2)], supports=supports)
    assert s.forces == pytest.approx([0.1, 0, 0, 0, 0])


def test_a_swaying_frame_is_a_mechanism_even_without_load():
    with pytest.raises(MechanismError, match="1 way .* Joints that move: 2, 3") as caught:
        truss(SQUARE, FRAME, supports=PINNED)
    np.testing.assert_allclose(
        abs(caught.value.modes) * 2**0.5, [[(0, 0), (0, 0), (1, 0), (1, 0)]], atol=1e-12
    )


@pytest.mark.parametrize(
    ("points", "bars", "supports", "ways"),
    [
        ([(0, 0), (2, 0.6), (1, 0.3)], [(0, 2), (1, 2)], PINNED, "1 way"),  # Enough bars, but in one line.
        (SQUARE, FRAME, None, "1 way"),
        ([*SQUARE, (5, 5)], [*FRAME, (0, 2)], PINNED, "2 ways"),
        ([(k, 0) for k in range(30)], [(k, k + 1) for k in range(29)], PINNED, "at least 12 ways"),
    ],
)
def test_mechanisms_are_counted(points, bars, supports, ways):
    with pytest.raises(MechanismError, match=f"has {ways} "):
        truss(points, bars, supports=supports)


def test_slender_or_soft_is_not_a_mechanism():
    assert girder(500).forces[0] == pytest.approx(-499, rel=1e-4)
    with pytest.raises(MechanismError, match="1 way"):
        girder(500, missing=1003)
    soft = truss(SQUARE, [*FRAME, (0, 2)], area=[1, 1, 1, 1, 1e-9], supports=PINNED, loads={2: (1, 0)})
    assert soft.forces[4] == pytest.approx(2**0.5, rel=1e-5)


def test_an_unsupported_truss_needs_balanced_loads():
    s = truss(SQUARE, [*FRAME, (0, 2)], loads={0: (-1, -1), 2: (1, 1)})
    assert s.forces == pytest.approx([0, 0, 0, 0, 2**0.5])
    np.testing.assert_allclose(s.displacements.ravel() @ elasticity.rigid_modes(SQUARE), 0, atol=1e-12)
    assert truss(
        [(0, 0, 0), (1, 0, 0)], [(0, 1)], loads={0: (-2, 0, 0), 1: (2, 0, 0)}
    ).forces == pytest.approx([2])
    with pytest.raises(ValueError, match=r"force of \(1, 0\) and a net moment of -0.5"):
        truss(SQUARE, [*FRAME, (0, 2)], loads={2: (1, 0)})


def test_plot_colours_the_bars_by_force(ax):
    s = girder(2)
    np.testing.assert_allclose(s.plot(ax).collections[0].get_array(), s.forces)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"points": [0, 1, 2, 3]}, "points must have shape"),
        ({"bars": [(1, 4)]}, "names joint 4"),
        ({"bars": [(1, -1)]}, "names joint -1"),
        ({"bars": [(1, 1)]}, "no length"),
        ({"area": [1, 2]}, "one for each of 5 bars"),
        ({"young": -1}, "young must be positive"),
        ({"supports": [0, 1]}, "dictionary"),
        ({"supports": {0: True}}, "elasticity.Fixed"),
        ({"loads": {7: (0, 1)}}, "loads names joint 7"),
        ({"loads": {2: (0, 1, 0)}}, r"loads\[2\] must have shape"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        truss(**{"points": SQUARE, "bars": [*FRAME, (0, 2)], "supports": PINNED} | options)
