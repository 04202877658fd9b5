"""Each drill's answer against a computation by another road, from the same data as floats."""

import re

import numpy as np
import pytest
import skfem
import sympy as sp
from numpy.polynomial import Polynomial
from scipy import integrate, linalg, optimize, spatial
from skfem.helpers import dot, grad
from skfem.models import elasticity

from coursetools import fd, lattice, study
from coursetools.study._drills._topic import topics

ANGLES = np.linspace(0, np.pi, 13)
X = Polynomial([0, 1])


def integral(polynomial, left, right):
    return polynomial.integ()(right) - polynomial.integ()(left)


def tridiagonal(n, middle, beside):
    return middle * np.eye(n) + beside * (np.eye(n, k=1) + np.eye(n, k=-1))


def hats(h):
    return skfem.Basis(skfem.MeshLine(np.array([0, h])), skfem.ElementLineP1())


def plane_through(corners, values):
    return np.linalg.solve(np.c_[np.ones(3), corners], values)[1:]


def triangle_matrix(corners):
    mesh = skfem.MeshTri(np.array(corners, dtype=float).T, np.array([[0], [1], [2]]))
    form = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v)))
    return form.assemble(skfem.Basis(mesh, skfem.ElementTriP1())).toarray()


def largest_stable(growth):
    return optimize.bisect(lambda dt: growth(dt) - 1 - 1e-13, 1e-12, 100, xtol=1e-13)


def stencil_weights(s, m):
    return fd.stencil(int(m), s.astype(int).tolist()).weights


def truncation_error(s, m):
    stencil = fd.stencil(int(m), s.astype(int).tolist())
    return stencil.order, stencil.error_constant


def ghost_point(kappa, alpha, g, f, h):
    row = kappa / h**2 * np.array([-1, 2, -1, 0]) + [0, 0, 0, f]
    condition = np.array([-kappa / (2 * h), alpha, kappa / (2 * h), g])
    return np.delete(row - row[2] / condition[2] * condition, 2)


def richardson_extrapolation(u, p, error):
    return p, u


def lu_factors(lower, upper):
    packed = np.zeros((3, 3))
    packed[np.tril_indices(3, -1)] = lower
    packed[np.triu_indices(3)] = upper
    return packed


def gauss_seidel_sweep(a, b, x):
    padded = np.pad(x, 1)
    for i in (1, 2, 3):
        padded[i] = (b[i - 1] + padded[i - 1] + padded[i + 1]) / a
    return padded[1:-1]


def spectral_radius(diagonal, off):
    A = np.diag(diagonal) + [[0, off[0]], [off[1], 0]]
    return [abs(linalg.eigvals(M - A, M)).max() for M in (np.diag(diagonal), np.tril(A))]


def cg_step(diagonal, off, b):
    A = np.diag(diagonal) + tridiagonal(2, 0, off)
    alpha = optimize.brentq(lambda step: b @ (b - step * A @ b), 0, 10)
    r = b - alpha * A @ b
    return alpha, *(r - (r @ A @ b) / (b @ A @ b) * b)


def cg_convergence(smallest, root):
    ends = smallest * np.array([1, root**2])
    centre = ends.sum() / np.ptp(ends)
    return abs(1 - ends / ends.mean()).max(), np.exp(-np.arccosh(centre))


def smoothing_factor(d, omega):
    angles = np.array(np.meshgrid(*[ANGLES] * int(d)))
    symbol = 1 - omega * (2 - 2 * np.cos(angles)).sum(axis=0) / (2 * d)
    return abs(symbol[angles.max(axis=0) > np.pi / 2 - 0.01]).max()


def full_weighting(r):
    return np.convolve(r, [0.25, 0.5, 0.25], "valid")[::2]


def galerkin_coarse_stencil(a, c):
    hat = [0.5, 1, 0.5]
    return np.convolve(np.convolve(hat, [-a, 2 * a + c, -a]), hat)[1::2] / 2


def amplification_factor(theta, mu):
    second = linalg.circulant([-2, 1, 0, 0, 0, 0, 1])
    mode = np.exp(2j * np.pi * np.arange(7) / 7)
    return np.linalg.solve(np.eye(7) - theta * mu * second, mode + (1 - theta) * mu * second @ mode)[0].real


def heat_step_limit(d, kappa, h, theta):
    rates = d * kappa * (2 - 2 * np.cos(ANGLES)) / h**2
    return largest_stable(lambda dt: abs((1 - (1 - theta) * dt * rates) / (1 + theta * dt * rates)).max())


def leapfrog_start(U, V, c, dt):
    parabola = Polynomial.fit([-1, 0, 1], U, 2)
    return (parabola(-c * dt) + parabola(c * dt)) / 2 + V * dt  # d'Alembert's solution


def weak_form(k, c, f, alpha, ambient):
    a = skfem.BilinearForm(lambda u, v, w: (k[0] + k[1] * w.x[0]) * dot(grad(u), grad(v)) + c * u * v)
    load = skfem.LinearForm(lambda v, _: f * v)
    return a.assemble(hats(1))[1, 1] + alpha, load.assemble(hats(1))[1] + alpha * ambient


def element_matrix(kappa, c, h):
    form = skfem.BilinearForm(lambda u, v, _: kappa * dot(grad(u), grad(v)) + c * u * v)
    return form.assemble(hats(h)).toarray()


def load_vector(left, h, p):
    return skfem.LinearForm(lambda v, w: (p[0] + p[1] * (left + w.x[0])) * v).assemble(hats(h))


def barycentric_coordinates(p, q, x):
    return np.linalg.solve(np.c_[np.ones(3), [[0, 0], p, q]].T, [1, *x])


def circumcentre(b, c):
    return spatial.Voronoi([[0, 0], b, c]).vertices[0]


def triangle_stiffness_matrix(a, b, c, kappa):
    return kappa * triangle_matrix([[0, 0], [a, 0], [b, c]])


def gradient_on_a_triangle(p, q, U):
    return plane_through([[0, 0], p, q], U)


def corner_singularity(degrees, p):
    power = optimize.brentq(lambda power: np.sin(power * np.radians(degrees)), 0.1, 300 / degrees)
    return power, min(p, power)


def error_indicator(U, f):
    corners = np.array([[0, 0], [1, 0], [0, 1], [1, 1]])
    jump = np.linalg.norm(plane_through(corners[:3], U[:3]) - plane_through(corners[1:], U[1:]))
    h = np.hypot(1, 1)
    return h**2 * f**2 * 0.5 + 0.5 * h * (jump**2 * h)


def peclet_number(b, kappa, h):
    roots = np.roots(kappa / h**2 * np.array([-1, 2, -1]) + b / (2 * h) * np.array([1, 0, -1]))
    r = roots[abs(roots - 1).argmax()]
    return (r - 1) / (r + 1), r


def streamline_diffusion(b, kappa, h, rho):
    def form(u, v, _):
        return kappa * dot(grad(u), grad(v)) + b * grad(u)[0] * (v + rho * h * np.sign(b) * grad(v)[0])

    return skfem.BilinearForm(form).assemble(hats(h)).toarray()


def lame_constants(E, nu, plane):
    return elasticity.plane_stress(E, nu) if plane == "stress" else elasticity.lame_parameters(E, nu)


def strain_and_stress(slopes, lam, mu):
    C = np.array([[lam + 2 * mu, lam, 0], [lam, lam + 2 * mu, 0], [0, 0, mu]])
    return C @ [slopes[0], slopes[3], slopes[1] + slopes[2]]


def voronoi_form_factor(h, p, q):
    return (circumcentre([h, 0], p)[1] - circumcentre([h, 0], q * [1, -1])[1]) / h


def control_volumes(a, b, c):
    corners = np.array([[0, 0], [a, 0], [b, c]])
    centre = circumcentre(*corners[1:])
    return [spatial.ConvexHull([*(corner + corners) / 2, centre]).volume for corner in corners]


def kirchhoff_flux(c, U, e):
    return e * integrate.quad(lambda u: c[0] + 3 * c[1] * u**2, U[1], U[0])[0]


def characteristics(a, c, initial):
    back = integrate.solve_ivp(lambda t, y: [a, -c * y[1]], (0.5, 0), [0.3, 1], rtol=1e-10, atol=1e-10)
    foot, growth = back.y[:, -1]
    return sp.lambdify(list(initial.free_symbols), initial, "math")(foot) / growth


def shock_speed(c, left, right):
    return integral(c[0] * X**2 + c[1], right, left) / (left - right)


def breaking_time(mean, height, k):
    feet = np.linspace(0, 2 * np.pi / k, 20001)
    return 1 / (-np.diff(mean + height * np.sin(k * feet)) / np.diff(feet)).max()


def numerical_diffusion(a, h, courant):
    variance = np.cov([0, h], aweights=[1 - courant, courant], ddof=0)
    return variance / (2 * courant * h / a)


def godunov_flux(c, b, left, right):
    values = (c * X**2 + b * X)(np.linspace(left, right, 61))
    return values.min() if left < right else values.max()


def minmod_reconstruction(U):
    slopes = [np.median([0, *np.diff(U)[j : j + 2]]) for j in (0, 1)]
    return U[1] + slopes[0] / 2, U[2] - slopes[1] / 2


def hll_flux(depths, v):
    u = np.c_[depths, depths * v]
    f = v[:, None] * u + np.c_[[0, 0], depths**2 / 2]
    speeds = [np.linalg.eigvals([[0, 1], [d - w**2, 2 * w]]) for d, w in zip(depths, v, strict=True)]
    slow, fast = np.min(speeds), np.max(speeds)
    middle = (fast * u[1] - slow * u[0] - f[1] + f[0]) / (fast - slow)
    return f[0] + slow * (middle - u[0])


def aliasing(n, k):
    return np.fft.fftfreq(int(n), 1 / n)[abs(np.fft.fft(np.exp(2j * np.pi * k * np.arange(n) / n))).argmax()]


def differentiation_matrix(nodes):
    return np.transpose([Polynomial.fit(nodes, unit, 2).deriv()(nodes) for unit in np.eye(3)])


def projection(star, inflow, h, dt):
    G = np.diff(np.eye(3), axis=0) / h
    p = np.linalg.lstsq(-G.T @ G, np.diff([inflow, *star, inflow]) / (h * dt))[0]
    return p[1:] - p[0]


def flow_step_limits(nu, h, velocity):
    limits = []
    for angles in (np.full(2, np.pi), 1e-5 * velocity):
        rate = (-4 * nu * np.sin(angles / 2) ** 2 / h**2 - 1j * velocity * np.sin(angles) / h).sum()
        limits.append(-2 * rate.real / abs(rate) ** 2)  # where |1 + rate dt| = 1
    return limits


def d2q9(rho, u):
    velocities = lattice.velocity_set("D2Q9")
    c = np.array(velocities.velocities, dtype=float)
    hermite = np.einsum("ia,ib->iab", c, c) - np.eye(2) / 3
    return c, rho * np.array(velocities.weights, dtype=float) * (1 + 3 * c @ u + 4.5 * hermite @ u @ u)


def equilibrium_moments(rho, tenths):
    c, f = d2q9(rho, tenths / 10)
    return np.einsum("i,ia,ib->ab", f, c, c)


def bgk_collision(c, tenths, f, tau):
    velocities, populations = d2q9(18, tenths / 10)
    (equilibrium,) = populations[(velocities == c).all(axis=1)]
    return equilibrium, (1 - 1 / tau) * f + equilibrium / tau


def lattice_units(cells, Re, speed):
    units = lattice.units(length=1, speed=1, viscosity=1 / Re, cells=int(cells), mach=speed * 3**0.5)
    return units.dt / Re / units.spacing**2, units.tau


def yee_step(E, H, epsilon):
    new = H - 0.5 * np.diff(E)
    return *new, *(E[1:-1] - 0.5 / epsilon * np.diff(new))


def yee_step_limit(spacings, epsilon):
    largest = sum(np.linalg.eigvalsh(linalg.circulant([2, -1, 0, -1]) / h**2).max() for h in spacings)
    return 2 / np.sqrt(largest / epsilon)


def as_floats(value):
    if isinstance(value, str) or value.free_symbols:
        return value
    return np.array(value, dtype=float).ravel() if value.is_Matrix else float(value)


@pytest.mark.parametrize("topic", study.drills())
def test_the_answer_agrees_with_another_computation(topic):
    independent = globals()[re.sub(r"\W", "_", topic.lower())]
    point = {"xi": 2 * np.pi / 7, "x": 0.3, "t": 0.5}
    for seed in range(30):
        data, task = topics()[topic].draw(seed)
        expected = np.array(
            independent(**{key: as_floats(value) for key, value in data.items()}), dtype=float
        )
        answer = task.answer.subs({symbol: point[symbol.name] for symbol in task.answer.free_symbols})
        assert np.ravel(as_floats(answer)) == pytest.approx(expected.ravel(), rel=1e-6, abs=1e-9), data
