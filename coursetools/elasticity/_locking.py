"""Whether the displacement form has locked, judged by the noise in its pressure."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg

from ..errors import AccuracyWarning, warn
from ..fem._shared import Samples
from ._pressure import PressureSpace
from ._solution import Solution

_NEARLY_INCOMPRESSIBLE = 10  # λ/μ, which is ν = 0.4545.
_LARGEST_NOISE = 0.15


def warn_of_locking(s: Solution) -> None:
    if (noise := pressure_noise(s)) > _LARGEST_NOISE:
        warn(
            f"The elements lock, because Poisson's ratio is near ½: noise makes up {noise:.0%} of the "
            "stress, and the body may be much too stiff. Use the mixed form: pass degree=2 and mixed=True.",
            AccuracyWarning,
        )


def pressure_noise(s: Solution) -> float:
    """In the nearly incompressible cells, the distance in L² from the pressure to the continuous functions
    of degree 1, relative to the stress without its mean pressure."""
    space = s.displacement.space
    if s.plane == "stress" or not s._hooke.may_exceed(_NEARLY_INCOMPRESSIBLE):
        return 0.0
    linear = PressureSpace(space, s._hooke.zones)
    pressures = []
    shears = []
    weights = []
    bases = []
    largest_lam = 0.0
    for patch in space._geometry.patches():
        points, rule = patch.rule(2 * space.degree)  # At fewer points, Q2's noise vanishes.
        uniform = patch.affine and space.degree == 1 and not (s._hooke.heated or s._hooke.varies)
        shapes = linear.elements[patch.kind].values(points)
        for _, piece in patch.pieces(4 * len(points)):
            lam, mu = s._hooke.lame(Samples(s.mesh, piece, points))
            dx = rule * piece.determinants(points) * (lam > _NEARLY_INCOMPRESSIBLE * mu)
            largest_lam = max(largest_lam, lam.max())
            stress = s._in_cells(piece, points[:1] if uniform else points)
            pressure = -np.einsum("cqii->cq", stress) / 3
            deviator = stress + pressure[..., None, None] * np.eye(3)
            pressures.append(np.broadcast_to(pressure, dx.shape).ravel())
            shears.append(
                np.broadcast_to(np.einsum("cqij,cqij->cq", deviator, deviator) / 3, dx.shape).ravel()
            )
            weights.append(dx.ravel())
            nodes = linear._nodes_of(piece).repeat(len(points), axis=0)
            entries = (
                np.tile(shapes.ravel(), len(dx)),
                nodes.ravel(),
                np.arange(len(nodes) + 1) * nodes.shape[1],
            )
            bases.append(sparse.csr_array(entries, shape=(len(nodes), linear.size)))
    pressure, shear, weight = map(np.concatenate, (pressures, shears, weights))
    if not weight.any():
        return 0.0
    weight = weight / weight.sum()
    mean = weight @ pressure
    pressure -= mean
    size = np.sqrt(weight @ (pressure**2 + shear))
    strain = np.abs(s.displacement.values).max() / s.mesh.cell_measures.min() ** (1 / s.mesh.dim)
    if size <= 1e-9 * abs(mean) + 1e-12 * largest_lam * strain:  # There is nothing but round-off.
        return 0.0
    basis = sparse.vstack(bases, format="csr")
    mass = basis.T @ sparse.diags_array(weight) @ basis
    lumped = basis.T @ weight
    jacobi = sparse.diags_array(1 / np.where(lumped > 0, lumped, 1))
    smooth = basis @ cg(mass, basis.T @ (weight * pressure), rtol=1e-3, maxiter=50, M=jacobi)[0]
    return float(np.sqrt(weight @ (pressure - smooth) ** 2) / size)
