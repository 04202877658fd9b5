import itertools

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure
from scipy.interpolate import RegularGridInterpolator

from coursetools._numerics.box import CENTRES, NODES, Box
from coursetools._numerics.field import Field

x, y = sp.symbols("x y")
STAGGERINGS = list(itertools.product([NODES, CENTRES], repeat=2))


def sampled(function, box, centred, **options):
    values = np.broadcast_to(function(*np.ix_(*box.axes(centred))), box.shape(centred))
    return Field(box, values, centred, **options)


@pytest.mark.parametrize("centred", list(itertools.product([NODES, CENTRES], repeat=3)))
def test_interpolation_is_scipys(centred):
    rng = np.random.default_rng(0)
    box = Box.checked((3, 4, 5), (1, 2e-6, 3e4), (-1, 0, 5e5))
    field = Field(box, rng.normal(size=box.shape(centred)), centred)
    points = [rng.uniform(axis[0], axis[-1], 50) for axis in field.axes]
    expected = RegularGridInterpolator(field.axes, field.values)(np.transpose(points))
    assert field(*points) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("centred", STAGGERINGS)
def test_a_periodic_axis_wraps_and_any_other_ends(centred):
    field = sampled(lambda x, y: np.sin(np.pi * x) + y, Box.checked((64, 4), 2, 0, (True, False)), centred)
    along = np.array([-0.001, 1.999, 7.3])
    assert field(along, 1) == pytest.approx(np.sin(np.pi * along) + 1, abs=2e-3)
    with pytest.raises(ValueError, match="y = 2.01 lies outside the box, which spans 0 ≤ y ≤ 2"):
        field(1, 2.01)


def test_an_odd_mirror_image_takes_the_field_to_zero_at_its_side():
    field = Field(Box.checked(2), np.array([1.0, 3.0]), CENTRES, odd=("left",))
    assert field([0, 0.125, 1]).tolist() == [0, 0.5, 3]


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("centred", STAGGERINGS)
def test_integral_and_norms(centred, periodic):
    box = Box.checked((200, 100), (2, 1), 0, (periodic, False))
    field = sampled(lambda x, y: np.sin(np.pi * x) * y + 1, box, centred)
    assert field.integral() == pytest.approx(2)
    exact = {"max": 1, "L1": 2 / np.pi, "L2": np.sqrt(1 / 3), "H1": np.sqrt(1 / 3 + np.pi**2 / 3 + 1)}
    for norm, size in exact.items():
        assert field.error(1, norm) == pytest.approx(size, rel=6e-3 if norm == "max" else 3e-4)
    assert field.error(sp.sin(sp.pi * x) * y + 1) < 1e-14


def test_a_solid_is_shown_at_half_depth():
    field = sampled(lambda x, y, z: x + 10 * z, Box.checked((2, 3, 3)), NODES)
    ax = field.plot(Figure().subplots(), signed=True)
    picture = ax.collections[0]
    assert np.allclose(picture.get_array(), [5, 5.5, 6])
    assert picture.get_clim() == pytest.approx((-6, 6))
    assert ax.get_title() == "z = 0.5"


def test_an_image_covers_the_box_and_hides_the_solid():
    field = sampled(lambda x, y: x * y, Box.checked((4, 2), (2, 1), (1, 0)), CENTRES)
    solid = field.values > 2
    ax = field.image(Figure().subplots(), solid=solid)
    assert ax.images[0].get_extent() == [1, 3, 0, 1]
    assert np.array_equal(ax.images[0].get_array().mask.T, solid)
