import math

import numpy as np
import pytest
import sympy as sp
from matplotlib.figure import Figure

from coursetools import StabilityWarning, reference, spectral
from coursetools.convergence import convergence_study
from coursetools.symbolic import t, x, y

PERIOD = 2 * np.pi
HEAT = 2 + sp.exp(-t / 5) * sp.cos(x - t)
COLE_HOPF = 1 - sp.Rational(2, 5) * HEAT.diff(x) / HEAT  # Solves Burgers' equation with ν = 1/5.


def burgers_error(cells, steps):
    run = spectral.burgers(COLE_HOPF, cells, PERIOD, -1, viscosity=0.2, t_end=1, dt=1 / steps)
    return run.final.error(COLE_HOPF.subs(t, 1), "max")


def eddies(x, y):
    return np.sin(x) * np.cos(2 * y) + np.cos(3 * x + y + 1) + np.sin(y)


def test_burgers_reaches_round_off():
    assert burgers_error(72, 2000) < 1e-12


def test_the_order_in_time_is_four():
    assert convergence_study(lambda n: burgers_error(72, n), [40, 80, 160]).order == pytest.approx(4, abs=0.1)


def test_basdevants_slope():
    published = reference.benchmark("burgers_basdevant")
    times = np.linspace(0.5, 0.52, 41)
    run = spectral.burgers(
        -sp.sin(sp.pi * x), 1536, 2, -1, viscosity=0.01 / np.pi, t_end=0.52, dt=1e-4, snapshots=times
    )
    slopes = [u.derivative()(0) for u in run]
    assert min(slopes) == pytest.approx(published["slope"], rel=1e-5)
    assert run.times[np.argmin(slopes)] == pytest.approx(published["time"], abs=5e-4)


@pytest.mark.parametrize("cells", [24, 25, 26])
def test_only_the_dealiased_scheme_conserves_energy(cells):
    def drift(dealias):
        run = spectral.burgers(
            lambda x: 0.3 + math.sin(x), cells, PERIOD, viscosity=0, t_end=1.5, dt=2e-3, dealias=dealias
        )
        assert run.final.integral() == pytest.approx(0.3 * PERIOD, abs=1e-13)
        return abs(run.final.error(0) - run[0].error(0))

    assert drift(True) < 1e-9 and drift(False) > 1e-4


def test_sources_steady_and_varying():
    for exact in (sp.sin(x), sp.sin(x) * sp.sin(t)):
        source = exact.diff(t) + exact * exact.diff(x) - exact.diff(x, 2) / 10
        run = spectral.burgers(exact, 16, PERIOD, viscosity=0.1, t_end=0.505, dt=0.01, source=source)
        assert run.final.error(exact.subs(t, 0.505)) < 1e-8


def test_a_run_restarts_from_a_snapshot_or_its_values():
    def run(initial, t_end):
        return spectral.vorticity(initial, 16, PERIOD, viscosity=0.01, t_end=t_end, dt=0.05).final

    half, whole = run(eddies, 0.5), run(eddies, 1)
    assert run(half, 0.5).values == pytest.approx(whole.values, abs=1e-12)
    assert run(half.values, 0.5).values == pytest.approx(whole.values, abs=1e-12)


@pytest.mark.parametrize(("viscosity", "limit"), [(0, 8**0.5 / 10), (0.02, 0.3111)])
def test_the_step_limit_is_sharp_for_a_uniform_stream(viscosity, limit):
    def growth(dt):
        ripple = 1 + 1e-9 * sp.cos(10 * x)
        run = spectral.burgers(ripple, 32, PERIOD, viscosity=viscosity, t_end=20 * dt, dt=dt)
        return run.final.error(1) / run[0].error(1)

    assert growth(0.98 * limit) < 1
    with pytest.warns(StabilityWarning, match="above the stability limit"):
        assert growth(1.02 * limit) > 1


def test_a_blow_up_keeps_the_snapshots():
    with pytest.warns(StabilityWarning) as caught:
        run = spectral.burgers(np.sin, 128, PERIOD, viscosity=0, t_end=50, dt=0.5, snapshots=100)
    assert "blew up" in str(caught[-1].message) and not run.completed and len(run) > 1


def test_the_default_step_is_stable_and_suits_a_fluid_at_rest():
    assert spectral.vorticity(eddies, 32, PERIOD, viscosity=0, t_end=20).completed
    assert spectral.burgers(0, 8, viscosity=1, t_end=1).final.error(0) == 0


def test_a_manufactured_flow_in_a_rectangle():
    psi = sp.sin(x + t) * sp.cos(2 * y) + sp.cos(2 * x) * sp.exp(-t) + sp.sin(x + 4 * y) / 10
    omega, u, v = -psi.diff(x, 2) - psi.diff(y, 2), psi.diff(y), -psi.diff(x)
    source = (
        omega.diff(t) + u * omega.diff(x) + v * omega.diff(y) - (omega.diff(x, 2) + omega.diff(y, 2)) / 20
    )
    flow = spectral.vorticity(
        omega, (16, 15), (PERIOD, np.pi), (1, -2), viscosity=0.05, t_end=0.1, dt=5e-4, source=source
    ).final
    assert flow.error(omega.subs(t, 0.1), "max") < 1e-12
    assert flow.stream_function().error(psi.subs(t, 0.1), "max") < 1e-12
    assert flow.velocity(0.3, 0.7) == pytest.approx([float(c.subs({x: 0.3, y: 0.7, t: 0.1})) for c in (u, v)])
    assert flow.plot(Figure().subplots()).child_axes[0].get_ylabel() == "vorticity ω"


def test_an_ideal_flow_keeps_energy_enstrophy_and_mean():
    run = spectral.vorticity(lambda x, y: 1 + eddies(x, y), 24, PERIOD, viscosity=0, t_end=2, dt=0.005)
    assert run.final.error(run[0]) > 1
    for measure in (spectral.Vorticity.energy, spectral.Vorticity.enstrophy, spectral.Vorticity.integral):
        assert measure(run.final) == pytest.approx(measure(run[0]), rel=1e-9)


def test_viscosity_takes_energy_at_the_rate_of_the_enstrophy():
    run = spectral.vorticity(eddies, 24, PERIOD, viscosity=0.05, t_end=1, snapshots=100)
    lost = 0.1 * np.trapezoid([flow.enstrophy() for flow in run], run.times)
    assert run[0].energy() - run.final.energy() == pytest.approx(lost, rel=1e-4)


@pytest.mark.parametrize("solver", [spectral.burgers, spectral.vorticity])
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"viscosity": -1}, "viscosity must not be negative"),
        ({"cells": 3}, "cells must be at least 4"),
        ({"cells": (8, 8, 8)}, "cells must be one number"),
        ({"cells": 10**12}, "GB of memory"),
        ({"initial": np.zeros(9)}, "initial must have shape"),
        ({"initial": 1 / x}, "initial is inf"),
        ({"initial": sp.Symbol("a")}, "initial contains a"),
        ({"source": 1}, "Give the step dt"),
        ({"dt": 0}, "dt must be positive"),
        ({"t_end": np.nan}, "t_end must be finite"),
        ({"dealias": "no"}, "Unknown dealias"),
    ],
)
def test_bad_input_is_named(solver, options, message):
    with pytest.raises(ValueError, match=message):
        solver(**{"initial": 0, "cells": 8, "viscosity": 1, "t_end": 1, **options})
