import numpy as np
import pytest

from coursetools import Dirichlet, Periodic, flow
from coursetools.symbolic import x, y


@pytest.fixture(scope="module")
def strain():
    """A linear velocity with a linear pressure, which the grid holds exactly."""
    exact = (x + 2 * y, 5 * x - y)
    return flow.stokes((6, 5), (2, 1), (-1, 3), viscosity=1, boundary=flow.Inflow(exact), force=(1, 2))


def test_linear_fields_are_interpolated_exactly_up_to_the_corners(strain):
    X, Y = np.meshgrid(np.linspace(-1, 1, 9), np.linspace(3, 4, 8))
    np.testing.assert_allclose(strain.velocity(X, Y), [X + 2 * Y, 5 * X - Y], atol=1e-9)
    np.testing.assert_allclose(strain.pressure(X, Y), X + 2 * (Y - 3.5), atol=1e-8)
    assert all(isinstance(value, float) for value in (*strain.velocity(0, 3), strain.pressure(1, 4)))


def test_vorticity_and_stream_function(strain):
    X, Y = np.meshgrid(strain.x_faces, strain.y_faces, indexing="ij")
    psi = X * Y + Y**2 - 5 * X**2 / 2
    np.testing.assert_allclose(strain.vorticity(), 3, atol=1e-8)
    np.testing.assert_allclose(strain.stream_function(), psi - psi[0, 0], atol=1e-9)


def test_periodic_coordinates_wrap_around():
    start = (lambda y: np.sin(2 * np.pi * y), 1)
    frame = flow.simulate(8, viscosity=1, boundary=Periodic(), initial=start, t_end=1e-3)[0]
    assert frame.velocity(-0.3, 2.02) == pytest.approx(frame.velocity(0.7, 0.02))
    assert frame.energy() == pytest.approx(0.75)


@pytest.mark.parametrize("field", ["speed", "pressure", "vorticity", "temperature"])
def test_obstacles_are_at_rest_and_drawn_blank(ax, field):
    heat = flow.Heat(1, boundary=Dirichlet(2))
    result = flow.steady(8, viscosity=1, boundary={"top": flow.Wall((1, 0))}, solid=x + y < 0.7, heat=heat)
    assert result.velocity(0.1, 0.1) == (0, 0) and np.isnan(result.pressure(0.1, 0.1))
    assert result.temperature(0.35, 0.35) == pytest.approx(2)
    assert np.array_equal(result.plot(ax, field=field).images[0].get_array().mask, result.solid.T)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda result: result.velocity(2, 3), "x = 2 lies outside the box, which spans -1 ≤ x ≤ 1"),
        (lambda result: result.pressure([0, 1], [3, 3, 3]), "matching shapes"),
        (lambda result: result.velocity(np.nan, 3), "NaN"),
        (lambda result: result.temperature(0, 3), "no temperature"),
        (lambda result: result.heat_flux("left"), "no temperature"),
        (lambda result: result.plot(field="u"), "'speed', 'pressure'"),
    ],
)
def test_bad_input_is_named(strain, call, message):
    with pytest.raises(ValueError, match=message):
        call(strain)
