import numpy as np
import pytest
import sympy as sp
from scipy import optimize

from coursetools import StabilityWarning, conservation
from coursetools.convergence import convergence_study

x, t = sp.symbols("x t")
both_orders = pytest.mark.parametrize("limiter", [None, "mc"])


@both_orders
@pytest.mark.parametrize("boundary", ["reflecting", "outflow", "periodic"])
def test_a_lake_with_islands_stays_at_rest(limiter, boundary):
    bottom = np.random.default_rng(0).uniform(-2, 1, 80)
    run = conservation.shallow_water(0.3, (0, 1), 80, 1, bottom=bottom, limiter=limiter, boundary=boundary)
    assert run.steps > 400 and (run[0].depth == 0).any()
    np.testing.assert_allclose(run.u, run[0].u, atol=1e-12)


@both_orders
@pytest.mark.parametrize("downstream", [0, 0.2])
def test_dam_breaks_converge_to_ritters_and_stokers_solutions(limiter, downstream):
    middle = speed = 0
    if downstream:
        middle = optimize.brentq(
            lambda d: 2 - 2 * d**0.5 - (d - downstream) * ((1 / d + 1 / downstream) / 2) ** 0.5, downstream, 1
        )
        speed = middle * (2 - 2 * middle**0.5) / (middle - downstream)

    def error(cells):
        start = sp.Piecewise((1, x < 0), (downstream, True))
        run = conservation.shallow_water(start, (-3, 3), cells, 1, gravity=1, limiter=limiter)
        exact = np.clip((2 - run.x) / 3, middle**0.5, 1) ** 2
        assert min(frame.depth.min() for frame in run) >= 0
        return np.abs(run.final.depth - np.where(run.x > (speed or 2), downstream, exact)).mean()

    assert convergence_study(error, [200, 800, 3200]).order > 0.7


@pytest.mark.parametrize("limiter", [None, "minmod", "mc", "superbee"])
def test_water_swings_in_thackers_bowl(limiter):
    """In a parabolic bowl a tilted surface stays plane, and both shores move."""

    def error(cells):
        options = {"bottom": x**2, "gravity": 0.5, "limiter": limiter, "boundary": "reflecting"}
        run = conservation.shallow_water(0.75 + x, (-2, 2), cells, 2 * np.pi, **options)
        assert run.final.integral()[0] == pytest.approx(run[0].integral()[0], rel=1e-13)
        return max(np.abs(w.depth - np.maximum(1 - (w.x - np.cos(w.time) / 2) ** 2, 0)).mean() for w in run)

    assert convergence_study(error, [100, 200, 400]).order > 0.9


def test_second_order_over_a_smooth_bottom():
    def final(cells):
        options = {
            "bottom": sp.sin(x) / 2,
            "velocity": sp.cos(x) / 3,
            "limiter": "mc",
            "boundary": "periodic",
        }
        return conservation.shallow_water(2, (0, 2 * np.pi), cells, 0.3, **options).u

    study = convergence_study(
        lambda n: np.abs(final(n) - final(2 * n).reshape(2, n, 2).mean(2)).mean(), [200, 800]
    )
    assert study.order == pytest.approx(2, abs=0.1)


@both_orders
def test_a_fast_stream_floods_a_dry_channel(limiter):
    run = conservation.shallow_water(0, (0, 1), 50, 3, boundary={"left": (0.1, 3)}, limiter=limiter)
    np.testing.assert_allclose([run.final.depth, run.final.velocity], [[0.1] * 50, [3] * 50])


@pytest.mark.parametrize("limiter", [None, "minmod", "mc", "superbee"])
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.filterwarnings("ignore::coursetools.AccuracyWarning")
def test_rough_water_on_a_rough_bottom_is_kept(limiter, seed):
    surface, bottom, velocity = np.random.default_rng(seed).uniform(-1, 1, (3, 60))
    options = {"bottom": bottom, "velocity": 5 * velocity, "limiter": limiter, "boundary": "reflecting"}
    run = conservation.shallow_water(surface, (0, 1), 60, 0.5, **options)
    assert run.completed and run.final.integral()[0] == pytest.approx(run[0].integral()[0], rel=1e-12)


def test_bad_input():
    with pytest.raises(ValueError, match="no water"):
        conservation.shallow_water(1, (0, 1), 10, 1, bottom=2)
    with pytest.raises(ValueError, match="gravity"):
        conservation.shallow_water(1, (0, 1), 10, 1, gravity=-9.81)
    with pytest.raises(ValueError, match=r"\(surface, velocity\)"):
        conservation.shallow_water(1, (0, 1), 10, 1, boundary={"left": 1})
    with pytest.warns(StabilityWarning):
        assert not conservation.shallow_water(1 + x, (0, 1), 50, 10, dt=0.1).completed
