"""Other units and a far origin give the same answer."""

import numpy as np
import pytest
import sympy as sp

from coursetools import conservation
from coursetools.symbolic import t, x, y

u = sp.Symbol("u")
# Length, time, the unit of the unknown or of the density, and the origin.
UNITS = [
    (1e-9, 1e9, 1e-9, 0),
    (1e9, 1e-9, 1e9, 0),
    (1, 1, 1, 5e5),
    *((*10 ** np.random.default_rng(seed).uniform(-9, 9, 3), 0) for seed in range(2)),
]
units = pytest.mark.parametrize(("L", "T", "U", "origin"), UNITS)


def same(scaled, *units):
    np.testing.assert_allclose(scaled(*units), scaled(1, 1, 1, 0), rtol=1e-6, atol=1e-6)


def hill(s):
    return sp.Piecewise((1, s < 0.313), (-0.4, True)) + sp.sin(5 * s) / 3


@units
@pytest.mark.parametrize("scheme", ["godunov", "engquist-osher", "rusanov", "lax-friedrichs", "roe-fixed"])
def test_a_scalar_law(scheme, L, T, U, origin):
    def scaled(L, T, U, origin):
        speed = L / T  # The flux stays the same, so that nothing is compiled: u has the unit of a speed.
        run = conservation.solve(
            u**2 / 2,
            speed * hill((x - origin) / L),
            cells=40,
            size=L,
            origin=origin,
            t_end=0.3 * T,
            scheme=scheme,
            limiter="mc",
            boundary={"left": speed * (1 + t / T)},
            source=lambda x, t: speed / T * np.cos((x - origin) / L + t / T),
        )
        return np.r_[run.u / speed, run.steps, run.final.error(0) / (speed * L)]

    same(scaled, L, T, U, origin)


def test_a_small_jump_on_a_large_constant():
    def scaled(offset, U):
        return (conservation.solve(u, offset + U * hill(x), cells=40, t_end=0.3).u - offset) / U

    np.testing.assert_allclose(scaled(300, 1e-5), scaled(0, 1), atol=1e-5)


@pytest.mark.parametrize("U", [1e-9, 1e9])
def test_a_flux_that_is_not_convex_and_a_state_that_starts_at_zero(U):
    def scaled(U):
        flux = U * ((u / U) ** 3 / 3 - u / U / 4)
        fan = conservation.riemann(flux, U, -U)
        run = conservation.solve(flux, 0, cells=40, t_end=1, source=lambda x: 2 * U * np.sin(7 * x))
        faces = conservation.numerical_flux(flux, [-U, U], [U, -U])
        return np.r_[run.u, fan(np.linspace(-1, 1, 12), 1), faces] / U

    np.testing.assert_allclose(scaled(U), scaled(1), atol=1e-6)


@units
@pytest.mark.parametrize("limiter", [None, "mc"])
def test_shallow_water(limiter, L, T, U, origin):
    def scaled(L, T, U, origin):
        s, altitude = (x - origin) / L, origin / 100
        water = conservation.shallow_water(
            altitude + U * sp.Piecewise((1, s < 0.413), (-1, True)),
            cells=60,
            size=L,
            origin=origin,
            t_end=0.2 * T,
            bottom=altitude + U * s**2 / 5,
            gravity=L**2 / T**2 / U,
            limiter=limiter,
            boundary=conservation.Wall(),
        ).final
        return water.u / [[U], [U * L / T]]

    same(scaled, L, T, U, origin)


@units
@pytest.mark.parametrize("scheme", ["hllc", "hll", "godunov"])
def test_a_gas(scheme, L, T, U, origin):
    def scaled(L, T, U, origin):
        unit = np.array([U, L / T, U * (L / T) ** 2])
        step = hill((x - origin) / L + (y - origin) / L / 3)
        initial = unit[0] * (1 + step), unit[1] * step, 0, unit[2] * (1 + step)
        gas = conservation.euler(
            initial, cells=(32, 16), size=L, origin=origin, t_end=0.1 * T, scheme=scheme, limiter="mc"
        ).final
        exact = conservation.euler_riemann(unit * (1, 0.3, 1), unit * (0.125, 0, 0.1))
        fields = np.array([gas.density.ravel(), gas.velocity[0].ravel(), gas.pressure.ravel()])
        return np.c_[fields, exact(L * np.linspace(-2, 2, 21), T)] / unit[:, None]

    same(scaled, L, T, U, origin)
