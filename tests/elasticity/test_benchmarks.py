"""Published stresses, with other elements and finer meshes than the chapter's."""

import numpy as np
import pytest
import sympy as sp

from coursetools import elasticity, mesh
from coursetools.elasticity import Fixed, Material, Pressure, Sliding
from coursetools.reference import benchmark
from coursetools.symbolic import x, y, z

STEEL = Material(young=210e3, poisson=0.3, expansion=2.3e-4)


def arc(a, b, turn=np.pi / 2):
    return lambda t: (a * np.cos(turn * t), b * np.sin(turn * t))


def test_kirsch_on_a_free_plate():
    corners = [(-40, -40), (40, -40), (40, 40), (-40, 40)]
    m = mesh.polygon(
        corners, lambda x, y: 0.15 * np.hypot(x, y), holes=[mesh.Circle((0, 0), 1)], names=[None, "end"] * 2
    )
    s = elasticity.solve(m, STEEL, 2, boundary={"end": Pressure(-1)})
    assert s.stress(0, 1, recovered=True)[0, 0] == pytest.approx(3, rel=0.03)
    assert s.stress(0, 1)[0, 0] == pytest.approx(3, rel=0.03)
    assert s.stress(1, 0, recovered=True)[1, 1] == pytest.approx(-1, rel=0.03)


@pytest.mark.parametrize("recovered", [False, True])
def test_nafems_le1(recovered):
    m = mesh.transfinite(bottom=arc(2, 1), top=arc(3.25, 2.75), cells=(32, 24))
    s = elasticity.solve(
        m, STEEL, 2, boundary={"left": Fixed(y=0), "right": Fixed(x=0), "top": Pressure(-10)}
    )
    ours = s.stress(2, 0, recovered=recovered)[1, 1]
    assert ours == pytest.approx(benchmark("nafems_le1")["stress"], rel=0.02)


@pytest.mark.parametrize(
    ("degree", "n"),
    [(2, 4), pytest.param(1, 16, marks=pytest.mark.slow), pytest.param(2, 8, marks=pytest.mark.slow)],
)
def test_nafems_le11(degree, n):
    s = np.sqrt(0.5)
    walls = [
        (arc(1, 1, np.pi / 4), arc(1.4, 1.4, np.arcsin(s / 1.4)), 2 * n),
        ([(s, s), (s, s + 0.69)], [(np.sqrt(1.46), s), (1, s + 0.69)], n),
        ([(s, s + 0.69), (s, s + 1.09)], [(1, s + 0.69), (1, s + 1.09)], n // 2),
    ]
    names = {"left": "ends", "right": "ends"}
    section = mesh.join([mesh.transfinite(bottom=a, top=b, cells=(k, n), names=names) for a, b, k in walls])
    wedge = mesh.revolve(section, np.pi / 8, cells=n // 2)  # One of its sliding sides is slanted.
    sides = {"ends": Fixed(y=0), "start": Sliding(), "end": Sliding()}
    m = wedge if degree == 1 else mesh.split(wedge)
    body = elasticity.solve(m, STEEL, degree, boundary=sides, temperature=sp.sqrt(x**2 + z**2) + y)
    ours = body.stress(1, 0, 0, recovered=True)[1, 1]
    assert ours == pytest.approx(benchmark("nafems_le11")["stress"], rel=0.03)


@pytest.mark.parametrize(
    "poisson", [0.4999, 0.5, pytest.param(benchmark("cook_membrane")["poisson"], marks=pytest.mark.slow)]
)
def test_cook_membrane(poisson):
    cook = benchmark("cook_membrane")
    m = mesh.transfinite(bottom=[(0, 0), (48, 44)], top=[(0, 44), (48, 60)], cells=32)
    material = Material(2 * cook["shear_modulus"] * (1 + poisson), poisson)
    sides = {"left": Fixed(), "right": elasticity.Traction((0, 1 / 16))}
    s = elasticity.solve(m, material, 2, plane="strain", boundary=sides, mixed=True)
    print(f"deflection {s.displacement(48, 52)[1]:.3f}")
    assert s.displacement(48, 52)[1] == pytest.approx(cook["deflection"], rel=1e-3)
