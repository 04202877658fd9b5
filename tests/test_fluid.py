import numpy as np
import pytest
import sympy as sp

from coursetools import Periodic
from coursetools._numerics.fluid_box import (
    Inflow,
    Outflow,
    Wall,
    check_wall,
    sides,
    solid_cells,
    uniform_wall_velocity,
)
from coursetools.symbolic import x, y

CENTRES = [np.arange(4) + 0.5, np.arange(3) + 0.5]
CORNER = np.array([[1, 1, 0], [1, 1, 0], [0, 0, 0], [0, 0, 0]], dtype=bool)


@pytest.mark.parametrize(
    "solid",
    [
        CORNER,
        CORNER.astype(int).tolist(),
        (x < 2) & (y < 2),
        lambda x, y: (x < 2) & (y < 2),
        lambda x, y: x < 2 and y < 2,
    ],
)
def test_every_way_to_give_an_obstacle_means_the_same(solid):
    assert np.array_equal(solid_cells(solid, CENTRES), CORNER)


def test_sides_left_out_are_resting_walls():
    assert sides({"right": Outflow()}, 2) == {
        "left": Wall(),
        "right": Outflow(),
        "bottom": Wall(),
        "top": Wall(),
    }


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: solid_cells(x**2 - 1, CENTRES), "true in the obstacle"),
        (lambda: solid_cells(CORNER.T, CENTRES), r"shape \(4, 3\)"),
        (lambda: Inflow(1), "2 or 3 components"),
        (lambda: sides({"top": Wall((1, 0, 0))}, 2), "2 components"),
        (lambda: sides({"lid": Wall()}, 2), "choose from 'left'"),
        (lambda: sides(Wall, 2), r"must be Wall\(\)"),
        (lambda: sides({"left": Periodic()}, 2), "both be periodic"),
    ],
)
def test_mistakes_are_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


@pytest.mark.parametrize("speed", [1e-20, 1, 1e20])
def test_a_wall_may_only_slide_at_any_speed(speed):
    top = [np.linspace(0, 1, 5), 1.0]
    check_wall(Wall((0, speed * sp.sin(sp.pi * y))), "top", top, 0.1)
    with pytest.raises(ValueError, match="slide along itself"):
        check_wall(Wall((speed, speed * x / 100)), "top", top, 0.1)
    tilted = Wall((speed, speed * np.cos(np.pi / 2)))
    assert uniform_wall_velocity(tilted, "top", 2).tolist() == [speed, 0]
    with pytest.raises(ValueError, match="slide along itself"):
        uniform_wall_velocity(tilted, "left", 2)
