"""Units, origins and offsets change no answer, and what the mesh cannot give is reported."""

import numpy as np
import pytest
import sympy as sp

from coursetools import AccuracyWarning, Dirichlet, Neumann, Problem, Robin, StabilityWarning, mesh, voronoi
from coursetools.symbolic import x, y

u_k, u_l, P = sp.symbols("u_k u_l P")
SCALES = 10 ** np.random.default_rng(0).uniform(-9, 9, (4, 3))
SQUARE = mesh.rectangle(cells=6)


def plate(flux, length=1, kappa=1, unit=1, origin=0, offset=0):
    inflow = kappa * unit / length
    sides = {"left": Dirichlet(offset), "right": Robin(2 * kappa / length, offset + unit)}
    problem = Problem(
        diffusion=lambda x: kappa * (1 + 9 * (x > origin + length / 2)),
        convection=None if flux == "floating" else (3 * kappa / length, kappa / length),
        source=inflow / length,
        boundary={"top": Neumann(-inflow)} | ({} if flux == "floating" else sides),
    )
    m = SQUARE.replace(points=origin + length * SQUARE.points)
    u = voronoi.solve(problem, m, flux="exponential" if flux == "floating" else flux)
    return np.r_[u.values - u.values[0], u.outflow("top") / kappa - offset * (flux != "floating")] / unit


@pytest.mark.parametrize(
    "flux",
    ["exponential", "upwind", "central", "floating", u_k - u_l + sp.Max(P, 0) * u_k + sp.Min(P, 0) * u_l],
)
def test_a_plate_in_any_units(flux):
    plain = plate(flux)
    for scales in SCALES:
        np.testing.assert_allclose(plate(flux, *scales), plain, atol=1e-10)
    np.testing.assert_allclose(plate(flux, length=0.01, origin=5e5), plain, atol=1e-5)
    np.testing.assert_allclose(plate(flux, offset=1e6), plain, atol=1e-6)


@pytest.mark.parametrize("kind", ["triangle", "quad"])
def test_right_angles_stay_right_far_from_the_origin(kind):
    m = mesh.rectangle(1e-4, 1e-4, cells=8, kind=kind)
    far = m.replace(points=m.points @ [[0.8, 0.6], [-0.6, 0.8]] + 5e5)
    problem = Problem(source=1, boundary=Dirichlet(0))
    np.testing.assert_allclose(
        voronoi.solve(problem, far).values, voronoi.solve(problem, m).values, rtol=1e-4
    )


def test_refinement_is_named_only_where_it_is_the_cause():
    problem = Problem(boundary=Dirichlet(x))
    coarse = mesh.polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)], h=0.3)
    assert not voronoi.ControlVolumes(coarse).negative_edges.size
    for times in (1, 2):
        with pytest.warns(StabilityWarning, match="cause is mesh.refine"):
            voronoi.solve(problem, mesh.refine(coarse, times))
    with pytest.warns(StabilityWarning, match="The mesh is not Delaunay"):
        voronoi.solve(problem, SQUARE.replace(points=SQUARE.points @ [[1, 0], [1.5, 1]]))


@pytest.mark.parametrize("flux", ["exponential", u_k**3 - u_l**3])
def test_a_floating_conductor_is_reported(flux):
    kappa = sp.Piecewise((1.1e13, abs(x - 0.5) < 0.125), (1.1, True))
    strip = Problem(diffusion=kappa, boundary={"left": Dirichlet(1), "right": Dirichlet(2)})
    with pytest.warns(AccuracyWarning, match="Lower the contrast"):
        voronoi.solve(strip, mesh.rectangle(cells=16), flux=flux, initial=1.3)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"source": sp.exp(-((x - 0.53) ** 2 + (y - 0.53) ** 2) / 1e-5)}, "Source has a peak"),
        (
            {"diffusion": sp.Piecewise((1e-5, abs(x - 0.51) < 1e-4), (1, True))},
            "Diffusion has a peak or layer",
        ),
        ({"boundary": {"left": Dirichlet(0), "top": Neumann(sp.exp(-((x - 0.53) ** 2) / 1e-6))}}, "on 'top'"),
    ],
)
def test_data_between_the_nodes_are_reported(terms, message):
    with pytest.warns(AccuracyWarning, match=message):
        voronoi.solve(Problem(**{"boundary": Dirichlet(0)} | terms), mesh.rectangle(cells=16))
