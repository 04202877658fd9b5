"""What a student does with a drill: draw it, read it, and have an answer checked."""

import subprocess
import sys

import numpy as np
import pytest
import sympy as sp

from coursetools import study
from coursetools.study._drills._topic import topics


def rounded(value):
    return value.xreplace({r: sp.Float(f"{float(r):.3g}") for r in value.atoms(sp.Rational)})


def test_the_chapters_are_covered():
    assert len(study.drills()) >= 40
    chapters = [*range(1, 17), 18, 22]
    assert [name for chapter in chapters for name in study.drills(chapter)] == study.drills()


@pytest.mark.parametrize("topic", study.drills())
def test_right_forms_pass_and_slips_get_their_hints(topic, capsys):
    statements = set()
    for seed in range(6):
        d = study.Drill(topic, seed)
        statements.add(d.statement)
        assert d.check(d.answer) is True
        if not d.answer.free_symbols:
            values = np.array(d.answer, dtype=float)
            by_hand = np.vectorize(lambda value: float(f"{value:.3g}"))(values)
            assert d.check(values)
            assert d.check(by_hand.squeeze().tolist())
            assert d.check(1.02 * values) is (not values.any())
        for hint, slip in topics()[topic].draw(seed)[1].slips.items():
            capsys.readouterr()
            assert d.check(slip) is False
            assert hint in capsys.readouterr().out
    assert len(statements) >= 3


def test_formulas_in_other_forms_and_with_own_symbols():
    for seed in range(8):
        d = study.Drill("amplification factor", seed)
        (xi,) = d.answer.free_symbols
        cosine = d.answer.subs(sp.sin(xi / 2) ** 2, (1 - sp.cos(xi)) / 2)
        assert d.check(cosine.subs(xi, sp.Symbol("xi", positive=True)))
        assert d.check(sp.Eq(sp.Symbol("g"), cosine.subs(xi, sp.Symbol("ξ"))))
        assert d.check(d.answer.rewrite(sp.exp))
        assert d.check(rounded(cosine))
        assert not d.check(d.answer + xi / 1000)
        assert not d.check(1.03 * d.answer)


@pytest.mark.parametrize("topic", ["shock speed", "stencil weights", "element matrix", "characteristics"])
def test_nonsense_gets_a_hint_and_text_is_not_run(topic, tmp_path, capsys):
    d = study.Drill(topic, 1)
    text = f"open({str(tmp_path / 'ran')!r}, 'w')"
    q = sp.Symbol("q")
    odd = [
        None,
        ...,
        text,
        [text] * 3,
        [],
        [[1], [1, 2]],
        [1, [2]],
        {},
        print,
        True,
        q,
        q > 1,
        np.ones((2, 2, 2)),
    ]
    for mine in [*odd, np.nan, sp.oo, [np.nan] * 3, [[np.inf] * 2] * 2, 10**400, sp.Function("f")(1)]:
        assert d.check(mine) is False
        assert capsys.readouterr().out.startswith(f"✗ {topic}: ")
    assert not list(tmp_path.iterdir())


def test_hints_for_rounding_and_for_one_wrong_entry(capsys):
    d = study.Drill("CG step", 0)
    assert list(9 * d.answer) == [6, -2, 4]  # A seed keeps its problem, so that a key stays valid.
    assert not d.check([0.67, -0.22, 0.44])
    assert "three significant digits" in capsys.readouterr().out
    assert not d.check([2 / 3, 5, 4 / 9])
    assert "entry 2" in capsys.readouterr().out


def test_a_drill_shows_its_statement_and_remembers_its_seed(capsys):
    d = study.drill("Stencil  Weights")
    assert d.statement in capsys.readouterr().out
    assert study.Drill(d.topic, d.seed).solution == d.solution


def test_bad_arguments_are_named():
    with pytest.raises(ValueError, match="Did you mean 'stencil weights'"):
        study.drill("stencil weight")
    with pytest.raises(ValueError, match="seed"):
        study.drill("aliasing", seed=1.5)


def test_importing_study_loads_no_generator():
    code = "import sys, coursetools.study; sys.exit('coursetools.study._drills._solvers' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
