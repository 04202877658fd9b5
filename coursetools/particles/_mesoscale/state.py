"""Particles in a box, and how to draw them from thermal equilibrium."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ... import plots
from ..._support import validate
from ..._support.validate import Array
from ...symbolic import Data, evaluate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

BYTES_PER_PARTICLE = 250  # the state, the cell list, and the copies made in sorting


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Particles:
    """Point particles in the box from the origin to `size`. Temperatures are energies: k_B = 1.

    Parameters
    ----------
    positions, velocity : arrays of shape (n, 2) or (n, 3)
    size : sequence of float
        The sides of the box.
    mass : float or array of shape (n,)

    Examples
    --------
    >>> pair = Particles([[0, 0], [1, 1]], [[3, 0], [-1, 0]], size=(2, 2))
    >>> pair
    2 particles in a box of 2 × 2, at temperature 4
    >>> pair.momentum(), pair.kinetic_energy()
    (array([2., 0.]), 5.0)
    """

    positions: Array
    velocity: Array
    size: tuple[float, ...]
    mass: Array
    _laps: Any

    def __init__(
        self, positions: ArrayLike, velocity: ArrayLike, size: ArrayLike, mass: ArrayLike = 1
    ) -> None:
        lengths = box_size(size)
        places = validate.array(positions, "positions", (None, len(lengths))).copy()
        if len(places) < 2:
            raise ValueError(f"positions must hold at least two particles, not {len(places)}.")
        if (outside := ((places < 0) | (places > lengths)).any(axis=1)).any():
            raise ValueError(
                f"positions must lie between the origin and size = {tuple(lengths.tolist())}, "
                f"unlike {places[outside][0].tolist()}."
            )
        weights = validate.number_or_array(mass, "mass", (len(places),))
        if weights.min() <= 0:
            raise ValueError(f"mass must be positive, not {weights.min():g}.")
        vars(self).update(
            positions=places,
            velocity=validate.array(velocity, "velocity", places.shape).copy(),
            size=tuple(lengths.tolist()),
            mass=np.broadcast_to(weights.copy(), len(places)),
            _laps=0,
        )

    @property
    def unwrapped(self) -> Array:
        """The positions as if no particle had been put back through a periodic side since the run began."""
        return self.positions + self._laps * np.array(self.size)

    @property
    def density(self) -> float:
        """The number of particles per unit of area or volume."""
        return len(self) / float(np.prod(self.size))

    def momentum(self) -> Array:
        """Σ m v.

        Returns
        -------
        ndarray of shape (d,)
            In SI, in kg m/s.
        """
        return np.einsum("i,ij->j", self.mass, self.velocity)

    def kinetic_energy(self) -> float:
        """Σ m |v|² / 2.

        Returns
        -------
        float
            In SI, in J.
        """
        return float(np.einsum("i,ij,ij->", self.mass, self.velocity, self.velocity)) / 2

    @property
    def temperature(self) -> float:
        """Σ m |v − V|² / (d (n − 1)), with V the velocity of the centre of mass, in d dimensions.

        Any flow other than a uniform one counts as heat here; `profile` takes it out.
        """
        relative = self.velocity - self.momentum() / self.mass.sum()
        twice_energy = np.einsum("i,ij,ij->", self.mass, relative, relative)
        return float(twice_energy) / (len(self.size) * (len(self) - 1))

    def plot(self, ax: Axes | None = None, *, label: str | None = "speed", **style: Any) -> Axes:
        """Draw the particles as seen along z, coloured by speed.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        label : str or None
            Of the colour bar; None leaves it out.
        **style
            Passed to ``scatter``.

        Returns
        -------
        matplotlib Axes
        """
        ax = plots.axes(ax)
        colour = {} if {"c", "color"} & style.keys() else {"c": np.linalg.norm(self.velocity, axis=1)}
        dots = ax.scatter(*self.positions.T[:2], **{"s": 4, **colour, **style})
        ax.set(xlabel="x", ylabel="y", xlim=(0, self.size[0]), ylim=(0, self.size[1]), aspect="equal")
        if colour and label is not None:
            plots.colour_bar(ax, dots, label)
        return ax

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        box = " × ".join(f"{length:g}" for length in self.size)
        return f"{len(self):,} particles in a box of {box}, at temperature {self.temperature:.3g}"


def maxwellian(
    size: ArrayLike,
    *,
    density: float | None = None,
    count: int | None = None,
    temperature: float = 1,
    velocity: Sequence[Data] | None = None,
    mass: float = 1,
    seed: int | None = 0,
) -> Particles:
    """Particles spread evenly at random, with velocities from f(v) ∝ exp(−m |v − u|² / 2T).

    The thermal velocities are shifted and scaled to have exactly no momentum, and exactly this temperature.

    Parameters
    ----------
    size : sequence of float
        The two or three sides of the box.
    density, count : float, int
        The number of particles per unit of area or volume, or in all. Give one of them.
    temperature : float
        k_B T, an energy.
    velocity : sequence of data, optional
        The flow u. Each component is a number, a function of position or a sympy expression.
    mass : float
        Of one particle.
    seed : int or None
        None gives other particles each time.

    Returns
    -------
    Particles

    Examples
    --------
    >>> maxwellian((8, 4), density=10, temperature=2, velocity=(1, 0))
    320 particles in a box of 8 × 4, at temperature 2
    """
    lengths = box_size(size)
    dim = len(lengths)
    mass = validate.positive(mass, "mass")
    temperature = validate.non_negative(temperature, "temperature")
    if (density is None) == (count is None):
        raise ValueError("Say how many particles there are: give either density or count.")
    if count is None:
        wanted = validate.positive(density, "density") * lengths.prod()
    else:
        wanted = validate.integer(count, "count", minimum=2)
    validate.memory(BYTES_PER_PARTICLE * wanted, f"A fluid of {wanted:.3g} particles")
    if (n := round(wanted)) < 2:
        raise ValueError(f"At density {density} the box holds fewer than two particles.")
    rng = np.random.default_rng(checked_seed(seed))
    positions = rng.random((n, dim)) * lengths
    thermal = rng.standard_normal((n, dim))
    thermal -= thermal.mean(axis=0)
    thermal *= np.sqrt(temperature / mass * dim * (n - 1) / np.sum(thermal**2))
    if velocity is not None:
        if not hasattr(velocity, "__len__") or len(velocity) != dim:
            raise ValueError(f"velocity must have {dim} components, not {validate.brief(velocity)}.")
        for axis, component in enumerate(velocity):
            thermal[:, axis] += evaluate(component, list(positions.T), name="velocity")
    return Particles(positions, thermal, lengths, mass)


def box_size(size: ArrayLike) -> Array:
    lengths = validate.array(size, "size")
    if lengths.shape not in ((2,), (3,)) or lengths.min() <= 0:
        raise ValueError(f"size must hold two or three positive lengths, not {validate.brief(size)}.")
    return lengths


def checked_seed(seed: Any) -> int | None:
    return None if seed is None else validate.integer(seed, "seed")
