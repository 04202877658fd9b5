"""A lattice with its collision rule, and what kinetic theory predicts for it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, InitVar, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._support import validate
from ..._support.validate import Array
from ._geometry import GEOMETRIES, channel_bits
from ._rules import tabulate


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """A lattice gas: a lattice, and a collision rule that conserves mass and momentum.

    Parameters
    ----------
    lattice : {"square", "triangular"}
        A site has 4 or 6 channels, numbered counter-clockwise from the x-axis.
    rule : list of sympy expressions, or dict
        Either each channel's occupation after the collision, as a polynomial or a Boolean expression in
        the occupations n0, n1, ... before it and a coin xi, which is 0 or 1. Or a dictionary from a tuple of
        occupied channels to its outcome, or to a list of the two outcomes for xi = 0 and 1. States that
        it leaves out do not change.
    rest : bool
        Add a last channel, for a particle at rest.

    Attributes
    ----------
    table : ndarray of shape (2, 2**channels)
        ``table[xi, state]`` is the state after the collision. Bit i of a state is channel i.

    Examples
    --------
    >>> head_on = Model("square", {(0, 2): (1, 3), (1, 3): (0, 2)})
    >>> head_on
    Lattice gas on the square lattice: 4 channels, and 2 of 16 states collide
    >>> f"{head_on.table[0, 0b0101]:04b}"
    '1010'
    """

    lattice: str
    rule: InitVar[Sequence[Any] | Mapping[Any, Any]]
    _: KW_ONLY
    rest: bool = False
    table: NDArray[np.uint8] = field(init=False)

    def __post_init__(self, rule: Sequence[Any] | Mapping[Any, Any]) -> None:
        geometry = GEOMETRIES[validate.choice(self.lattice, "lattice", GEOMETRIES)]
        object.__setattr__(self, "rest", bool(validate.choice(self.rest, "rest", (False, True))))
        object.__setattr__(self, "table", tabulate(rule, geometry.whole_velocities(self.rest)))

    @property
    def channels(self) -> int:
        """The number of particles that fit on a site."""
        return len(GEOMETRIES[self.lattice].hops) + self.rest

    @property
    def velocities(self) -> Array:
        """The velocities c_i, of shape (channels, 2)."""
        geometry = GEOMETRIES[self.lattice]
        return geometry.whole_velocities(self.rest) * np.array(geometry.units)

    def equilibrium(self, density: ArrayLike, velocity: Sequence[ArrayLike] = (0, 0)) -> Array:
        """The mean occupations f_i in equilibrium, along a new first axis.

        This is the Fermi–Dirac distribution to second order in u,

            f_i = d [1 + c_i·u / c_s² + (1 − 2d) / (1 − d) · ((c_i·u)² − c_s² u²) / (2 c_s⁴)],

        where d = density / channels, and c_s² is the mean of c_ix². Its mass and momentum are exact.

        Parameters
        ----------
        density : float or array
            In particles per site.
        velocity : pair of float or of arrays
            In spacings per step.

        Returns
        -------
        ndarray of shape (channels, ...)
            Between 0 and 1.

        Examples
        --------
        >>> Model("square", {}).equilibrium(2, (0.1, 0))
        array([0.6, 0.5, 0.4, 0.5])
        """
        velocity = two_components(velocity)
        fields = [validate.array(density, "density"), *(validate.array(u, "velocity") for u in velocity)]
        try:
            np.broadcast_shapes(*(values.shape for values in fields))
        except ValueError:
            shapes = ", ".join(str(values.shape) for values in fields)
            raise ValueError(f"density and the components of velocity differ in shape: {shapes}.") from None
        return np.array(list(mean_occupations(self, *fields)))

    def viscosity(self, density: float, *, angle: float = 0) -> float:
        """The Boltzmann estimate of the kinematic shear viscosity, in spacings² per step.

        A shear wave with the wave vector k (cos angle, sin angle) decays as exp(−ν k² t). With A the
        Jacobian of the mean collision term at rest, e the direction of the flow and q_i = (c_i·k)(c_i·e)/|k|,

            ν = −qᵀ (A⁻¹ + ½) q / Σ (c_i·e)².

        It neglects correlations between colliding particles. It is infinite if no collision relaxes q.

        Parameters
        ----------
        density : float
            In particles per site.
        angle : float
            From the x-axis to the wave vector, in radians.

        Returns
        -------
        float
            In spacings² per step.

        Examples
        --------
        >>> head_on = Model("square", {(0, 2): (1, 3), (1, 3): (0, 2)})
        >>> head_on.viscosity(2), round(head_on.viscosity(2, angle=np.pi / 4), 6)
        (0.0, 0.25)
        """
        density = validate.number(density, "density")
        angle = validate.number(angle, "angle")
        if not 0 < density < self.channels:
            raise ValueError(f"density must lie strictly between 0 and {self.channels}, not {density:g}.")
        jacobian = self._collision_jacobian(density / self.channels)
        along = self.velocities @ [np.cos(angle), np.sin(angle)]
        across = self.velocities @ [-np.sin(angle), np.cos(angle)]
        stress = along * across
        response = np.linalg.lstsq(-jacobian, stress, rcond=1e-12)[0]
        if np.abs(jacobian @ response + stress).max() > 1e-6:
            return np.inf
        return float(stress @ (response - stress / 2) / (across @ across))

    def _collision_jacobian(self, d: float) -> Array:
        """∂Δ_i/∂f_j where all f_j = d, for independent channels and a fair coin."""
        before = channel_bits(np.arange(2**self.channels), self.channels).astype(float)
        change = channel_bits(self.table, self.channels).mean(axis=1) - before
        flow = change * np.where(before, d, 1 - d).prod(axis=0)
        if np.abs(flow.sum(axis=1)).max() > 1e-12 * np.abs(flow).max():
            raise ValueError(
                "This rule fills some channels at the expense of others, so equal occupations are no "
                "equilibrium and the estimate does not apply. Give each collision its reverse."
            )
        return flow @ (before - d).T / (d * (1 - d))

    def __repr__(self) -> str:
        states = self.table.shape[1]
        colliding = np.count_nonzero((self.table != np.arange(states)).any(axis=0))
        return (
            f"Lattice gas on the {self.lattice} lattice: {self.channels} channels, "
            f"and {colliding} of {states} states collide"
        )


def two_components(velocity: Any) -> list[Any]:
    """Unlike a side's velocity, these may be arrays."""
    components = list(velocity) if np.iterable(velocity) and not isinstance(velocity, str | Mapping) else []
    if len(components) != 2:
        raise ValueError(f"velocity must have 2 components, not {validate.brief(velocity)}.")
    return components


def mean_occupations(
    model: Model, density: Array, ux: Array, uy: Array, *, name: str = "velocity"
) -> Iterator[Array]:
    """The equilibrium channel by channel, which saves memory. Errors call the velocity `name`."""
    if (outside := (density < 0) | (density > model.channels)).any():
        raise ValueError(
            f"density counts the particles on a site, so it must lie between 0 and {model.channels}, "
            f"unlike {density[outside].flat[0]:g}."
        )
    d = density / model.channels
    sound_squared = np.mean(model.velocities[:, 0] ** 2)
    # A full site cannot move: the factor is then so large that the check below refuses any velocity.
    quadratic = d * (1 - 2 * d) / np.maximum(1 - d, 1e-12) / 2
    isotropic = d - quadratic * (ux**2 + uy**2) / sound_squared
    for cx, cy in model.velocities / sound_squared:
        along = cx * ux + cy * uy
        f = isotropic + along * (d + quadratic * along)
        if f.size and not -1e-12 <= f.min() <= f.max() <= 1 + 1e-12:
            raise ValueError(
                f"{name} is too large for this density: it reaches {np.hypot(ux, uy).max():.3g}, and a "
                "channel's mean occupation leaves the range from 0 to 1. Particles move at speed 1, so keep "
                "the flow below about 0.3, and the lattice at most half full."
            )
        yield f
