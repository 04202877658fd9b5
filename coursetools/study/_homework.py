"""Homework that checks itself."""

from __future__ import annotations

import contextlib
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from types import TracebackType
from typing import Any

import numpy as np
import sympy as sp
from scipy import sparse

from .._support import validate
from .._support.console import say
from .._support.validate import Array
from ..symbolic import as_expression
from ._compare import difference
from ._messages import Finding


class NotAttempted(Finding):
    """The answer is still the blank that was handed out."""


class NotYetRight(Finding):
    """The answer failed a check."""


class check:
    """Check a homework answer: inside the block, each ``assert condition, hint`` is one test.

    The outcome is one line: passed, not attempted yet, or the hint of the first test that failed. An
    error in the student's own code keeps its traceback. The methods read an answer in any reasonable
    form, and say what is wrong with it otherwise.

    Parameters
    ----------
    title : str
        Names the problem in the outcome.

    Examples
    --------
    >>> def double(values):
    ...     return [2 * value for value in values]
    >>> with check("Problem 1") as c:
    ...     result = c.array(double([1, 3]), shape=(2,))
    ...     assert not c.close(result, [1, 9]), "these are the squares: did you write ** for *?"
    ...     assert c.close(result, [2, 6]), "double([1, 3]) is not twice its argument."
    ✓ Problem 1: passed
    """

    def __init__(self, title: str) -> None:
        self._title = title

    def __enter__(self) -> check:
        # nbgrader gives no points to a cell that writes to stderr, and a warning is not a wrong answer.
        self._quiet = contextlib.ExitStack()
        self._quiet.enter_context(contextlib.redirect_stderr(sys.stdout))
        self._warnings = self._quiet.enter_context(warnings.catch_warnings(record=True))
        warnings.simplefilter("always")
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._quiet.close()
        for note in list(dict.fromkeys(f"{w.category.__name__}: {w.message}" for w in self._warnings))[:3]:
            say(f"Note: {note}")
        frames = [frame for frame, _ in traceback.walk_tb(trace)]
        if error is None:
            say(f"✓ {self._title}: passed")
        elif isinstance(error, NotImplementedError) and not error.args:
            raise NotAttempted(f"○ {self._title}: not attempted yet") from None
        elif isinstance(error, NameError) and len(frames) == 1:
            raise NotAttempted(f"○ {self._title}: {error.name} is not defined; run the cells above") from None
        elif isinstance(error, AssertionError) and (error.args or len(frames) == 1):
            raise NotYetRight(f"✗ {self._title}: {str(error) or 'the answer is not right yet.'}") from None

    @staticmethod
    def array(
        answer: Any, shape: tuple[int | None, ...] | None = None, *, name: str = "your result"
    ) -> Array:
        """The answer as a float array. Lists, sparse and sympy matrices, and columns for vectors count.

        Parameters
        ----------
        answer : object
            What the student's function returned.
        shape : tuple, optional
            The shape that it must have; None stands for any length.
        name : str
            What a hint calls the answer.

        Returns
        -------
        ndarray of float
        """
        _require_result(answer, name)
        with _as_hint():
            values = validate.array(answer.toarray() if sparse.issparse(answer) else answer, name)
            if shape is not None and values.ndim > len(shape) == values.squeeze().ndim:
                values = values.squeeze()
            return validate.array(values, name, shape)

    @staticmethod
    def number(answer: Any, *, name: str = "your result") -> float:
        """The answer as a float.

        Parameters
        ----------
        answer : object
            What the student's function returned.
        name : str
            What a hint calls the answer.

        Returns
        -------
        float
        """
        return float(check.array(answer, (), name=name))

    @staticmethod
    def expression(answer: Any, symbols: Sequence[sp.Symbol] = (), *, name: str = "your result") -> sp.Expr:
        """The answer as a sympy expression in the given symbols, matched by name. Floats become exact.

        Parameters
        ----------
        answer : object
            What the student's function returned.
        symbols : sequence of sympy symbols
            The only ones that it may contain.
        name : str
            What a hint calls the answer.

        Returns
        -------
        sympy expression
        """
        _require_result(answer, name)
        if isinstance(answer, sp.MatrixBase) and answer.shape == (1, 1):
            answer = answer[0]
        if not isinstance(answer, sp.Expr):
            answer = check.number(answer, name=name)
        with _as_hint():
            formula = as_expression(answer, name, symbols)
        return formula.xreplace({number: _exact(number) for number in formula.atoms(sp.Float)})

    @staticmethod
    def parts(answer: Any, count: int, *, name: str = "your result") -> list[Any]:
        """The answer as a list of `count` things, for a function that returns several.

        Parameters
        ----------
        answer : object
            What the student's function returned.
        count : int
            How many things it must hold.
        name : str
            What a hint calls the answer.

        Returns
        -------
        list
        """
        _require_result(answer, name)
        try:
            found = list(answer)
        except TypeError:
            found = [answer]
        if len(found) != count:
            raise AssertionError(f"{name} must have {count} parts, not {len(found)}.")
        return found

    @staticmethod
    def unaided(answer: Callable[..., Any], banned: str = "coursetools") -> Callable[..., Any]:
        """The answer, wrapped so that it fails if it calls into the `banned` package or module.

        Parameters
        ----------
        answer : function
            The student's.
        banned : str
            The name of a package or module.

        Returns
        -------
        function
            With the same arguments and result.
        """

        def guarded(*arguments: Any, **options: Any) -> Any:
            modules = set()
            previous = sys.getprofile()
            sys.setprofile(lambda frame, *_: modules.add(frame.f_globals.get("__name__")))
            try:
                result = answer(*arguments, **options)
            finally:
                sys.setprofile(previous)
            if any(f"{module}.".startswith(f"{banned}.") for module in modules - {__name__}):
                raise AssertionError(f"this one is yours to write: do it without calling {banned}.")
            return result

        return guarded

    @staticmethod
    def close(answer: Any, expected: Any, *, rtol: float = 1e-8, atol: float = 0) -> bool:
        """Whether no entry differs by more than ``atol + rtol * max|expected|``.

        Parameters
        ----------
        answer, expected : numbers or arrays
            Of one shape, or `expected` is a single number.
        rtol, atol : float
            The relative tolerance, and the absolute one in the unit of `expected`.

        Returns
        -------
        bool
        """
        a = np.asarray(answer, dtype=complex)
        b = np.asarray(expected, dtype=complex)
        if b.ndim and a.shape != b.shape:
            return False
        return bool(a.size and np.abs(a - b).max() <= atol + rtol * np.abs(b).max())

    @staticmethod
    def equal(answer: Any, expected: Any) -> bool:
        """Whether two sympy expressions, lists or matrices are equal, in whatever algebraic form.

        Parameters
        ----------
        answer, expected : sympy expressions, lists or matrices
            The two sides.

        Returns
        -------
        bool
        """
        try:
            return all(entry == 0 for entry in difference(answer, expected))
        except ValueError:
            return False


def _exact(number: sp.Float) -> sp.Expr:
    """The fraction that a float stands for, or the root of a simple one, as in ``(2 * x) ** 0.5``."""
    square = sp.Rational(number**2).limit_denominator(1000)
    if square < 1000 and abs(number**2 - square) < 1e-14 * square:
        return sp.sign(number) * sp.sqrt(square)
    return sp.nsimplify(number, rational=True)


def _require_result(answer: Any, name: str) -> None:
    if answer is None:
        raise AssertionError(f"{name} is None: did you forget the return?")


@contextlib.contextmanager
def _as_hint() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise AssertionError(str(error)) from None
