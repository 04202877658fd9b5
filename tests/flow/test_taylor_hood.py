import numpy as np
import pytest
import sympy as sp

from coursetools import Periodic, flow, mesh
from coursetools.flow import Inflow, Outflow, Slip, Wall
from coursetools.symbolic import x, y, z


@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_orders_three_and_two(kind):
    psi, p = sp.sin(2 * x + 1) * sp.exp(y), 20 * sp.cos(sp.pi * x) * y
    exact = [psi.diff(y), -psi.diff(x)]
    force = [p.diff(s) - 2 * (w.diff(x, 2) + w.diff(y, 2)) for w, s in zip(exact, (x, y), strict=True)]
    errors = []
    for n in (16, 32):
        m = mesh.rectangle(cells=n, kind=kind)
        result = flow.taylor_hood(m, viscosity=2, boundary=Inflow(exact), force=force)
        errors.append([result.u.error(exact), result.p.error(p)])
    orders = np.log2(np.divide(*errors))
    assert orders[0] > 2.9 and orders[1] == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("scale", [1, 1e-5])
def test_half_a_channel_is_exact(scale, ax):
    boundary = {"left": Inflow((y / scale * (2 - y / scale), 0)), "right": Outflow(), "top": Slip()}
    result = flow.taylor_hood(
        mesh.rectangle(3 * scale, scale, cells=(5, 3)), viscosity=0.5, boundary=boundary
    )
    assert result.velocity(2 * scale, scale) == pytest.approx((1, 0), abs=1e-10)
    assert result.pressure(0, scale / 2) == pytest.approx(3 / scale) and result.plot(ax) is ax
    assert result.kinetic_energy() / scale**2 == pytest.approx(3 * 4 / 15)


def test_the_cavity_agrees_with_the_staggered_grid():
    options = {"viscosity": 1, "boundary": {"top": Wall((16 * x**2 * (1 - x) ** 2, 0))}}
    elements, grid = flow.taylor_hood(mesh.rectangle(cells=16), **options), flow.stokes(96, **options)
    line = np.linspace(0, 1, 11)
    np.testing.assert_allclose(elements.velocity(0.3, line), grid.velocity(0.3, line), atol=1e-3)


def test_a_resting_wall_holds_the_corners_of_a_lid():
    result = flow.taylor_hood(mesh.rectangle(cells=6), viscosity=1, boundary={"top": Wall((1, 0))})
    assert result.velocity([0, 0.5], 1)[0] == pytest.approx([0, 1]) and abs(result.p.integral()) < 1e-6


def test_the_flow_that_corners_cut_off_is_not_held_against_the_data():
    boundary = {"left": Inflow((1, 0)), "right": Inflow((6 * y * (1 - y), 0))}
    result = flow.taylor_hood(mesh.rectangle(3, 1, cells=(12, 8)), viscosity=1, boundary=boundary)
    assert result.velocity(2.5, 0.5)[0] == pytest.approx(1.5, rel=1 / 24)  # The corners take 1/24.


@pytest.mark.slow
def test_a_quadratic_flow_in_three_dimensions_is_exact():
    exact = [y**2, z**2, x**2]
    result = flow.taylor_hood(mesh.box(cells=3), viscosity=1, boundary=Inflow(exact))
    assert result.u.error(exact) < 1e-10 and result.p.error(2 * (x + y + z) - 3) < 1e-6


@pytest.mark.parametrize(
    "options, message",
    [
        ({"m": 8}, "[Mm]esh"),
        ({"viscosity": 0}, "viscosity must be positive"),
        ({"boundary": {"lid": Wall()}}, "'top'"),
        ({"boundary": Periodic()}, "On a mesh"),
        ({"boundary": {"left": Inflow((y * (1 - y), 0))}}, "0.1667 enters and 0 leaves"),
        ({"boundary": {"left": Wall((1, 0)), "right": Outflow()}}, "only slide along itself"),
        ({"boundary": Slip()}, "flat boundary"),
        ({"boundary": Outflow()}, "drifting along x"),
        ({"force": (0, 0, 1)}, "force must have 2 components"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        flow.taylor_hood(**{"m": mesh.rectangle(cells=3), "viscosity": 1, **options})
