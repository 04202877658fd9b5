"""The settings of a multigrid cycle."""

from __future__ import annotations

from dataclasses import dataclass

from .._support import validate


@dataclass(frozen=True, kw_only=True)
class Cycle:
    """The shape of a multigrid cycle, and its smoother.

    Parameters
    ----------
    pre, post : int
        ν₁ and ν₂, the smoothing sweeps before and after the coarse-grid correction.
    mu : int
        μ, the number of cycles on the next coarser grid: 1 makes a V-cycle, 2 a W-cycle.
    smoother : {"red-black", "lexicographic", "jacobi"}
        Gauss–Seidel in either order, or Jacobi.
    omega : float, optional
        The relaxation weight ω. By default 2d/(2d + 1) for Jacobi in d dimensions, 1 for lexicographic
        Gauss–Seidel, and 1, 1.2 or 1.3 for red-black in one, two or three dimensions.

    Examples
    --------
    >>> print(Cycle(pre=2, post=1, mu=2))
    W(2, 1)
    """

    pre: int = 2
    post: int = 2
    mu: int = 1
    smoother: str = "red-black"
    omega: float | None = None

    def __post_init__(self) -> None:
        for name, minimum in (("pre", 0), ("post", 0), ("mu", 1)):
            object.__setattr__(self, name, validate.integer(getattr(self, name), name, minimum))
        validate.choice(self.smoother, "smoother", ["red-black", "lexicographic", "jacobi"])
        if self.omega is not None:
            object.__setattr__(self, "omega", validate.positive(self.omega, "omega"))

    def _weight(self, dim: int) -> float:
        usual = {"red-black": (1.0, 1.2, 1.3)[dim - 1], "jacobi": 2 * dim / (2 * dim + 1)}
        return self.omega or usual.get(self.smoother, 1.0)

    def __str__(self) -> str:
        letter = {1: "V", 2: "W"}.get(self.mu, f"μ={self.mu} ")
        return f"{letter}({self.pre}, {self.post})"
