"""Units, origins and offsets change no answer, and what the modes cannot give is reported."""

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning, Dirichlet, Neumann, Problem, Robin, spectral
from coursetools.symbolic import t, x, y

SCALES = 10 ** np.random.default_rng(0).uniform(-9, 9, (4, 3))
ENDS = {"left": Dirichlet(0), "right": Dirichlet(1)}
both_methods = pytest.mark.parametrize("method", ["collocation", "galerkin"])


def rod(method, floating, length=1, kappa=1, unit=1, origin=0, offset=0):
    flux = kappa * unit / length
    sides = {"left": Dirichlet(offset), "right": Robin(2 * kappa / length, offset + unit)}
    problem = Problem(
        diffusion=lambda x: kappa * (1 + (x - origin) / length),
        convection=None if floating else 3 * kappa / length,
        source=lambda x: flux / length * 2 * (x - origin) / length,
        boundary={"left": Neumann(-flux)} if floating else sides,
    )
    u = spectral.solve(problem, 20, length, origin, method=method)
    return (u(origin + length * np.linspace(0, 1, 7)) - offset * (not floating)) / unit


@both_methods
@pytest.mark.parametrize("floating", [False, True])
def test_a_rod_in_any_units(method, floating):
    plain = rod(method, floating)
    for scales in SCALES:
        np.testing.assert_allclose(rod(method, floating, *scales), plain, atol=1e-11)
    np.testing.assert_allclose(rod(method, floating, origin=5e5, offset=1e4), plain, atol=1e-7)


def flow(solver, length=1, time=1, origin=0):
    unit = (length if solver is spectral.burgers else 1) / time

    def wave(x, y):
        phase = 2 * np.pi * (x - origin) / length
        return unit * (np.sin(phase) + np.cos(phase + 4 * np.pi * (y - origin) / length))

    initial = wave if solver is spectral.vorticity else lambda x: wave(x, origin)
    run = solver(initial, 32, length, origin, viscosity=0.03 * length**2 / time, t_end=0.1 * time)
    return run.final.values / unit


@pytest.mark.parametrize("solver", [spectral.burgers, spectral.vorticity])
def test_a_flow_in_any_units(solver):
    plain = flow(solver)
    for scales in [*SCALES[:, :2], (1, 1, 5e5)]:
        np.testing.assert_allclose(flow(solver, *scales), plain, atol=1e-8)


@both_methods
@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"source": sp.exp(-((x - 0.37) ** 2) / 1e-7)}, "Source has a peak"),
        (
            {"diffusion": sp.Piecewise((1e-5, abs(x - 0.37) < 1e-4), (1, True))},
            "Diffusion has a peak or layer",
        ),
        ({"diffusion": sp.Piecewise((1, x < 0.4), (1000, True))}, "Diffusion jumps"),
        ({"diffusion": 1e-5, "convection": 1}, "Degree 32 does not resolve"),
    ],
)
def test_what_a_polynomial_misses_is_reported(method, terms, message):
    with pytest.warns(AccuracyWarning, match=message):
        spectral.solve(Problem(boundary=ENDS, **terms), 32, method=method)


@both_methods
def test_a_steep_but_smooth_conductivity_is_solved_in_silence(method):
    u = spectral.solve(Problem(diffusion=sp.exp(6 * x), boundary=ENDS), 16, method=method)
    assert u.error((1 - sp.exp(-6 * x)) / (1 - sp.exp(-6)), "max") < 1e-5


def test_few_digits_are_reported():
    barely_held = Problem(boundary={"left": Robin(3e-14, 1)})
    with pytest.warns(AccuracyWarning, match="digits? of the solution.*tiny reaction or Robin"):
        spectral.solve(barely_held, 8, method="galerkin")


def test_what_the_modes_or_the_steps_miss_is_reported():
    options = {"viscosity": 0.1, "t_end": 0.1, "dt": 0.01}
    with pytest.warns(AccuracyWarning, match="Initial has a peak"):
        spectral.vorticity(sp.exp(-((x - 0.53) ** 2 + (y - 0.53) ** 2) / 1e-5), 16, **options)
    with pytest.warns(AccuracyWarning, match="Source has a pulse"):
        spectral.burgers(0, 16, source=sp.Piecewise((1, abs(t - 0.052) < 1e-4), (0, True)), **options)
    with pytest.warns(AccuracyWarning, match="64 cells do not resolve its fronts"):
        run = spectral.burgers(np.sin, 64, 2 * np.pi, viscosity=1e-6, t_end=3)
    assert run.final.values.max() > 1  # The true solution stays below its initial maximum.
