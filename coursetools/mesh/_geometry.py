"""Jacobian determinants of cells: their size, their orientation and whether they are sound."""

import numpy as np
from numpy.typing import ArrayLike

from .._numerics.reference_cells import CellType, Indices, frozen
from .._support.jit import jit
from .._support.validate import Array

_ROUND_OFF = 8 * np.finfo(float).eps


def round_off(points: Array) -> float:
    """The distance within which positions among these points count as one, in any unit and at any origin."""
    columns = [points] if points.ndim == 1 else points.T
    ends = np.array([(column.min(), column.max()) for column in columns], dtype=float)
    return float(1e-12 * np.ptp(ends, axis=1).max() + 2 * _ROUND_OFF * np.abs(ends).max())


def determinants(points: Array, nodes: Indices, cell: CellType, reference: ArrayLike) -> Array:
    """det J of each cell at each reference point, and exactly zero where it is lost in round-off.

    For a cell in a space of higher dimension this is the factor by which length or area is stretched,
    negative where the cell faces the other way than at the points before.
    """
    result = np.empty((len(nodes), len(np.asarray(reference))))
    _determinants(frozen(points), frozen(nodes), frozen(cell.shape_gradients(reference)), result)
    return result


def corner_determinants(points: Array, nodes: Indices, cell: CellType) -> Array:
    """det J at the corners, or at one of them if it is constant. A pyramid's apex has none."""
    count = 1 if cell.affine else 4 if cell.name == "pyramid" else cell.size
    return determinants(points, nodes, cell, cell.corners[:count])


def measures(points: Array, nodes: Indices, cell: CellType) -> Array:
    """The length, area or volume of each cell."""
    reference, weights = cell.quadrature
    return determinants(points, nodes, cell, reference) @ weights


@jit()
def _determinants(points: Array, nodes: Indices, gradients: Array, result: Array) -> None:
    samples, size, dim = gradients.shape
    space = points.shape[1]
    J = np.zeros((3, 3))
    for cell in range(len(nodes)):
        facing_x = facing_y = facing_z = 0.0
        for sample in range(samples):
            extent = distance = 0.0
            for i in range(space):
                origin = points[nodes[cell, 0], i]
                distance = max(distance, abs(origin))
                for j in range(dim):
                    total = 0.0
                    for k in range(1, size):
                        total += (points[nodes[cell, k], i] - origin) * gradients[sample, k, j]
                    J[i, j] = total
                    extent = max(extent, abs(total))
            noise = _ROUND_OFF * (extent + distance)
            if dim == 1:
                det = J[0, 0] if space == 1 else np.sqrt(J[0, 0] ** 2 + J[1, 0] ** 2 + J[2, 0] ** 2)
            else:
                x = J[1, 0] * J[2, 1] - J[2, 0] * J[1, 1]
                y = J[2, 0] * J[0, 1] - J[0, 0] * J[2, 1]
                z = J[0, 0] * J[1, 1] - J[1, 0] * J[0, 1]
                noise *= extent
                if dim == 3:
                    det = x * J[0, 2] + y * J[1, 2] + z * J[2, 2]
                    noise *= extent
                elif space == 2:
                    det = z
                else:
                    det = np.sqrt(x * x + y * y + z * z)
                    if x * facing_x + y * facing_y + z * facing_z < 0:
                        det = -det
                    elif det > noise:
                        facing_x = x
                        facing_y = y
                        facing_z = z
            result[cell, sample] = det if abs(det) > noise else 0.0
