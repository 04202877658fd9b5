"""A square matrix in any of the forms that users have, checked and made ready for the kernels."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from .._support import threads, validate
from .._support.validate import Array
from . import _kernels

_OPERATIONS_PER_ROW = 7


class Matrix:
    """A sparse matrix, a dense array or a LinearOperator. The user's arrays are shared, and only read."""

    def __init__(self, given: Any, name: str = "A") -> None:
        self.name = name
        if sparse.issparse(given):
            self.stored = _checked_csr(given, name)
        elif isinstance(given, LinearOperator):
            if np.dtype(given.dtype).kind == "c":
                raise ValueError(f"{name} must be real, not complex.")
            self.stored = given
        else:
            self.stored = validate.array(given, name)
        shape = self.stored.shape
        if len(shape) != 2 or shape[0] != shape[1]:
            raise ValueError(f"{name} must be a square matrix, but its shape is {shape}.")
        self.size: int = shape[0]
        self.is_sparse = sparse.issparse(given)
        self.has_entries = not isinstance(given, LinearOperator)

    @cached_property
    def csr(self) -> sparse.csr_array:
        if not self.has_entries:
            raise ValueError(
                f"This method needs the entries of {self.name}, which a LinearOperator does not show. "
                "Pass a sparse matrix or an array."
            )
        return sparse.csr_array(self.stored)

    @cached_property
    def rows(self) -> _kernels.Rows:
        # With unsigned indices numba leaves out its test for negative ones.
        starts, columns = (
            np.ascontiguousarray(indices).view(f"u{indices.itemsize}")
            for indices in (self.csr.indptr, self.csr.indices)
        )
        return starts, columns, np.ascontiguousarray(self.csr.data)

    def transposed(self) -> "Matrix":
        if not self.has_entries:
            try:
                self.stored.rmatvec(np.zeros(self.size))
            except NotImplementedError:
                raise ValueError(f"The transpose of {self.name} is needed: give it an rmatvec.") from None
        return Matrix(self.stored.T, self.name)

    def multiply(self, x: Array, product: Array) -> float:
        """Store A x in `product`, and return xᵀA x."""
        if not self.is_sparse:
            product[:] = self.stored @ x
            return _kernels.dot(x, product)
        if _OPERATIONS_PER_ROW * self.size < threads.PAY_FROM:
            return _kernels.multiply(self.rows, x, product, 0, self.size)
        return _kernels.multiply_in_threads(self.rows, x, product)

    def __matmul__(self, x: Array) -> Array:
        product = np.zeros(self.size)
        if x.any():  # Most iterations start at zero.
            self.multiply(x, product)
        return product

    def inverse_diagonal(self) -> Array:
        diagonal = self.csr.diagonal()
        if not diagonal.all():
            row = np.flatnonzero(diagonal == 0)[0]
            raise ValueError(
                f"{self.name}[{row}, {row}] is zero, and this method divides by the diagonal. "
                "Reorder the equations, or use a direct solver."
            )
        return 1 / diagonal

    def vector(self, given: Any, name: str) -> Array:
        """One value for each row; a column counts."""
        values = validate.array(given.toarray() if sparse.issparse(given) else given, name)
        if values.shape not in [(self.size,), (self.size, 1)]:
            raise ValueError(
                f"{name} must have shape ({self.size},), one value for each row of {self.name}, "
                f"not {values.shape}."
            )
        return values.ravel()


def _checked_csr(given: Any, name: str) -> sparse.csr_array:
    try:
        if given.format in ("csr", "csc", "bsr"):
            # scipy trusts hand-made index arrays, and compiled code would read past the end of x.
            given = type(given)(given)
            given.check_format(full_check=True)
        matrix = sparse.csr_array(given)
    except ValueError as error:
        raise ValueError(f"{name} is not a valid sparse matrix: {error}.") from None
    matrix.data = validate.array(matrix.data, name)
    return matrix
