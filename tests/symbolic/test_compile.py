import inspect
import math
import os

import numba
import numpy as np
import platformdirs
import pytest
import sympy as sp

from coursetools.symbolic import compile_kernel, function_source, load_source

u, v = sp.symbols("u v")


def compile_function(expression, arguments, name="expression"):
    return load_source(function_source("function", expression, arguments, name=name)).function


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name: tmp_path / name)
    load_source.cache_clear()
    yield tmp_path / "coursetools"
    load_source.cache_clear()


def test_values_agree_with_sympy():
    formulas = [
        u**3 / 3 - sp.Rational(2, 7) * v + sp.pi,
        1 / (u * v) - 1 / (u + v) ** 2 + u / sp.sqrt(1 + v**2) - (-u) ** 3,
        sp.sign(u) * sp.Abs(u) ** sp.Rational(3, 2) + sp.Abs(v) ** -0.3 + 2**-u + sp.Rational(1, 2) ** v,
        sp.Piecewise((u**2, (u > 0) & (v < 1)), (-1, (u < -1) | sp.Eq(v, 2)), (sp.sin(u), True)) * 3,
        sp.Piecewise((1, u + v > 0), (2, True)) - sp.Piecewise((u, u + v > 0), (v, True)) ** 2,
        sp.Piecewise((1, sp.Piecewise((u, v > 0), (-u, True)) > 0), (2, True)),
        sp.Max(u, v, 0) - sp.Min(u, 1) * sp.Heaviside(v) + sp.floor(u) * sp.ceiling(v),
        sp.exp(-(u**2)) * sp.erf(v) + sp.atan2(u, v) + sp.sech(u) * sp.cot(v) + sp.log(1 + u**2, 10),
        2 * sp.Mod(u, 2) - v * sp.Mod(u + v, 3) + 1 / sp.Mod(v, 5),
        sp.Derivative(sp.tanh(u * v), u) + sp.Integer(10) ** 30 * u,
        7,
    ]
    function = compile_function(formulas, ["u", v])
    for point in [(0.3, 2.0), (-1.7, 0.4), (-0.2, -2.5), (1.25, -0.75)]:
        exact = [float(sp.sympify(f).doit().subs({u: point[0], v: point[1]})) for f in formulas]
        np.testing.assert_allclose(function(*point), exact, rtol=1e-13)


def test_floats_keep_every_digit_and_integers_do_not_overflow():
    assert compile_function([u * (0.1 + 0.2), u**5, u**v], "uv")(10**5, -1) == pytest.approx(
        (1e5 * (0.1 + 0.2), 1e25, 1e-5), rel=2e-16
    )


def test_undefined_values_raise_nothing():
    values = compile_function([1 / u, u**-2, sp.sqrt(u - 1), sp.Piecewise((1, u > 0))], ["u"])(0.0)
    np.testing.assert_equal(values, (math.inf, math.inf, math.nan, math.nan))


def test_any_symbol_name_will_do():
    names = ["lambda", "u'", "a0", "math", "shared0"]
    symbols = [sp.Symbol(name, positive=True) for name in names]
    total = sum(10**k * symbol for k, symbol in enumerate(symbols))
    assert compile_function(sp.sqrt(total) + total, names)(1, 2, 3, 2, 1) == 111 + 12321


def test_a_common_subexpression_is_computed_once():
    function = compile_function(sp.exp(u + v) / (1 + sp.exp(u + v)), [u, v])
    assert inspect.getsource(function.py_func).count("exp(") == 1


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (u * v, "flux contains v, but only u may"),
        (sp.Function("f")(u), r"flux contains f\(u\)"),
        (sp.besselj(0, u), "flux contains besselj, which cannot be compiled"),
        (sp.DiracDelta(u), "DiracDelta"),
        (sp.I * u, "flux must be real"),
        ("u**2", "flux must be a number or a sympy expression"),
        (abs, "flux must be a number or a sympy expression"),
    ],
)
def test_what_cannot_be_compiled_is_named(expression, message):
    with pytest.raises(ValueError, match=message):
        compile_function(expression, ["u"], name="flux")


def tabulate(points: np.ndarray, law: "Law", values: np.ndarray) -> None:  # noqa: F821
    for i in numba.prange(points.size):
        values[i] = law(points[i])


def test_a_kernel_is_specialised_and_comes_from_the_disk_the_second_time(cache):
    for hits in (0, 1):
        load_source.cache_clear()
        kernel, values = compile_kernel(tabulate, law=(u**2, ["u"])), np.empty(3)
        kernel(np.arange(3.0), values)
        assert list(values) == [0, 1, 4]
        assert sum(kernel.stats.cache_hits.values()) == hits
    assert compile_kernel(tabulate, law=(v**2, ["v"])) is kernel
    assert compile_kernel(tabulate, law=(u**3, ["u"])) is not kernel


def test_a_kernel_can_run_in_threads():
    kernel, values = compile_kernel(tabulate, parallel=True, law=(-u, ["u"])), np.empty(100)
    kernel(np.arange(100.0), values)
    assert kernel.targetoptions["parallel"] and (values == -np.arange(100)).all()


def test_a_damaged_file_is_written_again(cache):
    compile_function(u + 1, ["u"])
    (path,) = cache.glob("kernels/*.py")
    intact = path.read_bytes()
    path.write_bytes(intact[:-20])
    load_source.cache_clear()
    assert compile_function(u + 1, ["u"])(1.0) == 2
    assert path.read_bytes() == intact


def test_a_cache_folder_that_cannot_be_made_does_no_harm(cache):
    cache.write_text("a file in the folder's place, which stops an administrator too")
    function = compile_function(u + 2, ["u"])
    assert function(1.0) == 3
    assert "2.0" in inspect.getsource(function.py_func)


def test_a_read_only_cache_folder_does_no_harm(cache, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(cache))  # Where numba would turn next.
    compile_function(u + 3, ["u"])
    load_source.cache_clear()
    folders = [cache, *filter(os.path.isdir, cache.rglob("*"))]
    for folder in folders:
        folder.chmod(0o555)
    try:
        assert [compile_function(u + k, ["u"])(1.0) for k in (3, 4)] == [4, 5]
    finally:
        for folder in folders:
            folder.chmod(0o755)
