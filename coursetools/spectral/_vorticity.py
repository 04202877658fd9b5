"""Incompressible flow in a periodic rectangle, in terms of its vorticity."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.box import Box
from .._support import validate
from .._support.validate import Array
from ..stepping import History, keeps_last_finite
from ..symbolic import Data
from ._evolve import Modes, Spectrum, evolve
from ._fourier import FourierSeries


class Vorticity(FourierSeries):
    """The vorticity ω = vₓ − u_y as a 2D `FourierSeries`, with the flow that belongs to it.

    A periodic velocity has no mean vorticity, so the flow is that of ω minus its mean.

    Parameters
    ----------
    values : 2D array
        ω at the nodes, in 1/time, indexed [i, j] for x, y.
    size, origin : float or pair of floats
        The periods, and the first node.

    Examples
    --------
    >>> shear = Vorticity(np.outer([1, 0, -1, 0], np.ones(4)), size=2 * np.pi)  # ω = cos x
    >>> round(shear.velocity(np.pi / 2, 0)[1], 12), round(shear.energy() / np.pi**2, 12)
    (1.0, 1.0)
    """

    _label = "vorticity ω"

    def __init__(self, values: ArrayLike, size: ArrayLike = 1, origin: ArrayLike = 0) -> None:
        super().__init__(validate.array(values, "values", (None, None)), size, origin)

    def stream_function(self) -> FourierSeries:
        """The ψ of mean zero with −Δψ = ω. The flow follows its level lines.

        Returns
        -------
        FourierSeries
            In length²/time.
        """
        modes = Modes(self._box, dealias=False)
        psi = _inverse_laplacian(modes) * modes.from_nodes(self.values)
        return FourierSeries(modes.at_nodes(psi), self.size, self.origin)

    def velocity(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        """The components (u, v) = (ψ_y, −ψₓ) at a point, or at arrays of points.

        Parameters
        ----------
        x, y : floats or arrays
            Arrays are broadcast.

        Returns
        -------
        u, v : floats or ndarrays
            In length/time.
        """
        psi = self.stream_function()
        return psi.derivative(axis=1)(x, y), -psi.derivative(axis=0)(x, y)

    def kinetic_energy(self) -> float:
        """The kinetic energy ½∫(u² + v²), for unit density.

        Returns
        -------
        float
            In length⁴/time².
        """
        return self._with(self.stream_function().values * self.values).integral() / 2

    energy = kinetic_energy

    def enstrophy(self) -> float:
        """The enstrophy ½∫ω². Without a source and a mean of ω, the energy falls at 2ν times this rate.

        Returns
        -------
        float
            In length²/time².
        """
        return self._with(self.values**2).integral() / 2


@keeps_last_finite
def vorticity(
    initial: Any,
    cells: ArrayLike,
    size: ArrayLike = 1,
    origin: ArrayLike = 0,
    *,
    viscosity: float,
    t_end: float,
    dt: float | None = None,
    source: Data = 0,
    dealias: bool = True,
    snapshots: ArrayLike = 10,
) -> History[Vorticity]:
    """Solve ωₜ + u ωₓ + v ω_y = νΔω + f on a periodic rectangle, by the method of `burgers`.

    The velocity is (u, v) = (ψ_y, −ψₓ), where −Δψ = ω. A mean of ω is kept, but drives no flow.

    Parameters
    ----------
    initial : number, function, sympy expression, array of nodal values, or FourierSeries
        ω at t = 0, in 1/time.
    cells, size, origin : number, or one for each of x and y
        The numbers of cells, the periods, and the first node.
    viscosity, t_end, dt, source, dealias, snapshots
        As for `burgers`.

    Returns
    -------
    History of Vorticity

    Examples
    --------
    The Taylor–Green vortex keeps its shape, and decays like exp(−2νt):

    >>> run = vorticity(lambda x, y: np.cos(x) * np.cos(y), 16, 2 * np.pi, viscosity=0.5, t_end=1)
    >>> round(run.final(0, 0), 6), round(float(np.exp(-1)), 6)
    (0.367879, 0.367879)
    """
    modes = Modes(Box.checked(cells, size, origin, periodic=True, dim=2, minimum=4), dealias)
    kx, ky = modes.k
    inverse = _inverse_laplacian(modes)
    to_u = 1j * ky * inverse
    to_v = -1j * kx * inverse

    def velocity(a: Spectrum) -> tuple[Array, Array]:
        return modes.at_nodes(to_u * a), modes.at_nodes(to_v * a)

    def advection(a: Spectrum) -> Spectrum:
        # Without divergence, u ωₓ + v ω_y = (∂ₓ² − ∂_y²)(uv) + ∂ₓ∂_y (v² − u²): four FFTs, not five.
        u, v = velocity(a)
        return (kx**2 - ky**2) * modes.from_nodes(u * v) + kx * ky * modes.from_nodes(v**2 - u**2)

    return evolve(
        modes,
        initial,
        advection,
        velocity,
        Vorticity,
        viscosity=viscosity,
        source=source,
        t_end=t_end,
        dt=dt,
        snapshots=snapshots,
    )


def _inverse_laplacian(modes: Modes) -> Array:
    """1/|k|², which inverts −Δ, and 0 for the mean."""
    return np.divide(1, modes.k_squared, out=np.zeros_like(modes.k_squared), where=modes.k_squared > 0)
