"""Runs that exercise every kind of side and source. Under mpiexec, teams of 1 to 4 ranks solve them all."""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import sympy as sp

from coursetools import Dirichlet, Neumann, Periodic, Problem, Robin, fd, lattice, maxwell, parallel
from coursetools.lattice import Inflow, Outflow, Slip, Wall
from coursetools.maxwell import AbsorbingLayer, Current, MagneticWall, Medium
from coursetools.symbolic import t, x, y

RNG = np.random.default_rng(0)
SERIAL = {"heat": fd.heat, "lattice_boltzmann": lattice.simulate, "fdtd": maxwell.simulate}


def ring(*sides):
    return dict.fromkeys(sides, Periodic())


def heat(cells, initial, t_end=0.02, **problem):
    given = {"problem": Problem(**problem), "initial": initial, "cells": cells, "origin": -0.25}
    return "heat", {**given, "t_end": t_end, "theta": 0, "capacity": 1.5}


def flow(cells, **options):
    return "lattice_boltzmann", {"cells": cells, "t_end": 14, "tau": 0.7, **options}


def wave(cells, boundary):
    dim = len(cells)
    return "fdtd", {
        "medium": Medium(permittivity=RNG.uniform(1, 3, cells), permeability=1 + x, conductivity=x**2),
        "cells": cells,
        "t_end": 0.7,
        "boundary": boundary,
        "solid": RNG.random(cells) < 0.05,
        "initial": {"Ex": x**2, "Hy": sp.cos(4 * x)},
        "sources": [Current("Jy", sp.sin(5 * t), at=[0.47] * dim), Current("Mz", density=sp.sin(x - t))],
        "probes": RNG.random((3, dim)),
    }


# No number of cells is a multiple of 2 or 3.
SCENES = {
    "heat, held": heat(
        (11, 7), RNG.random((12, 8)), source=1 / (x + 0.25), boundary=Dirichlet(x), reaction=2
    ),
    "heat, mixed": heat(
        (7, 11),
        x * y,
        source=sp.sin(x + 40 * t),
        boundary={"left": Dirichlet(1 + t), "top": Dirichlet(x), "right": Robin(3, y), "bottom": Neumann(t)},
    ),
    "heat, torus": heat((7, 5), RNG.random((8, 6)), source=x * y, boundary=Periodic()),
    "heat, tube": heat((5, 7), x + y, boundary={**ring("bottom", "top"), "left": Neumann(y)}),
    "heat, rod": heat(5, x**2, t_end=0.3, boundary={"left": Neumann(1), "right": Dirichlet(t)}),
    "flow, porous": flow((11, 7), boundary=Periodic(), solid=RNG.random((11, 7)) < 0.3, force=(1e-3, 5e-4)),
    "flow, channel": flow(
        (13, 11),
        boundary={"left": Inflow((3e-4 * y * t, 0)), "right": Outflow(), "bottom": Slip()},
        solid=(x - 6) ** 2 + (y - 5) ** 2 < 7,
        solid_velocity=(0.01 * (5 - y), 0.01 * (x - 6)),
    ),
    "flow, 3D": flow(
        (5, 7, 7),
        boundary={**ring("back", "front"), "top": Wall((0.02, 0, 0.05))},
        solid=lambda x, y, z: (x - 2) ** 2 + (y - 3) ** 2 + (z - 1) ** 2 < 4,
    ),
    "wave, 1D": wave((13,), {"left": AbsorbingLayer(5), "right": MagneticWall()}),
    "wave, 2D": wave((11, 7), {"left": AbsorbingLayer(4), **ring("bottom", "top")}),
    "wave, 3D": wave((5, 7, 7), {**ring("left", "right"), "top": MagneticWall(), "back": AbsorbingLayer(4)}),
}


def distributed(name, **options):
    solver, arguments = SCENES[name]
    return getattr(parallel, solver)(**arguments, snapshots=2, **options)


def serial(name):
    solver, arguments = SCENES[name]
    return SERIAL[solver](**arguments, snapshots=2)


def summary(run):
    frames = [{name: part.gather(name) for name in part.names} for part in run]
    probes = [probe.values for probe in run.probes]
    return {"times": run.times, "frames": frames, "forces": run.forces, "probes": probes}


def caught(comm, call):
    try:
        call()
    except (ValueError, RuntimeError, OSError) as error:
        return comm.gather(str(error))
    return comm.gather("no error")


def mishaps(comm, folder):
    """What every rank sees when one of them goes wrong."""
    plate = {"problem": Problem(), "initial": 0, "cells": (8, 8), "t_end": 0.01}
    (folder / "blocked_parts" / "0001_2.vti").mkdir(parents=True, exist_ok=True)
    calls = {
        "data": lambda: parallel.heat(**plate | {"initial": sp.sqrt(1.6 - x - y)}),
        "medium": lambda: parallel.fdtd(Medium(permittivity=0.9 - x), cells=16, t_end=1),
        "arguments": lambda: parallel.heat(**plate | {"cells": (8, 8 + (comm.rank == 1))}),
        "disk": lambda: parallel.heat(**plate, output=folder / "blocked.pvd"),
    }
    seen = {name: caught(comm, call) for name, call in calls.items()}
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always")
        start = np.r_[1e300, np.zeros(400)]  # It overflows long before the other ranks see any of it.
        run = parallel.heat(Problem(), start, 400, size=400, t_end=400, dt=10, snapshots=20)
    return seen | {"blow-up": comm.gather((run.completed, run.steps, len(issued)))}


def main(folder):
    from mpi4py import MPI

    world, results = MPI.COMM_WORLD, {}
    # Teams of 3 and 1 work side by side, then two teams of 2 share the scenes, then all four.
    for colour in (world.rank == 3, world.rank // 2, 0):
        team = world.Split(colour)
        for name in list(SCENES)[colour::2] if team.size == 2 else SCENES:
            results[name, team.size] = summary(distributed(name, comm=team))
            results = results if team.rank == 0 else {}
        (folder / f"{team.size}-{world.rank}.pickle").write_bytes(pickle.dumps(results))
        results = {}
    for name in ("heat, tube", "flow, channel", "wave, 3D"):
        distributed(name, output=folder / f"{name}.pvd")
    results["heat, torus", "strips"] = summary(distributed("heat, torus", blocks=(1, 4)))
    results["flow, porous", "strips"] = summary(distributed("flow, porous", blocks=(1, 4)))
    results |= mishaps(world, folder)
    if world.rank == 0:
        (folder / "last.pickle").write_bytes(pickle.dumps(results))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
