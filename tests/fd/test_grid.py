import numpy as np
import pytest

from coursetools import fd
from coursetools.symbolic import x, y

GRID = fd.Grid(cells=(4, 6), size=(2, 3), origin=(-1, 0))
X, Y = GRID.coordinates
BILINEAR = fd.GridFunction(GRID, 1 + X + 2 * X * Y + Y)


def test_bilinear_functions_are_interpolated_and_integrated_exactly():
    points = np.array([-1, 0.123, 1])
    np.testing.assert_allclose(BILINEAR(points, 0.7), 1.7 + 2.4 * points)
    assert isinstance(BILINEAR(1, 0.1 * 30), float)
    assert BILINEAR.integral() == pytest.approx(15)


def test_norms_of_known_errors():
    exact = 1 + x + 2 * x * y + y
    assert BILINEAR.error(exact + 2, "max") == pytest.approx(2)
    assert BILINEAR.error(exact + 2, "L1") == pytest.approx(12)
    assert BILINEAR.error(exact + 2, "L2") == pytest.approx(2 * 6**0.5)
    slope_part = BILINEAR.error(exact + 3 * y, "H1") ** 2 - BILINEAR.error(exact + 3 * y, "L2") ** 2
    assert slope_part == pytest.approx(9 * 6)


def test_plots_put_x_across(ax):
    np.testing.assert_array_equal(BILINEAR.plot(ax).collections[0].get_array(), BILINEAR.values.T)
    assert ax.get_xlim() == (-1, 1)


def test_a_box_is_plotted_at_half_depth(ax):
    box = fd.Grid((2, 2, 4))
    fd.GridFunction(box, box.coordinates[2]).plot(ax)
    assert ax.get_title() == "z = 0.5" and (ax.collections[0].get_array() == 0.5).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BILINEAR(1.1, 0), "x = 1.1 lies outside the box"),
        (lambda: BILINEAR(0.5), r"u\(x, y\)"),
        (lambda: BILINEAR.error(0, "l3"), "choose from 'L2'"),
        (lambda: fd.Grid(0), "cells must be at least 1"),
        (lambda: fd.Grid(2.5), "cells must be a whole number"),
        (lambda: fd.Grid(4, size=-1), "size must be positive"),
        (lambda: fd.Grid((4, 4), size=(1, 1, 1)), "cells has 2 and size has 3"),
        (lambda: fd.Grid((2, 2, 2, 2)), "1, 2 or 3 directions"),
        (lambda: fd.GridFunction(GRID, np.ones((7, 5))), r"shape \(5, 7\)"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
