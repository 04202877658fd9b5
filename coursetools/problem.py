"""One description of a boundary value problem, for every discretisation."""

from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, TypeAlias

import numpy as np
import sympy as sp

from . import _validate
from .symbolic import COORDINATES, NORMAL, Data, as_expression, check_data, t

__all__ = ["Dirichlet", "Neumann", "Periodic", "Problem", "Robin"]

_TIME_DERIVATIVES = {"steady": 0, "heat": 1, "wave": 2}


@dataclass(frozen=True)
class _Condition:
    def __post_init__(self) -> None:
        for field in fields(self):
            check_data(getattr(self, field.name), f"{type(self).__name__} {field.name}")


@dataclass(frozen=True)
class Dirichlet(_Condition):
    """A given value on the boundary: u = value."""

    value: Data = 0


@dataclass(frozen=True)
class Neumann(_Condition):
    """A given flux into the domain: κ ∂u/∂n = flux, with n the outward normal. Zero means insulated."""

    flux: Data = 0


@dataclass(frozen=True)
class Robin(_Condition):
    """Exchange with the surroundings: −κ ∂u/∂n = alpha (u − ambient), with alpha ≥ 0."""

    alpha: Data
    ambient: Data = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if is_number(self.alpha) and self.alpha < 0:  # type: ignore[operator]
            raise ValueError(f"Robin alpha must not be negative, but it is {self.alpha}.")


@dataclass(frozen=True)
class Periodic(_Condition):
    """The side is glued to the opposite one, which must be periodic too."""


Condition: TypeAlias = Dirichlet | Neumann | Robin | Periodic


@dataclass(frozen=True)
class Problem:
    """The equation −∇·(κ∇u) + b·∇u + c u = f with its boundary conditions.

    Each datum is a number, a function of the coordinates, or a sympy expression in symbols named
    x, y, z. Boundary data may also use the outward normal, n_x, n_y, n_z. Any consistent units will do.
    A time-dependent solver adds its time derivative on the left, and lets source and boundary data use t.

    Parameters
    ----------
    diffusion : data
        κ > 0. For heat conduction, the conductivity in W/(m K).
    source : data
        f. For heat conduction, the power per volume in W/m³.
    convection : sequence of data, optional
        The components of the velocity b.
    reaction : data
        c.
    boundary : condition, or mapping from side names to conditions
        A single condition holds on the whole boundary.
    elsewhere : condition
        Holds on the sides that `boundary` does not name. By default they are insulated.

    Examples
    --------
    >>> plate = Problem(diffusion=52, boundary={"bottom": Dirichlet(100), "top": Robin(750, 0)})
    >>> plate.conditions(["left", "top", "bottom"])["left"]
    Neumann(flux=0)
    """

    _: KW_ONLY
    diffusion: Data = 1
    source: Data = 0
    convection: tuple[Data, ...] | None = None
    reaction: Data = 0
    boundary: Condition | Mapping[str, Condition] | None = None
    elsewhere: Condition = Neumann(0)

    def __post_init__(self) -> None:
        for name in ("diffusion", "source", "reaction"):
            check_data(getattr(self, name), name)
        if is_number(self.diffusion):
            _validate.positive(self.diffusion, "diffusion")
        if self.convection is not None:
            object.__setattr__(self, "convection", _components(self.convection))
            for component in self.convection:
                check_data(component, "convection")
        if isinstance(self.boundary, Mapping):
            object.__setattr__(self, "boundary", dict(self.boundary))
            for side, condition in self.boundary.items():
                _check_condition(condition, f"boundary[{side!r}]")
        elif self.boundary is not None:
            _check_condition(self.boundary, "boundary")
        _check_condition(self.elsewhere, "elsewhere")

    def conditions(self, sides: Iterable[str]) -> dict[str, Condition]:
        """The condition on each of a domain's sides. A name that the domain lacks is an error."""
        sides = list(sides)
        if isinstance(self.boundary, Mapping):
            for side in self.boundary:
                _validate.choice(side, "boundary", sides)
            return {side: self.boundary.get(side, self.elsewhere) for side in sides}
        return dict.fromkeys(sides, self.boundary or self.elsewhere)

    @classmethod
    def manufactured(
        cls,
        exact: sp.Expr,
        *,
        diffusion: Data = 1,
        convection: tuple[Data, ...] | None = None,
        reaction: Data = 0,
        boundary: Any = Dirichlet,
        equation: str = "steady",
        capacity: Data = 1,
    ) -> "Problem":
        """The problem that has the solution `exact`: its source and boundary data are derived.

        Parameters
        ----------
        exact : sympy expression
        diffusion, convection, reaction : numbers or sympy expressions
        boundary : kind of condition, or mapping from side names to kinds
            `Dirichlet`, `Neumann`, `Periodic` or ``Robin(alpha)``. Sides that are not named get the
            flux of `exact`.
        equation : {"steady", "heat", "wave"}
            "heat" adds the term m ∂u/∂t to the left-hand side, and "wave" the term m ∂²u/∂t².
        capacity : number or sympy expression
            m. Give the solver the same.

        Examples
        --------
        >>> x = sp.Symbol("x")
        >>> Problem.manufactured(x**3, boundary={"left": Dirichlet, "right": Robin(2)}).source
        -6*x
        >>> Problem.manufactured(sp.Symbol("t") * x**2, equation="heat").source
        -2*t + x**2
        """
        u = as_expression(exact, "exact")
        kappa, c = as_expression(diffusion, "diffusion"), as_expression(reaction, "reaction")
        b = [] if convection is None else [as_expression(v, "convection") for v in _components(convection)]
        gradient = [u.diff(coordinate) for coordinate in COORDINATES]
        source = (
            -sum((kappa * slope).diff(along) for slope, along in zip(gradient, COORDINATES, strict=True))
            + sum(speed * slope for speed, slope in zip(b, gradient, strict=False))
            + c * u
        )
        if order := _TIME_DERIVATIVES[_validate.choice(equation, "equation", _TIME_DERIVATIVES)]:
            source += as_expression(capacity, "capacity") * u.diff(t, order)
        flux = kappa * sum(n * slope for n, slope in zip(NORMAL, gradient, strict=True))

        def fitted(kind: Any) -> Any:
            if kind is Robin:
                raise ValueError("A manufactured Robin side needs its coefficient: write Robin(alpha).")
            condition = kind() if kind in (Dirichlet, Neumann, Periodic) else kind
            if isinstance(condition, Robin):
                alpha = as_expression(condition.alpha, "Robin alpha")
                return Robin(alpha, u + flux / alpha) if alpha != 0 else Neumann(flux)
            return {Dirichlet: Dirichlet(u), Neumann: Neumann(flux)}.get(type(condition), condition)

        if isinstance(boundary, Mapping):
            boundary = {side: fitted(kind) for side, kind in boundary.items()}
        else:
            boundary = fitted(boundary)
        return cls(
            diffusion=kappa,
            source=source,
            convection=tuple(b) or None,
            reaction=c,
            boundary=boundary,
            elsewhere=Neumann(flux),
        )


def is_number(data: Data) -> bool:
    """Whether data are given as a plain constant."""
    return bool(data.is_number) if isinstance(data, sp.Expr) else not callable(data)


def _components(vector: Any) -> tuple[Data, ...]:
    is_sequence = isinstance(vector, list | tuple | sp.MatrixBase) or np.ndim(vector) == 1
    return tuple(vector) if is_sequence else (vector,)


def _check_condition(condition: Any, name: str) -> None:
    if not isinstance(condition, _Condition):
        raise ValueError(
            f"{name} must be Dirichlet(value), Neumann(flux), Robin(alpha, ambient) or Periodic(), "
            f"not {_validate.brief(condition)}."
        )
