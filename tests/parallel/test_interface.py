"""The decomposition, the results and the refusals. None of this needs MPI."""

import inspect
import tracemalloc
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st

from coursetools import (
    AccuracyWarning,
    Dirichlet,
    Problem,
    Robin,
    StabilityWarning,
    fd,
    lattice,
    maxwell,
    parallel,
)
from coursetools.fd._boundary import Boundary
from coursetools.parallel._grid import SharedGrid
from coursetools.parallel._halo import Halo
from coursetools.parallel._heat_block import HeatBlock
from coursetools.parallel._launch import _this_machine_only
from coursetools.symbolic import x, y

PLATE = {"problem": Problem(boundary=Dirichlet(0)), "initial": x * y, "cells": (8, 6), "t_end": 0.05}


@given(st.lists(st.integers(1, 13), min_size=1, max_size=3), st.integers(1, 12))
def test_the_blocks_tile_the_grid_evenly(cells, ranks):
    assume(max(cells) >= ranks)
    cut, owners = parallel.decompose(cells, ranks), np.zeros(cells)
    for rank in range(ranks):
        owners[cut.window(rank)] += 1
    shapes = np.array([owners[cut.window(rank)].shape for rank in range(ranks)])
    assert (owners == 1).all() and shapes.min() >= 1 and np.ptp(shapes, axis=0).max() <= 1


@pytest.mark.parametrize(
    ("cells", "ranks", "blocks"),
    [((64, 64), 2, (2, 1)), ((64, 64), 16, (4, 4)), ((8, 800), 4, (1, 4)), ((999,) * 3, 4096, (16,) * 3)],
)
def test_the_cuts_are_the_smallest(cells, ranks, blocks):
    assert parallel.decompose(cells, ranks).blocks == blocks


def test_a_rank_of_a_huge_grid_holds_only_its_block():
    grid = SharedGrid((100_000, 100_000))  # 80 GB for one array
    halo = Halo(SimpleNamespace(size=10**6, rank=0), grid.cells, [False, False], None)
    boundary = Boundary(Problem(boundary={"left": Dirichlet(y), "bottom": Robin(1, x)}), grid)
    tracemalloc.start()
    HeatBlock(halo, boundary, (1.0, 0.0, 1.0), x + y, x * y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert halo.shape == (100, 100) and peak < 30e6


@pytest.mark.parametrize(("ours", "serial"), [(parallel.heat, fd.heat), (parallel.fdtd, maxwell.simulate)])
def test_the_arguments_are_the_serial_ones(ours, serial):
    names = [list(inspect.signature(function).parameters) for function in (ours, serial)]
    assert names[0] == [*names[1], "output", "blocks", "comm"]


def test_a_part_knows_its_points(ax):
    options = {"cells": (6, 5), "origin": 1, "t_end": 0.1, "initial": {"Hz": x}}
    part, whole = (
        parallel.fdtd(maxwell.Medium(), **options).final,
        maxwell.simulate(maxwell.Medium(), **options),
    )
    for name in part.names:
        np.testing.assert_allclose(np.concatenate(part.axes(name)), np.concatenate(whole.final[name].axes))
    assert part.plot(ax, field="Hz").collections or ax.images
    with pytest.raises(ValueError, match="Hz"):
        part["Ez"]


def test_a_decomposition_draws_its_ranks(ax):
    assert [text.get_text() for text in parallel.decompose((9, 7), 4).plot(ax).texts] == list("0123")


def test_with_output_the_snapshots_leave_the_memory(tmp_path):
    path = tmp_path / "new" / 'R&D <"é">.pvd'
    run = parallel.heat(**PLATE, output=path, snapshots=5)
    assert run.times.tolist() == [0, 0.05] and run.completed
    files = [entry.get("file") for entry in ElementTree.parse(path).iter("DataSet")]
    assert len(files) == 6 and all((path.parent / name).exists() for name in files)


def test_a_long_step_warns_and_keeps_the_finite_snapshots():
    with pytest.warns(StabilityWarning) as issued:
        run = parallel.heat(**PLATE | {"t_end": 1000}, dt=1, snapshots=20)
    assert ["stability limit" in str(issued[0].message), "blew up" in str(issued[1].message)] == [True, True]
    assert not run.completed and len(run) > 1 and np.isfinite(run.final["u"]).all()
    with pytest.warns(StabilityWarning):
        every_step = parallel.heat(**PLATE | {"t_end": 1000}, dt=1, snapshots=1000)
    assert run.steps == every_step.steps == run.times[-1]
    np.testing.assert_array_equal(run.final["u"], every_step.final["u"])


def test_a_fast_flow_warns():
    with pytest.warns(StabilityWarning, match="Mach"):
        parallel.lattice_boltzmann((8, 8), t_end=2, tau=1, boundary={"top": lattice.Wall((0.3, 0))})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"theta": 0.5}, "theta must be 0"),
        ({"cells": (4, 4, 4)}, "1D or 2D"),
        ({"cells": (1, 4)}, "at least 2"),
        ({"cells": (10**7, 10**7)}, "GB of memory"),
        ({"problem": Problem(diffusion=1 + x)}, "diffusion must be a number"),
        ({"problem": Problem(convection=(1, 0))}, "convection must be left out"),
        ({"problem": Problem(boundary={"lid": Dirichlet(0)})}, "left"),
        ({"problem": Problem(boundary=Robin(x - 0.5, 0))}, "negative"),
        ({"capacity": -1}, "capacity"),
        ({"initial": np.zeros((8, 6))}, r"shape \(9, 7\)"),
        ({"initial": np.nan}, "initial"),
        ({"dt": 0}, "dt"),
        ({"blocks": (2, 1)}, "number of ranks, 1"),
        ({"blocks": 1}, "each of the 2 axes"),
        ({"output": "heat.vtk"}, ".pvd"),
        ({"comm": 4}, "communicator"),
    ],
)
def test_heat_refuses(change, message):
    with pytest.raises(ValueError, match=message):
        parallel.heat(**PLATE | change)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: parallel.decompose((3, 3), 5), "fewer ranks"),
        (lambda: parallel.decompose(8, 0), "ranks"),
        (lambda: parallel.decompose(8, 2).window(2), "0 to 1"),
        (lambda: parallel.launch("no such script.py"), "path of a Python file"),
        (lambda: parallel.lattice_boltzmann((4, 4), t_end=1, tau=0.5), "tau|τ"),
        (lambda: parallel.lattice_boltzmann((4, 4), t_end=1, tau=1, solid=x > -1), "no fluid"),
        (lambda: parallel.lattice_boltzmann((10**6, 10**6), t_end=1, tau=1), "GB of memory"),
        (lambda: parallel.fdtd(maxwell.Medium(), cells=(10**5,) * 3, t_end=1), "GB of memory"),
    ],
)
def test_the_others_refuse(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_shared_memory_is_forced_on_linux_only():
    assert _this_machine_only("linux")["FI_PROVIDER"] == "shm"
    assert "FI_PROVIDER" not in _this_machine_only("darwin") | _this_machine_only("win32")
    assert _this_machine_only("darwin")["FI_TCP_IFACE"] == "lo0"


def test_data_between_the_nodes_are_reported_as_by_the_serial_solvers():
    x = sp.Symbol("x")
    with pytest.warns(AccuracyWarning, match="Source has a peak"):
        parallel.heat(Problem(source=sp.Piecewise((1, abs(x - 0.52) < 0.001), (0, True))), 0, 10, t_end=0.01)
    with pytest.warns(AccuracyWarning, match="[Ss]olid"):
        parallel.lattice_boltzmann((16, 16), t_end=2, tau=0.8, solid=abs(x - 8) < 0.1)
