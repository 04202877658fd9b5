"""What integration and drawing need of a `Space` and of a `Function`, which are themselves built on these."""

from __future__ import annotations

import abc
from collections.abc import Mapping
from typing import Protocol

from .._numerics.reference_cells import Indices
from .._support.validate import Array
from ..mesh import Mesh
from ._element import Element
from ._form import Axes
from ._geometry import Geometry, Patch


class Basis(Protocol):
    """Shape functions on the cells of a mesh, and the numbers of their nodes."""

    mesh: Mesh
    degree: int
    components: int | None
    node_count: int
    _geometry: Geometry

    @property
    def elements(self) -> Mapping[str, Element]: ...

    @property
    def nodes(self) -> Array: ...

    def _nodes_of(self, patch: Patch) -> Indices: ...


class Expansion(abc.ABC):
    """A linear combination of a basis."""

    space: Basis

    @abc.abstractmethod
    def component(self, number: int) -> Expansion:
        """One component of a vector."""

    @abc.abstractmethod
    def _in_cells(self, patch: Patch, reference: Array, axes: Axes = ()) -> Array:
        """A derivative at reference points, of shape (cells, q, components)."""
