"""Isotropic materials, and Hooke's law on a mesh."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from .._support import validate
from .._support.validate import Array
from ..fem._shared import Coefficients, Samples, region_of_cells, varies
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
        Poisson's ratio, with −1 < ν ≤ ½. Near ½, solve with ``mixed=True``, except in plane stress.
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
_LEAST_SHARE = 0.1  # The pressure of the mixed form carries at least so much of the bulk modulus.


def _require_physical(name: str, values: Array) -> None:
    if name == "young" and values.min() <= 0:
        raise ValueError(f"young must be positive, not {values.min():g}.")
    if name == "poisson" and (wrong := values[(values <= -1) | (values > 0.5)]).size:
        cure = " An incompressible material has ½: solve it with degree=2, mixed=True." * bool(wrong[0] > 0)
        raise ValueError(f"poisson must lie above −1 and be at most ½, not {wrong[0]:g}.{cure}")


class Hooke:
    """The law σ = λ tr(ε) I + 2με − β I in the cells of a mesh, where β = (3λ + 2μ) α ΔT.

    In plane stress, λ and β are those that remain when σ_zz = 0 has been solved for ε_zz.

    In the mixed form the law gains the term −p I, with the unknown p = −λ (div u − 3αΔT). Then λ and β here
    are what p leaves over: no λ at all, unless ν is so near zero, or below, that 1/λ would be of no use.

    Attributes
    ----------
    zones : ndarray
        A label for each cell. The stress may jump where it changes.
    directions : int
        The number of directions that carry stress: 2 in plane stress, and otherwise 3.
    """

    def __init__(
        self, m: Mesh, material: Materials, plane: str | None, temperature: Any = 0, mixed: bool = False
    ) -> None:
        if m.dim == 1:
            raise ValueError("Elasticity needs a mesh in 2D or 3D. For bars, use elasticity.truss.")
        if m.dim == 3 and plane is not None:
            raise ValueError(f"plane={plane!r} is for a 2D mesh, and this one is 3D. Leave it out.")
        self.plane = None
        if m.dim == 2:
            self.plane = validate.choice("stress" if plane is None else plane, "plane", ["stress", "strain"])
        self.mixed = mixed
        self.directions = 2 if self.plane == "stress" else 3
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
                self.zones = self.zones * len(given) + region_of_cells(m, list(given), name)
        self.data: dict[str, Any] = {"temperature": temperature}
        for field in fields(Material):
            values = {region: getattr(piece, field.name) for region, piece in by_region.items()}
            self.data[field.name] = values if isinstance(material, Mapping) else values[""]
        self.varies = any(varies(piece.young) or varies(piece.poisson) for piece in by_region.values())
        self._ratios: list[Any] = [piece.poisson for piece in by_region.values()]
        self._coefficients = Coefficients(m, self.data)

    def constants(self, young: Any, poisson: Any, free_strain: Any = 0) -> tuple[Any, Any, Any]:
        """λ, μ and β, from arrays or symbols. The free strain is α ΔT."""
        n = self.directions
        mu = young / (2 * (1 + poisson))
        share = n * poisson / (1 + poisson)  # λ/K, with the bulk modulus K = λ + 2μ/n.
        softness = 1 - (n - 1) * poisson  # E/(nK)
        if self.mixed:
            share = share - _maximum(share, _LEAST_SHARE)
            softness = _maximum(softness, 0.5)  # Only where the share is zero anyway.
        lam = share * young / (n * softness)
        return lam, mu, (n * lam + 2 * mu) * free_strain

    def compliance(self, young: Any, poisson: Any) -> Any:
        """1/λ for the part of λ that the pressure of the mixed form carries. It is zero at ν = ½."""
        n = self.directions
        return n * (1 - (n - 1) * poisson) / (young * _maximum(n * poisson / (1 + poisson), _LEAST_SHARE))

    def may_exceed(self, ratio: float) -> bool:
        """False if it is plain without sampling that λ/μ = 2ν/(1 − 2ν) stays below `ratio`."""
        return any(not is_number(nu) or 2 * nu > ratio / (1 + ratio) for nu in self._ratios)

    def lame(self, at: Samples) -> tuple[Array, Array]:
        """λ and μ, each of shape (cells or 1, points or 1)."""
        return self.constants(self._values("young", at), self._values("poisson", at))[:2]

    def stress(self, strain: Array, at: Samples, pressure: Any = 0) -> Array:
        """The 3 × 3 stress that belongs to a strain of shape (cells, points, dim, dim)."""
        young, poisson, alpha, rise = (
            self._values(name, at) for name in ("young", "poisson", "expansion", "temperature")
        )
        lam, mu, beta = self.constants(young, poisson, alpha * rise)
        dim = strain.shape[-1]
        isotropic = lam * np.trace(strain, axis1=-2, axis2=-1) - beta - pressure
        result = isotropic[..., None, None] * np.diag([1, 1, self.plane != "stress"])
        result[..., :dim, :dim] += 2 * mu[..., None, None] * strain
        return result

    def _values(self, name: str, at: Samples) -> Array:
        values = self._coefficients.values(name, at)
        _require_physical(name, values)
        if name == "poisson" and self.directions == 3 and not self.mixed and values.max() == 0.5:
            raise ValueError(
                "At poisson = ½ the material is incompressible, and λ is infinite. "
                "Solve in mixed form: pass degree=2 and mixed=True."
            )
        return values


def _maximum(value: Any, least: float) -> Any:
    return sp.Max(value, least) if isinstance(value, sp.Expr) else np.maximum(value, least)


def von_mises(stress: Array) -> Array:
    deviator = stress - np.trace(stress, axis1=-2, axis2=-1)[..., None, None] * np.eye(3) / 3
    return np.sqrt(1.5 * (deviator**2).sum(axis=(-2, -1)))
