"""The lattice Boltzmann method on blocks."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support import validate
from .._support.validate import Array
from ..lattice._shared import (
    Block,
    Setup,
    check_data,
    flow_bytes,
    force_unit,
    population_bytes,
    snapshot,
    warn_if_fast,
)
from ..stepping import keeps_last_finite
from ._decomposition import times
from ._halo import Halo
from ._job import Team
from ._march import march, one_thread
from ._result import Layout, Run


@keeps_last_finite
def lattice_boltzmann(
    cells: int | Sequence[int],
    size: float | Sequence[float] | None = None,
    origin: float | Sequence[float] = 0,
    *,
    t_end: float,
    snapshots: ArrayLike = 10,
    output: str | PathLike[str] | None = None,
    blocks: int | Sequence[int] | None = None,
    comm: Any = None,
    **options: Any,
) -> Run:
    """`lattice.simulate` on all ranks. A halo carries only the populations that cross it: 3 of D2Q9's 9.

    Parameters
    ----------
    cells, size, origin, t_end, snapshots, **options
        As for `lattice.simulate`. Each rank evaluates formulas in its own block only, and reads only its
        own part of an array, which may therefore be memory-mapped.
    output, blocks, comm
        As for `parallel.heat`.

    Returns
    -------
    Run
        Its parts have the fields "u", "v", "w" (as many as there are dimensions), "p" and "solid", at the
        cell centres. Its `forces` are those on all obstacles.

    Examples
    --------
    >>> from coursetools.lattice import Wall
    >>> lattice_boltzmann((16, 16), t_end=20, tau=0.8, boundary={"top": Wall((0.05, 0))}).final
    Part 0 of 16 × 16 cells in 1 × 1 blocks at t = 20: u, v, p, solid
    """
    team = Team(comm)
    with team.failing_together(), one_thread(team):
        setup = Setup(cells, size, origin, t_end=validate.positive(t_end, "t_end"), **options)
        with Halo(team, setup.cells, setup.box.periodic, blocks) as halo:
            needed = population_bytes(setup.lattice, halo.shape) + 2 * flow_bytes(halo.shape)
            team.require_memory(needed, f"{setup.lattice.name} on {times(setup.cells)} cells")
            block = Block(setup, halo.offset, halo.shape)
            if not team.largest(bool(block.fluid.any())):
                raise ValueError("solid leaves no fluid. It must be true in the obstacles alone.")
            has_solid_cell = bool(team.largest(not block.fluid.all()))
            if team.rank == 0:
                check_data(setup, has_solid_cell)
            return _record(block, halo, snapshots, output)


def _record(block: Block, halo: Halo, snapshots: ArrayLike, output: Any) -> Run:
    setup = block.setup
    team = halo.team
    warned = team.rank > 0 or warn_if_fast(setup.speed / setup.speed_unit)
    components = "uvw"[: setup.dim]
    forces = [np.zeros((0, setup.dim))]
    fastest = 0.0

    def exchange(block: Block, axis: int) -> None:
        for upper in (False, True):
            if (incoming := halo.shift(axis, upper, block.outgoing(axis, upper))) is not None:
                block.receive(axis, not upper, incoming)

    def advance(times: Array, dt: float) -> Array:
        forces.append(block.advance(len(times) - 1, exchange))
        return block.health()

    def fields(time: float) -> dict[str, Array]:
        nonlocal fastest
        flow = snapshot(block)
        fastest = max(fastest, flow.speed().max())
        return {name: getattr(flow, name) for name in (*components, "p", "solid")}

    centred = dict.fromkeys([*components, "p", "solid"], (False,) * setup.dim)
    layout = Layout(setup.box, centred, {"velocity": tuple("uvw")})
    run = march(
        halo, layout, advance, fields, output=output, t_end=setup.t_end, dt=setup.dt, snapshots=snapshots
    )
    fastest = team.largest(fastest)
    if not warned:
        warn_if_fast(fastest / setup.speed_unit)
    return dataclasses.replace(
        run, forces=team.total(np.concatenate(forces)[: run.steps]) * force_unit(setup)
    )
