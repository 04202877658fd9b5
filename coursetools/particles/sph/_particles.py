"""A set of particles, and the fields that it stands for."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike

from ... import plots
from ..._numerics.fluid_box import components
from ..._numerics.vectors import in_space
from ..._support import validate
from ..._support.validate import Array
from ...symbolic import Data, as_indicator, evaluate
from .._cells import Indices
from ._kernel import SUPPORT, Kernel
from ._neighbours import find, grid_around

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMS = ("plain", "difference", "symmetric", "corrected")


@dataclass(frozen=True, eq=False, repr=False)
class Particles:
    """Lumps of fluid in the plane or in space. ``dataclasses.replace`` makes a changed copy.

    Wherever a method takes a field, it may be one value for each particle, a number, or a function or
    sympy expression of position.

    Parameters
    ----------
    positions : array of shape (n, 2) or (n, 3)
    mass : field
        In kg; in the plane, per metre of depth.
    h : float
        The smoothing length. Particles interact up to the distance 2h.
    velocity : array shaped like positions, or a tuple with a field for each component
        The default is rest.
    density : field, optional
        The default is the sum ρᵢ = Σ mⱼ Wᵢⱼ.
    kernel : str, sympy expression or Kernel
        See `Kernel`.
    pressure, time
        `simulate` fills these in.

    Examples
    --------
    >>> pair = Particles([[0, 0], [1, 0]], mass=2, h=1, velocity=(1, 0))
    >>> pair, pair.momentum()
    (2 particles in 2D with h = 1, at t = 0, array([4., 0.]))
    """

    positions: Array
    _: KW_ONLY
    mass: Any
    h: float
    velocity: Any = None
    density: Any = None
    kernel: Any = "wendland"
    pressure: Any = 0.0
    time: float = 0.0

    def __post_init__(self) -> None:
        def put(name: str, value: Any) -> None:
            if name in ("mass", "density") and value.min() <= 0:
                raise ValueError(f"{name} must be positive, but it falls to {value.min():g}.")
            object.__setattr__(self, name, value)

        put("positions", validate.array(self.positions, "positions", (None, None)).copy())
        if self.dim not in (2, 3) or not len(self):
            raise ValueError(f"positions must have shape (n, 2) or (n, 3), not {self.positions.shape}.")
        if not isinstance(self.kernel, Kernel):
            put("kernel", Kernel(self.kernel, dim=self.dim))
        if self.kernel.dim != self.dim:
            raise ValueError(f"The kernel is made for {self.kernel.dim}D, but the positions are {self.dim}D.")
        put("h", validate.positive(self.h, "h"))
        put("time", validate.number(self.time, "time"))
        put("mass", self._field(self.mass, "mass"))
        put("pressure", self._field(self.pressure, "pressure"))
        put(
            "velocity", self._vectors((0,) * self.dim if self.velocity is None else self.velocity, "velocity")
        )
        if self.density is None:
            i, j, _, distance = self._pairs(self.positions)
            put("density", np.bincount(i, self.mass[j] * self.kernel(distance, self.h)))
        else:
            put("density", self._field(self.density, "density"))

    @property
    def dim(self) -> int:
        """2 or 3."""
        return self.positions.shape[1]

    def momentum(self) -> Array:
        """Σ m v.

        Returns
        -------
        ndarray of shape (dim,)
            In kg m/s; in the plane, per metre of depth.
        """
        return self.mass @ self.velocity

    def angular_momentum(self) -> Array:
        """Σ m x × v about the origin. It has three components; in the plane only the last is not zero.

        Returns
        -------
        ndarray of shape (3,)
            In kg m²/s; in the plane, per metre of depth.
        """
        return self.mass @ np.cross(in_space(self.positions), in_space(self.velocity))

    def kinetic_energy(self) -> float:
        """½ Σ m |v|².

        Returns
        -------
        float
            In J; in the plane, per metre of depth.
        """
        return float(self.mass @ (self.velocity**2).sum(axis=1) / 2)

    def interpolate(self, values: Data | ArrayLike, points: ArrayLike, *, normalise: bool = False) -> Array:
        """The summation interpolant Σ (mⱼ/ρⱼ) fⱼ W(x − xⱼ) of a field.

        Parameters
        ----------
        values : field
        points : array of shape (..., dim)
        normalise : bool
            Divide by the interpolant of 1, which makes it exact for constants (Shepard's correction).

        Returns
        -------
        ndarray
            A value for each point: 0 where no particle is within 2h.

        Examples
        --------
        >>> block((1, 1), spacing=0.05).interpolate(1, [[0.5, 0.5], [0.5, 1], [1, 1]]).round(2)
        array([1.  , 0.5 , 0.25])
        """
        f = self._field(values, "values")
        where = validate.array(points, "points")
        if where.shape[-1:] != (self.dim,):
            raise ValueError(f"points must have shape (..., {self.dim}), not {where.shape}.")
        i, j, _, distance = self._pairs(where.reshape(-1, self.dim))
        weights = (self.mass / self.density)[j] * self.kernel(distance, self.h)
        count = where.size // self.dim
        result = np.bincount(i, weights * f[j], count).astype(float)
        if normalise:
            total = np.bincount(i, weights, count)
            result /= np.where(total == 0, 1, total)
        return result.reshape(where.shape[:-1])

    def gradient(self, values: Data | ArrayLike, *, form: str = "difference") -> Array:
        """An estimate of a field's gradient at the particles, of shape (n, dim).

        Parameters
        ----------
        values : field
        form : str
            With Vⱼ = mⱼ/ρⱼ,

            - "plain": Σ Vⱼ fⱼ ∇ᵢWᵢⱼ;
            - "difference": Σ mⱼ (fⱼ − fᵢ) ∇ᵢWᵢⱼ / ρᵢ, exact for constants;
            - "symmetric": ρᵢ Σ mⱼ (fᵢ/ρᵢ² + fⱼ/ρⱼ²) ∇ᵢWᵢⱼ, which conserves momentum;
            - "corrected": the difference form, times the matrix that makes it exact for linear functions.
              It gives 0 in a direction in which a particle has no neighbours.

        Returns
        -------
        ndarray of shape (n, dim)
            In the field's unit per m.

        Examples
        --------
        >>> block((1, 1), spacing=0.25).gradient(lambda x, y: 2 * x - y, form="corrected")[0]
        array([ 2., -1.])
        """
        return self._gradients(self._field(values, "values")[:, None], form)[:, 0]

    def divergence(self, vectors: Any, *, form: str = "difference") -> Array:
        """An estimate of the divergence at the particles.

        Parameters
        ----------
        vectors : array of shape (n, dim), or a tuple of fields
        form : str
            As for `gradient`. The default is the one in the continuity equation.

        Returns
        -------
        ndarray of shape (n,)
            In the vectors' unit per m.
        """
        return np.trace(self._gradients(self._vectors(vectors, "vectors"), form), axis1=1, axis2=2)

    def plot(self, ax: Axes | None = None, *, field: Any = "speed", **style: Any) -> Axes:
        """Draw each particle as a disc to scale; in 3D, as seen along z.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            By default a new figure.
        field : {"speed", "pressure", "density"} or field
            What the colour shows.
        **style
            `vmin`, `vmax`, `cmap`, and the colour bar's `label`, which None leaves out.

        Returns
        -------
        matplotlib Axes
        """
        from matplotlib.collections import EllipseCollection

        named = {
            "speed": np.linalg.norm(self.velocity, axis=1),
            "pressure": self.pressure,
            "density": self.density,
        }
        if isinstance(field, str):
            values = named[validate.choice(field, "field", named)]
            label = style.pop("label", field)
        else:
            values = self._field(field, "field")
            label = style.pop("label", "")
        ax = plots.axes(ax)
        limits = (style.pop("vmin", None), style.pop("vmax", None))
        order = np.argsort(in_space(self.positions)[:, 2], kind="stable")
        width = np.median(self.mass / self.density) ** (1 / self.dim)
        centres = self.positions[order, :2]
        style = {"array": values[order], "clim": limits, "linewidths": 0, **style}
        discs = EllipseCollection(
            width, width, 0, units="xy", offsets=centres, offset_transform=ax.transData, **style
        )
        ax.add_collection(discs, autolim=False)
        ax.update_datalim([centres.min(axis=0) - width, centres.max(axis=0) + width])
        ax.autoscale_view()
        ax.set(xlabel="x", ylabel="y", aspect="equal")
        if label is not None:
            plots.colour_bar(ax, discs, label)
        return ax

    def __len__(self) -> int:
        return len(self.positions)

    def __repr__(self) -> str:
        return f"{len(self):,} particles in {self.dim}D with h = {self.h:.4g}, at t = {self.time:.4g}"

    def _field(self, data: Any, name: str) -> Array:
        return evaluate(data, list(self.positions.T), name=name)

    def _vectors(self, data: Any, name: str) -> Array:
        if isinstance(data, tuple) and len(data) == self.dim:
            return np.column_stack([self._field(part, name) for part in data])
        if isinstance(data, list | np.ndarray) and len(data) and validate.is_array(data[0]):
            return validate.array(data, name, self.positions.shape).copy()
        return self._vectors(components(data, name, self.dim), name)

    def _pairs(self, points: Array) -> tuple[Indices, Indices, Array, Array]:
        """Every point i and particle j within 2h, the vector from j to i, and its length."""
        positions = in_space(self.positions)
        reach = SUPPORT * self.h
        near = find(grid_around(positions, reach), positions, in_space(points), reach)
        validate.memory(150.0 * near.counts.sum(), f"A sum over {near.counts.sum():,} pairs")
        i, j = near.pairs()
        r = points[i] - self.positions[j]
        return i, j, r, np.linalg.norm(r, axis=1)

    def _gradients(self, fields: Array, form: str) -> Array:
        """The gradient of each column, with the shape (n, columns, dim)."""
        validate.choice(form, "form", _FORMS)
        i, j, r, distance = self._pairs(self.positions)
        grad_w = r * (self.kernel.slope(distance, self.h) / np.where(distance > 0, distance, 1))[:, None]
        m = self.mass[:, None]
        rho = self.density[:, None]

        def total(terms: Array) -> Array:
            sums = [[np.bincount(i, term * part, len(self)) for part in grad_w.T] for term in terms.T]
            return np.transpose(sums, (2, 0, 1))

        if form == "plain":
            return total((m / rho * fields)[j])
        if form == "symmetric":
            return total(rho[i] * m[j] * ((fields / rho**2)[i] + (fields / rho**2)[j]))
        estimate = total(m[j] / rho[i] * (fields[j] - fields[i]))
        if form == "corrected":  # The estimate for the coordinates themselves ought to be the identity.
            return estimate @ np.linalg.pinv(total(m[j] / rho[i] * -r), rcond=1e-10, hermitian=True)
        return estimate


def lattice(axes: Sequence[Array]) -> Array:
    """All combinations of these coordinates, one point in each row."""
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def block(
    size: ArrayLike,
    *,
    spacing: float,
    origin: ArrayLike = 0,
    inside: Any = None,
    density: Data = 1,
    velocity: Any = None,
    h: float | None = None,
    kernel: str | sp.Expr | Kernel = "wendland",
) -> Particles:
    """Fill a rectangle or a box with particles, one at the centre of each square or cube of a lattice.

    Parameters
    ----------
    size : two or three lengths
        Each is rounded to a whole number of spacings.
    spacing : float
    origin : number or point
        The lower corner.
    inside : sympy inequality or function of position, optional
        Only the particles where it is true are kept.
    density : number, function or sympy expression
        In kg/m³. A particle's mass is its density times the volume of its cube.
    velocity, kernel
        As for `Particles`.
    h : float, optional
        The smoothing length; 1.5 spacings by default.

    Returns
    -------
    Particles

    Examples
    --------
    >>> x, y = sp.symbols("x y")
    >>> block((2, 2), origin=-1, spacing=0.1, inside=x**2 + y**2 < 1, velocity=(-y, x))
    316 particles in 2D with h = 0.15, at t = 0
    """
    lengths = validate.array(size, "size", (None,))
    spacing = validate.positive(spacing, "spacing")
    counts = np.rint(lengths / spacing)
    if len(counts) not in (2, 3) or counts.min() < 1:
        raise ValueError(
            f"size must hold two or three lengths of at least one spacing, not {lengths.tolist()}."
        )
    validate.memory(
        200 * math.prod(counts.tolist()), f"A block of {math.prod(counts.tolist()):.3g} particles"
    )
    corner = validate.number_or_array(origin, "origin", lengths.shape)
    positions = corner + lattice([(np.arange(n) + 0.5) * spacing for n in counts])
    if inside is not None:
        keep = evaluate(as_indicator(inside), list(positions.T), name="inside")
        if not np.isin(keep, (0, 1)).all() or not keep.any():
            raise ValueError(
                "inside must be a condition such as x**2 + y**2 < 1 that holds for some particle."
            )
        positions = positions[keep == 1]
    rho = evaluate(density, list(positions.T), name="density")
    if rho.min() <= 0:
        raise ValueError(f"density must be positive, but it falls to {rho.min():g}.")
    h = 1.5 * spacing if h is None else h
    mass = rho * spacing ** len(counts)
    return Particles(positions, mass=mass, h=h, velocity=velocity, density=rho, kernel=kernel)
