"""Isotropic materials, and Hooke's law on a mesh."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, TypeAlias

import numpy as np

from .._support import validate
from .._support.validate import Array
from ..fem._coefficients import Coefficients, Samples, _region_of_cells, varies
from ..mesh import Mesh
from ..problem import is_number
from ..symbolic import Data, check_data


@dataclass(frozen=True)
class Material:
    """An isotropic material: σ = λ tr(ε) I + 2με − (3λ + 2μ) α ΔT I.

    Here λ = Eν/((1 + ν)(1 − 2ν)) and μ = E/(2(1 + ν)). Each datum is a number, a function of the
    coordinates or a sympy expression. Any consistent units will do.

    Parameters
    ----------
    young : data
        Young's modulus E > 0, in Pa.
    poisson : data
        Poisson's ratio ν, between −1 and ½.
    expansion : data
        The linear thermal expansion α, in 1/K.

    Examples
    --------
    >>> Material(young=210e9, poisson=0.3, expansion=12e-6).poisson
    0.3
    """

    young: Data
    poisson: Data
    _: KW_ONLY
    expansion: Data = 0

    def __post_init__(self) -> None:
        for field in fields(self):
            check_data(value := getattr(self, field.name), field.name)
            if is_number(value):
                _require_physical(field.name, np.asarray(value, dtype=float))


Materials: TypeAlias = Material | Mapping[str, Material]


def _require_physical(name: str, values: Array) -> None:
    if name == "young" and values.min() <= 0:
        raise ValueError(f"young must be positive, not {values.min():g}.")
    if name == "poisson" and (wrong := values[(values <= -1) | (values >= 0.5)]).size:
        cure = " For a nearly incompressible material take 0.499, and degree=2." * bool(wrong[0] > 0)
        raise ValueError(f"poisson must lie strictly between −1 and ½, not at {wrong[0]:g}.{cure}")


class Hooke:
    """The law σ = λ tr(ε) I + 2με − β I in the cells of a mesh, where β = (3λ + 2μ) α ΔT.

    In plane stress, λ and β are those that remain when σ_zz = 0 has been solved for ε_zz.

    Attributes
    ----------
    zones : ndarray
        A label for each cell. The stress may jump where it changes.
    """

    def __init__(self, m: Mesh, material: Materials, plane: str | None, temperature: Any = 0) -> None:
        if m.dim == 1:
            raise ValueError("Elasticity needs a mesh in 2D or 3D. For bars, use elasticity.truss.")
        if m.dim == 3 and plane is not None:
            raise ValueError(f"plane={plane!r} is for a 2D mesh, and this one is 3D. Leave it out.")
        self.plane = None
        if m.dim == 2:
            self.plane = validate.choice("stress" if plane is None else plane, "plane", ["stress", "strain"])
        by_region = material if isinstance(material, Mapping) else {"": material}
        if not by_region or not all(isinstance(piece, Material) for piece in by_region.values()):
            raise ValueError(
                "material must be an elasticity.Material, or a mapping from region names to them, "
                f"not {validate.brief(material)}."
            )
        if isinstance(temperature, Mapping):
            temperature = {"elsewhere": 0, **temperature}
        elif isinstance(temperature, list | tuple):
            check_data(temperature, "temperature")
        self.heated = not (is_number(temperature) and np.all(temperature == 0))
        if self.heated and all(piece.expansion == 0 for piece in by_region.values()):
            raise ValueError("A temperature has no effect unless the Material has an expansion=...")

        self.zones = np.zeros(m.cell_count, dtype=np.int64)
        for name, given in {"material": material, "temperature": temperature}.items():
            if isinstance(given, Mapping):
                self.zones = self.zones * len(given) + _region_of_cells(m, list(given), name)
        self.data: dict[str, Any] = {"temperature": temperature}
        for field in fields(Material):
            values = {region: getattr(piece, field.name) for region, piece in by_region.items()}
            self.data[field.name] = values if isinstance(material, Mapping) else values[""]
        self.varies = any(varies(piece.young) or varies(piece.poisson) for piece in by_region.values())
        self._coefficients = Coefficients(m, self.data)

    def constants(self, young: Any, poisson: Any, free_strain: Any = 0) -> tuple[Any, Any, Any]:
        """λ, μ and β, from arrays or symbols. The free strain is α ΔT."""
        rest = 1 - poisson if self.plane == "stress" else 1 - 2 * poisson
        return (
            young * poisson / ((1 + poisson) * rest),
            young / (2 * (1 + poisson)),
            young * free_strain / rest,
        )

    def lame(self, at: Samples) -> tuple[Array, Array]:
        """λ and μ, each of shape (cells or 1, points or 1)."""
        return self.constants(self._values("young", at), self._values("poisson", at))[:2]

    def stress(self, strain: Array, at: Samples) -> Array:
        """The 3 × 3 stress that belongs to a strain of shape (cells, points, dim, dim)."""
        young, poisson, alpha, rise = (
            self._values(name, at) for name in ("young", "poisson", "expansion", "temperature")
        )
        lam, mu, beta = self.constants(young, poisson, alpha * rise)
        dim, isotropic = strain.shape[-1], lam * np.trace(strain, axis1=-2, axis2=-1) - beta
        result = isotropic[..., None, None] * np.diag([1, 1, self.plane != "stress"])
        result[..., :dim, :dim] += 2 * mu[..., None, None] * strain
        return result

    def _values(self, name: str, at: Samples) -> Array:
        values = self._coefficients.values(name, at)
        _require_physical(name, values)
        return values
