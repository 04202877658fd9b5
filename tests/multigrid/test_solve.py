"""The answers, against fd.solve, the sine transform and exact solutions; and the errors."""

import re
import tracemalloc

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft

from coursetools import (
    ConvergenceError,
    ConvergenceWarning,
    Dirichlet,
    Neumann,
    Problem,
    Robin,
    fd,
    multigrid,
)
from coursetools.convergence import convergence_study
from coursetools.multigrid import Cycle, Hierarchy

x, y, z = sp.symbols("x y z")
any_size = pytest.mark.filterwarnings("ignore:A grid of")


def by_sine_transform(f):
    axes = [(2 * (n + 1) * np.sin(np.pi * np.arange(1, n + 1) / (2 * n + 2))) ** 2 for n in f.shape]
    return fft.idstn(fft.dstn(f, type=1) / sum(np.ix_(*axes)), type=1)


def distance(u, reference):
    return np.abs(u - reference).max() / np.abs(reference).max()


def inclusion(x, y):
    return np.where((x - 0.43) ** 2 + (y - 0.55) ** 2 < 0.06, 1e4, 1)


@any_size
@given(st.lists(st.integers(1, 40), min_size=1, max_size=3))
def test_any_shape_gives_the_right_answer_in_few_cycles(shape):
    f = np.random.default_rng(0).standard_normal(shape)
    result = multigrid.solve(f, tol=1e-11)
    assert result.converged and result.iterations <= 10
    assert result.x.shape == f.shape and distance(result.x, by_sine_transform(f)) < 1e-9


@any_size
@pytest.mark.parametrize("shape", [(1000,), (256, 256), (1023, 5), (5, 1023), (100, 333), (63, 63, 63)])
def test_larger_shapes(shape):
    f = 1 + np.random.default_rng(1).standard_normal(shape)
    result = multigrid.solve(f)
    assert result.iterations <= 7 and distance(result.x, by_sine_transform(f)) < 1e-7


def test_the_residuals_are_the_true_ones():
    system, iterates = fd.assemble(Problem(source=1, boundary=Dirichlet(0)), cells=(64, 64)), []
    result = multigrid.solve(np.ones((63, 63)), callback=iterates.append)
    true = [np.linalg.norm(system.rhs - system.matrix @ u.ravel()) / 63 for u in iterates]
    assert result.residuals == pytest.approx([1, *true], rel=1e-3)
    assert result.residuals[-1] <= 1e-8 < result.residuals[-2]


@pytest.mark.parametrize("coarse", ["rediscretised", "galerkin"])
@pytest.mark.parametrize("diffusion", [3, 1 + x**2, lambda x: np.where(x < 0.5, 1, 10)])
@pytest.mark.parametrize(
    ("cells", "size", "boundary"),
    [
        (37, 1, {"right": Dirichlet(0)}),
        (32, 1, Neumann(0)),
        ((32, 24), (1, 0.5), Dirichlet(0)),
        ((21, 32), 1, {"left": Dirichlet(0), "top": Dirichlet(0)}),
        ((32, 32), 1, Neumann(0)),
        ((64, 2), (1, 0.001), Neumann(0)),
        ((8, 12, 7), 1, {"back": Dirichlet(0)}),
        ((8, 8, 8), (1, 2, 3), Neumann(0)),
    ],
)
def test_agrees_with_finite_differences(cells, size, boundary, diffusion, coarse):
    source = sp.cos(sp.pi * x) * (1 + y if np.ndim(cells) else 1)
    problem = Problem(diffusion=diffusion, source=source, boundary=boundary)
    system = fd.assemble(problem, cells, size)
    grids = Hierarchy(cells, size, diffusion=diffusion, boundary=boundary, coarse=coarse)
    assert abs(grids.matrix() - system.matrix).max() <= 1e-12 * system.matrix.max()
    ours = system.solution(grids.solve(source).x.ravel())
    assert distance(ours.values, fd.solve(problem, cells, size).values) < 1e-7


def test_given_values_and_fluxes_can_be_moved_into_f():
    problem = Problem.manufactured(sp.exp(x) * sp.sin(y), boundary={"left": Dirichlet})
    system = fd.assemble(problem, (16, 16))
    result = multigrid.solve((system.rhs / system.shares).reshape(16, 17), boundary={"left": Dirichlet(0)})
    assert distance(system.solution(result.x.ravel()).values, fd.solve(problem, (16, 16)).values) < 1e-7


@pytest.mark.parametrize(("boundary", "source"), [(Dirichlet(0), 1), (Neumann(0), x - 0.5)])
def test_cg_takes_over_at_a_large_jump(boundary, source):
    grids = Hierarchy((64, 64), diffusion=inclusion, boundary=boundary)
    assert grids.solve(source, tol=0, max_iterations=30).factor > 0.5
    result = grids.solve(source, tol=1e-7)
    reference = fd.solve(Problem(diffusion=inclusion, source=source, boundary=boundary), (64, 64)).values
    assert result.iterations < 30
    assert distance(result.x, reference[1:-1, 1:-1] if source == 1 else reference) < 1e-6


def test_insulated_walls_give_order_two_although_the_samples_do_not_quite_balance():
    exact = x**2 * (1 - x) ** 2 * (1 + y**2 * (3 - 2 * y)) - sp.Rational(1, 20)
    source = Problem.manufactured(exact).source

    def error(n):
        u = Hierarchy((n, n), boundary=Neumann(0)).solve(source).x
        return fd.GridFunction(fd.Grid((n, n)), u).error(exact, "max")

    assert convergence_study(error, [16, 32, 64]).order == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("cells", [(4096,), (64, 64), (512, 512), (96, 192), (64, 64, 64)])
def test_full_multigrid_reaches_the_discretisation_error(cells):
    nodes = np.ix_(*(np.arange(1, n) / n for n in cells))
    exact = np.prod(np.broadcast_arrays(*(np.sin(np.pi * axis) for axis in nodes)), axis=0)
    f = len(cells) * np.pi**2 * exact
    discrete = by_sine_transform(f)
    assert distance(Hierarchy(cells).full_multigrid(f), discrete) < distance(discrete, exact) / 2


def test_a_set_up_serves_many_right_hand_sides_and_changes_none():
    grids, rng = Hierarchy((32, 16)), np.random.default_rng(2)
    grids.matrix(len(grids.cells) - 1).data[:] = 0
    for f in (rng.integers(9, size=(31, 15)), rng.random((15, 31)).T, np.broadcast_to(2.0, (31, 15))):
        start = rng.random(f.shape)
        copies = f.copy(), start.copy()
        assert distance(grids.solve(f, x0=start, tol=1e-11).x, by_sine_transform(f)) < 1e-9
        assert np.array_equal(f, copies[0]) and np.array_equal(start, copies[1])


def test_a_solved_problem_needs_no_cycle():
    assert not multigrid.solve(np.zeros((7, 7))).x.any()
    f = np.ones((15, 15))
    assert multigrid.solve(f, x0=by_sine_transform(f)).iterations == 0


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_units_do_not_matter(scale):
    f = np.ones((15, 15))
    assert distance(multigrid.solve(scale * f).x / scale, by_sine_transform(f)) < 1e-8


def test_needs_few_arrays():
    f = np.ones((511, 511))
    multigrid.solve(f)
    tracemalloc.start()
    multigrid.solve(f)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3 * f.nbytes


def test_a_bad_size_warns_and_the_named_one_does_not():
    with pytest.warns(ConvergenceWarning, match=r"128 × 128 cells, with f of shape \(127, 127\)") as caught:
        odd = multigrid.solve(np.ones((100, 100)))
    assert caught[0].filename == __file__
    assert multigrid.solve(np.ones((127, 127))).iterations < odd.iterations


def test_a_missed_tolerance_raises_unless_it_is_zero():
    f = np.ones((31, 31))
    with pytest.raises(ConvergenceError, match="reached max_iterations"):
        multigrid.solve(f, max_iterations=2)
    result = multigrid.solve(f, tol=0, max_iterations=7)
    assert result.iterations == 7 and not result.converged
    with pytest.raises(ConvergenceError, match="diverges"):
        Hierarchy((32, 32), cycle=Cycle(smoother="jacobi", omega=2)).solve(f)


@pytest.mark.parametrize("diffusion", [1, inclusion])
def test_round_off_is_noticed_early_and_the_advice_works(diffusion):
    f, iterates = np.ones((127, 127)), []
    with pytest.raises(ConvergenceError, match="Round-off") as failure:
        multigrid.solve(f, diffusion=diffusion, tol=1e-15, callback=iterates.append)
    assert len(iterates) < 40
    advice = float(re.search(r"tol=(\S+)\.", str(failure.value))[1])
    assert multigrid.solve(f, diffusion=diffusion, tol=advice).converged


@pytest.mark.parametrize(
    ("f", "options", "message"),
    [
        (1.0, {}, "f must be an array"),
        (np.sin, {}, "Hierarchy"),
        (x * y, {}, "Hierarchy"),
        (np.ones((0, 3)), {}, "f must be an array"),
        (np.ones((2, 2, 2, 2)), {}, "1, 2 or 3 dimensions"),
        ([1, np.nan], {}, "f contains NaN"),
        ([1j, 1], {}, "real numbers"),
        ([1, 1], {"x0": [1, 2, 3]}, "x0 must have shape"),
        ([1, 1], {"tol": -1}, "tol"),
        ([1, 1], {"max_iterations": 2.5}, "max_iterations"),
        ([1, 1], {"callback": 3}, "callback"),
        ([1, 1], {"diffusion": -1}, "diffusion must be positive"),
        ([1, 1], {"diffusion": x - 0.5}, "diffusion must be positive"),
        ([1, 1], {"diffusion": sp.Symbol("k")}, "diffusion"),
        ([1, 1], {"diffusion": {"steel": 1}}, "no regions"),
        ([1, 1], {"boundary": "neumann"}, "Neumann"),
        ([1, 1], {"boundary": {"top": Dirichlet(0)}}, "'left', 'right'"),
        ([1, 1], {"boundary": Dirichlet(1)}, "into f"),
        ([1, 1], {"boundary": Robin(1)}, "fd.solve"),
        ([1], {"boundary": Neumann(0)}, "two values"),
        (np.ones((9, 9)), {"boundary": Neumann(0)}, "its mean is 1,"),
        (np.pad([[64.0]], 4), {"boundary": Neumann(0)}, "its mean is 1,"),
    ],
)
def test_bad_input_to_solve(f, options, message):
    with pytest.raises(ValueError, match=message):
        multigrid.solve(f, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Hierarchy((8, 1)), "cells must be at least 2"),
        (lambda: Hierarchy((8, 8), (1, 1, 1)), "cells has 2 and size has 3"),
        (lambda: Hierarchy(8, 0), "size must be positive"),
        (lambda: Hierarchy((2**20, 2**20)), "GB of memory"),
        (lambda: Hierarchy(8, cycle="W"), "Cycle"),
        (lambda: Hierarchy(8, coarse="algebraic"), "'galerkin'"),
        (lambda: Hierarchy(8, max_levels=0), "max_levels"),
        (lambda: Hierarchy((8, 8)).solve(np.ones((9, 9))), r"shape \(7, 7\)"),
        (lambda: Hierarchy(8).matrix(3), "0, 1, 2"),
        (lambda: Hierarchy(8).prolongation(2), "coarsest"),
        (lambda: Cycle(smoother="sor"), "'jacobi'"),
        (lambda: Cycle(mu=0), "mu"),
        (lambda: Cycle(omega=0), "omega"),
    ],
)
def test_bad_settings(call, message):
    with pytest.raises(ValueError, match=message):
        call()
