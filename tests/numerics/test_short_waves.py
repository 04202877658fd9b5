"""Helmholtz's equation: right and quiet, or wrong and reported."""

import numpy as np
import pytest

from coursetools import AccuracyWarning, Dirichlet, Problem, fd, fem, mesh, voronoi

SOLVERS = {
    "fd": lambda problem, cells, size: fd.solve(problem, cells, size),
    "P1": lambda problem, cells, size: fem.solve(problem, mesh.interval(size, cells)),
    "voronoi": lambda problem, cells, size: voronoi.solve(problem, mesh.interval(size, cells)),
}


def standing_wave(size):
    """u = cos k(x − size/2), with 32 wavelengths on the interval."""
    return Problem(diffusion=3, reaction=-3 * (201 / size) ** 2, boundary=Dirichlet(np.cos(100.5)))


@pytest.mark.parametrize("size", [1, 1e-7])
@pytest.mark.parametrize("solver", SOLVERS)
def test_ten_cells_to_a_wavelength_lose_the_phase(solver, size):
    with pytest.warns(AccuracyWarning, match="losing its phase"):
        coarse = SOLVERS[solver](standing_wave(size), 320, size)
    assert abs(coarse(size / 2) - 1) > 0.3
    assert SOLVERS[solver](standing_wave(size), 2000, size)(size / 2) == pytest.approx(1, abs=0.01)


def test_a_higher_degree_is_a_cure():
    assert fem.solve(standing_wave(1), mesh.interval(1, 320), 2)(0.5) == pytest.approx(1, abs=0.01)
