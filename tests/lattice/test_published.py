"""The cylinder of Schäfer and Turek, and the cavity of Ghia, Ghia and Shin."""

import numpy as np
import pytest

from coursetools import StabilityWarning, lattice, reference

CYLINDER = reference.benchmark("cylinder_schaefer_turek")


def channel(peak, across):
    def parabola(y):
        return 4 * peak * y * (0.41 - y) / 0.41**2

    return {
        "cells": (22 * across, round(4.1 * across)),
        "size": (2.2, 0.41),
        "viscosity": 1e-3,
        "boundary": {"left": lattice.Inflow((parabola, 0)), "right": lattice.Outflow()},
        "solid": lambda x, y: np.hypot(x - 0.2, y - 0.2) < 0.05,
        "initial": (parabola, 0),
        "collision": "trt",
    }


@pytest.mark.parametrize("across", [10, pytest.param(30, marks=pytest.mark.slow)])
def test_steady_drag(across):
    flow, published = lattice.steady(**channel(0.3, across), tol=1e-4), CYLINDER["2D-1"]
    drag, lift = 2 * flow.force / (0.2**2 * 0.1)
    drop = flow.pressure(0.15, 0.2) - flow.pressure(0.25, 0.2)
    print(f"drag {drag:.4f}, lift {lift:.5f}, pressure drop {drop:.5f}")
    assert drag == pytest.approx(published["drag"], rel=0.03)
    if across > 10:
        assert (lift, drop) == pytest.approx((published["lift"], published["pressure_drop"]), rel=0.03)


@pytest.mark.slow
def test_vortex_shedding():
    run = lattice.simulate(**channel(1.5, 30), t_end=9, snapshots=1)
    drag, lift = 20 * run.forces[-round(1.5 / run.dt) :].T
    rising = np.flatnonzero((lift[:-1] < 0) & (lift[1:] >= 0))
    ours = {"strouhal": 0.1 / (np.diff(rising).mean() * run.dt), "largest_drag": drag.max()}
    print(ours, f"largest lift {lift.max():.3f}")
    for name, value in ours.items():
        assert value == pytest.approx(np.mean(CYLINDER["2D-2"][name]), rel=0.03)


@pytest.mark.parametrize(
    "reynolds, cells, bound", [(100, 48, 0.012), pytest.param(1000, 128, 0.025, marks=pytest.mark.slow)]
)
def test_cavity(reynolds, cells, bound):
    ghia, flow = reference.benchmark("cavity_ghia"), lattice.cavity(reynolds, cells)
    u, v = flow.velocity(0.5, ghia["y"])[0], flow.velocity(ghia["x"], 0.5)[1]
    differences = np.abs([u - ghia["u"][str(reynolds)], v - ghia["v"][str(reynolds)]])[:, 1:-1]
    print(f"{differences.max():.4f} after {flow.steps} steps")
    assert differences.max() < bound


@pytest.mark.parametrize("cells", [(32, 32), (16, 16, 16)])
def test_mrt_survives_where_bgk_blows_up(cells):
    def tapered(x, z):  # On so few cells, no collision survives the jump at the corners of a 3D lid.
        return 0.1 * np.sqrt(abs(np.sin(np.pi * x / 16) * np.sin(np.pi * z / 16)))

    lid = {"top": lattice.Wall((0.1, 0) if len(cells) == 2 else (tapered, 0, 0))}
    reynolds = 1000  # From about 2000 on, MRT stays finite in 2D, but its ripples outrun the lid.
    options = {"t_end": 2500, "viscosity": 0.1 * cells[0] / reynolds, "boundary": lid, "snapshots": 1}
    with pytest.warns(StabilityWarning, match="blew up"):
        assert not lattice.simulate(cells, **options).completed
    run = lattice.simulate(cells, collision="mrt", **options)
    assert run.completed and run.final.speed().max() < 0.1
