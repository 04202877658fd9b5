import sys
import warnings

import numpy as np
import pytest
import sympy as sp
from scipy import sparse

from coursetools import fd
from coursetools.study import check

a = sp.Symbol("a", positive=True)


def outcome(test):
    """What a notebook shows for a failed check."""
    with pytest.raises(AssertionError) as failure, check("P") as c:
        test(c)
    (line,) = failure.value._render_traceback_()
    return line


@pytest.mark.parametrize(
    "answer",
    [[1, 0.5], (1, sp.S.Half), np.array([[1], [0.5]]), sp.Matrix([1, 0.5]), sparse.csr_array([[1, 0.5]])],
)
def test_arrays_in_any_form(answer):
    assert check.array(answer, (2,)).tolist() == [1, 0.5]


def test_expressions_in_any_form():
    plain = sp.Symbol("a")
    assert check.equal(check.expression((plain**2 + plain) / (3.0 * plain), [a]), (a + 1) / 3)
    assert check.equal(check.expression(-((2 * a / 3) ** 0.5), [a]), -sp.sqrt(2 * a / 3))
    assert not check.equal(check.expression(1.414 * a, [a]), sp.sqrt(2) * a)
    assert check.expression(sp.Matrix([a]), [a]) == a
    assert not check.equal(a, a + sp.Rational(1, 10**20))


@pytest.mark.parametrize(
    ("test", "line"),
    [
        (lambda c: c.array(None), "✗ P: your result is None: did you forget the return?"),
        (lambda c: c.array([1, 2], (3,)), "✗ P: your result must have shape (3,), not (2,)."),
        (lambda c: c.number(np.nan), "✗ P: your result contains NaN or infinity."),
        (lambda c: c.parts(1, 2), "✗ P: your result must have 2 parts, not 1."),
        (lambda c: c.expression(sp.Symbol("b"), [a]), "✗ P: your result contains b, but only a may appear"),
        (lambda c: c.unaided(lambda: fd.stencil(1, [0, 1]))(), "✗ P: this one is yours to write"),
    ],
)
def test_malformed_answers_get_a_hint(test, line):
    assert outcome(test).startswith(line)


def test_unaided_bans_only_what_it_names():
    assert check.unaided(lambda: fd.Grid(3).dim, banned="coursetools.linalg")() == 1


def test_nan_and_wrong_shapes_are_never_close():
    assert not check.close(np.nan, np.nan) and not check.close(1, [1, 1]) and not check.close([], 0)


def test_a_blank_is_not_attempted():
    def blank(c):
        raise NotImplementedError

    assert outcome(blank) == "○ P: not attempted yet"


def test_a_cell_that_was_not_run():
    with pytest.raises(AssertionError, match="my_answer is not defined; run the cells above"), check("P"):
        my_answer()  # noqa: F821


def test_a_bug_in_the_answer_keeps_its_traceback():
    with pytest.raises(NameError), check("P"):
        (lambda: misspelt)()  # noqa: F821


def test_warnings_stay_off_stderr_where_they_would_cost_the_points(capsys):
    with check("P"):
        warnings.warn("slow", stacklevel=1)
        print("progress", file=sys.stderr)
    assert capsys.readouterr() == ("progress\nNote: UserWarning: slow\n✓ P: passed\n", "")
