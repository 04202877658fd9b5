"""Running a lattice gas."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._numerics import fluid_box, random_streams
from ..._support import threads, validate
from ..._support.jit import jit
from ..._support.validate import Array
from ...problem import Periodic
from ...stepping import History, march
from ...symbolic import Data, evaluate
from . import _kernel, _packing
from ._geometry import GEOMETRIES
from ._model import Model, mean_occupations, two_components
from ._sides import classify
from ._snapshot import Snapshot

_SITES_PER_OPERATION = 16  # Below 2²¹ sites, a step is over before threads repay their start and compilation.
_SETUP_BYTES = 100  # For each site, while the initial fields are floats.
_PERIODIC = Periodic()


def simulate(
    model: Model,
    initial: Snapshot | ArrayLike | None = None,
    *,
    t_end: int,
    cells: int | Sequence[int] | None = None,
    density: Data | ArrayLike | None = None,
    velocity: Sequence[Data | ArrayLike] | None = None,
    solid: Any = None,
    boundary: fluid_box.Side | Mapping[str, fluid_box.Side] = _PERIODIC,
    snapshots: ArrayLike = 10,
    seed: int | None = 0,
) -> History[Snapshot]:
    """Run a lattice gas. In each step every particle hops to the next site, and then collides there.

    Site (i, j) stands at x = i, y = j on the square lattice, and at x = i + (j mod 2)/2, y = j √3/2 on the
    triangular one. Times count steps.

    Parameters
    ----------
    model : Model
        `HPP`, `FHP_I`, `FHP_III` or your own. Each new rule is compiled once.
    initial : Snapshot, or Boolean array of shape (channels, nx, ny), optional
        The particles. Without it they are drawn from ``model.equilibrium(density, velocity)``.
    t_end : int
        The number of steps.
    cells : int or (int, int)
        The numbers of sites along x and y, unless `initial` gives them. A triangular lattice needs an
        even number of rows.
    density : number, function, sympy expression or array
        Particles per site, at the start and in the reservoirs.
    velocity : pair of such data, optional
        The flow at the start. The default is rest.
    solid : Boolean array, function or sympy inequality, optional
        Sites that send every particle back. A snapshot does not bring its own: pass `solid` again.
    boundary : side, or mapping from "left", "right", "bottom", "top" to sides
        ``Periodic()``; ``Wall()``, whose outermost sites are solid; or ``Inflow(velocity)``, whose
        outermost sites are drawn anew in each step. Sides that a mapping leaves out are walls.
    snapshots : int or sequence of times
        How many follow the initial one, or their times in steps.
    seed : int or None
        One seed gives one run, with any number of threads. None takes a fresh one.

    Returns
    -------
    History of Snapshot

    Examples
    --------
    >>> from coursetools.lattice import gas
    >>> run = gas.simulate(gas.FHP_I, cells=(100, 80), density=2, velocity=(0.1, 0), t_end=500, seed=1)
    >>> run.final.mass() == run[0].mass(), bool((run.final.momentum() == run[0].momentum()).all())
    (True, True)
    """
    if not isinstance(model, Model):
        raise ValueError(
            f"model must be gas.HPP, gas.FHP_I, gas.FHP_III or a gas.Model, not {validate.brief(model)}."
        )
    steps = validate.integer(t_end, "t_end, the number of steps,", minimum=1)
    entropy = None if seed is None else validate.integer(seed, "seed")
    start_key, coin_key, reservoir_key = np.random.SeedSequence(entropy).generate_state(3, np.uint64)
    states = None if initial is None else _given_states(model, initial)
    shape = _shape(model, cells, states)
    geometry = GEOMETRIES[model.lattice]
    coordinates = geometry.coordinates(shape)
    sites = classify(solid, boundary, coordinates)
    fed = sites.reservoir[0].size > 0
    if density is None and (states is None or fed):
        purpose = "an Inflow" if fed else "a start without initial"
        raise ValueError(f"density, the mean number of particles on a site, is needed for {purpose}.")
    if states is not None and (velocity is not None or (density is not None and not fed)):
        raise ValueError(
            "initial gives every particle, so leave out velocity, and density unless gas flows in."
        )

    rho = _field(0 if density is None else density, coordinates, "density")
    if states is None:
        states = _drawn_states(model, rho, velocity, coordinates, start_key) * ~sites.solid
    supply = np.broadcast_to(rho, shape)[sites.reservoir]
    inflow = np.array(list(mean_occupations(model, supply, *sites.velocity, name="The inflow's velocity")))
    places, bits = _packing.addresses(sites.reservoir, shape)

    old = _packing.pack(states, model.channels)
    new = np.zeros_like(old)
    walls = _packing.pack(sites.solid.view(np.uint8), 1)[0]
    rises = geometry.whole_velocities(model.rest)[:, 1].copy()
    update = _kernel.compiled(model, threads.count(states.size / _SITES_PER_OPERATION) > 1).update

    def advance(times: Array, dt: float) -> tuple[()]:
        nonlocal old, new
        for step in range(round(times[0]), round(times[-1])):
            _packing.fill_ghosts(old, shape[1], rises)
            update(old, new, walls, coin_key, step)
            if fed:
                _packing.redraw(new, places, bits, inflow, reservoir_key, step)
            old, new = new, old
        return ()  # Bits cannot blow up, so there is nothing to inspect.

    def snapshot(time: float) -> Snapshot:
        return Snapshot(model, _packing.unpack(old, shape[1]), sites.solid, time)

    return march(advance, snapshot, t_end=steps, dt=1, snapshots=snapshots, frame_bytes=states.size)


def _shape(model: Model, cells: Any, states: NDArray[np.uint8] | None) -> tuple[int, int]:
    if cells is None and states is None:
        raise ValueError("Give cells, the numbers of sites along x and y, or the particles as initial.")
    nx, ny = validate.counts(np.shape(states) if cells is None else cells, "cells", 2)  # type: ignore[arg-type]
    if states is not None and states.shape != (nx, ny):
        raise ValueError(f"initial has {states.shape} sites, but cells is {nx, ny}. Leave cells out.")
    if GEOMETRIES[model.lattice].staggered and ny % 2:
        raise ValueError(
            f"cells must give a triangular lattice an even number of rows, not {ny}, since they alternate."
        )
    words = 2 * (model.channels + 1) * (_packing.strip_height(ny) + 2) * (nx + 2)
    validate.memory(_SETUP_BYTES * nx * ny + 8 * words, f"A gas on {nx:,} × {ny:,} sites")
    return nx, ny


def _given_states(model: Model, initial: Any) -> NDArray[np.uint8]:
    if isinstance(initial, Snapshot):
        if (initial.model.lattice, initial.model.rest) != (model.lattice, model.rest):
            raise ValueError(
                f"initial has {initial.model.channels} channels on a site, "
                f"but the model has {model.channels}."
            )
        return initial.states
    boolean = isinstance(initial, np.ndarray) and initial.dtype == bool
    occupied = initial if boolean else validate.array(initial, "initial")
    if occupied.ndim != 3 or len(occupied) != model.channels or occupied.size == 0:
        raise ValueError(f"initial must have shape ({model.channels}, nx, ny), not {occupied.shape}.")
    if not boolean and not np.isin(occupied, (0, 1)).all():
        raise ValueError(
            "initial must hold 0 or 1 for each channel. For mean values, give density and velocity."
        )
    states = np.zeros(occupied.shape[1:], dtype=np.uint8)
    for channel, particles in enumerate(occupied):
        states |= (particles != 0).view(np.uint8) << channel
    return states


def _field(data: Any, coordinates: tuple[Array, Array], name: str) -> Array:
    """Data on the sites. A number stays a number, which spares a uniform gas all arithmetic on arrays."""
    if isinstance(data, int | float):
        return validate.array(data, name)
    return evaluate(data, coordinates, name=name)


def _drawn_states(
    model: Model, density: Array, velocity: Any, coordinates: tuple[Array, Array], key: np.uint64
) -> NDArray[np.uint8]:
    velocity = (0, 0) if velocity is None else two_components(velocity)
    flow = [_field(component, coordinates, "velocity") for component in velocity]
    states = np.zeros(np.broadcast(*coordinates).shape, dtype=np.uint8)
    probabilities = np.empty(states.shape)
    for channel, f in enumerate(mean_occupations(model, density, *flow)):
        probabilities[:] = f
        _fill_channel(states.reshape(-1), channel, probabilities.reshape(-1), key)
    return states


@jit()
def _fill_channel(states: NDArray[np.uint8], channel: int, probabilities: Array, key: np.uint64) -> None:
    """Put a particle into this channel of each site, with the site's probability."""
    for site in range(states.size):
        states[site] |= (
            random_streams.uniform(key, channel * states.size + site) < probabilities[site]
        ) << channel
