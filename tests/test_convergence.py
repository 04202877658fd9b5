import numpy as np
import pytest

from coursetools.convergence import Convergence, convergence_study


@pytest.mark.parametrize("order", [-0.5, 1, 2.5])
def test_order_of_a_power_law_on_uneven_steps(order):
    steps = np.array([0.3, 0.1, 0.07])
    study = Convergence(steps, 4 * steps**order)
    np.testing.assert_allclose([study.order, *study.orders], order)


def test_round_off_is_pointed_out():
    with pytest.warns(UserWarning, match="round-off"):
        Convergence([0.2, 0.1], [1e-16, 3e-16])


def test_study_divides_the_length(ax):
    study = convergence_study(lambda n: 1 / n**3, [2, 4], length=3, variable="Δt")
    study.plot(ax, label="mine")
    np.testing.assert_allclose(ax.lines[0].get_xydata(), [[1.5, 1 / 8], [0.75, 1 / 64]])
    assert (ax.get_xlabel(), ax.get_xscale(), ax.lines[0].get_label()) == ("Δt", "log", "mine: order 3.00")


@pytest.mark.parametrize(
    ("steps", "errors", "message"),
    [
        ([1], [1], "two or more"),
        ([1, 1], [1, 2], "different"),
        ([1, 2], [1, 0], "exact for this solution"),
        ([1, 2], [1, np.nan], "errors contains NaN"),
        ([1, 2], [1, 2, 3], "errors must have shape"),
    ],
)
def test_data_without_an_order_are_refused(steps, errors, message):
    with pytest.raises(ValueError, match=message):
        Convergence(steps, errors)
