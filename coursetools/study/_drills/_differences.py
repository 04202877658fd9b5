"""Drills for chapters 1 and 5: finite differences in space and time."""

from itertools import combinations

import sympy as sp
from sympy import Expr, Matrix, Rational

from ._topic import Task, over, require, topic, vectors

_OFFSETS = list(combinations(range(-3, 5), 3))


def _moment_matrix(s: Matrix, count: int) -> Matrix:
    return Matrix(count, len(s), lambda j, k: s[k] ** j / sp.factorial(j))


@topic("stencil weights", 1, s=_OFFSETS, m=(1, 2))
def stencil_weights(s: Matrix, m: Expr) -> Task:
    require(0 in list(s))
    V = _moment_matrix(s, 3)
    target = sp.eye(3)[:, m]
    w = V.solve(target)
    derivative = "u" + "'" * m
    slips = {"each offset keeps its sign: u(x − h) = u − h u′ + …": _moment_matrix(-s, 3).solve(target)}
    if m == 2:
        slips = {"the Taylor term of u″ has the factor 1/2!.": w / 2}
    return Task(
        r"""Find the weights $(w_0, w_1, w_2)$ with which $h^{-@m} \sum_k w_k u(x + s_k h)$ approximates
        $@derivative(x)$ to the highest order, for the offsets $s = @s$.""",
        r"""- By Taylor's theorem, the factor of $h^{j-@m} u^{(j)}$ is $M_j = \sum_k w_k s_k^j / j!$.
        - Three weights can meet three conditions: $(M_0, M_1, M_2) = @target$.
        - These are the equations $@V w = @target$.
        - The last two give the weights of the offsets other than 0. The first makes all three sum to 0.""",
        w,
        slips,
        locals(),
    )


@topic("truncation error", 1, s=[*_OFFSETS, (-2, -1, 1, 2), (-1, 0, 1, 2), (0, 1, 2, 3)], m=(1, 2))
def truncation_error(s: Matrix, m: Expr) -> Task:
    w = _moment_matrix(s, len(s)).solve(sp.eye(len(s))[:, m])
    require(sp.ilcm(*[weight.q for weight in w]) <= 12)
    moments = _moment_matrix(s, len(s) + 2) * w
    j = next(j for j in range(m + 1, len(moments)) if moments[j] != 0)
    C = moments[j]
    found = moments[: j + 1]
    derivative = "u" + "'" * m
    return Task(
        r"""A stencil has the offsets $s = @s$ and the weights $w = @w$. Find the order $p$ and the constant
        $C \ne 0$ in $h^{-@m} \sum_k w_k u(x + s_k h) = @derivative + C h^p u^{(p+@m)} + \dots$. Give $(p,
        C)$.""",
        r"""- The factor of $h^{j-@m} u^{(j)}$ is the moment $M_j = \sum_k w_k s_k^j / j!$.
        - From $j = 0$ on, the moments are $@found$.
        - After $M_@m = 1$, the first that survives is $M_@j = @C$. That is $C$, and $p = @j - @m$.""",
        [j - m, C],
        {
            "the sum is divided by a power of h, which lowers the order.": [j, C],
            "the moment M_j has j! in its denominator.": [j - m, C * sp.factorial(j)],
        },
        locals(),
    )


@topic("ghost point", 1, kappa=(1, 2, 3), alpha=(1, 2, 3), g=(1, 2, 5), f=(2, 4, 6), h=over(10, 1, 2, 5))
def ghost_point(kappa: Expr, alpha: Expr, g: Expr, f: Expr, h: Expr) -> Task:
    inner, last, ghost = sp.symbols("U_{n-1} U_n U_{n+1}")
    (value,) = sp.solve(kappa * (ghost - inner) / (2 * h) + alpha * last - g, ghost)
    row = sp.expand(kappa * (-inner + 2 * last - value) / h**2)
    a = row.coeff(inner)
    b = row.coeff(last)
    r = f - row.subs({inner: 0, last: 0})
    return Task(
        r"""Discretise $-\kappa u'' = @f$ with $\kappa = @kappa$ and $h = @h$. At the right end $x_n$, $\kappa
        u' + \alpha u = @g$ with $\alpha = @alpha$. Eliminate the ghost value from $\kappa (-U_{n-1} +
        2U_n - U_{n+1})/h^2 = f$, without rescaling, to get $a U_{n-1} + b U_n = r$. Give $(a, b, r)$.""",
        r"""- With a central difference, the condition is $\kappa (U_{n+1} - U_{n-1})/(2h) + \alpha U_n = @g$.
        - So the ghost is $U_{n+1} = @value$.
        - The equation at $x_n$ becomes $@row = @f$. Move the constant to the right.""",
        [a, b, r],
        {
            "the central difference spans 2h, not h.": [a, b - alpha / h, f + g / h],
            "the datum g belongs on the right-hand side too.": [a, b, f],
            "this is the row halved. Leave it as the elimination gives it.": [a / 2, b / 2, r / 2],
        },
        locals(),
    )


@topic("Richardson extrapolation", 1, u=range(1, 10), p=(1, 2, 3), error=(-3, -2, -1, 1, 2, 3))
def richardson(u: Expr, p: Expr, error: Expr) -> Task:
    coarse, middle, fine = (u + error * k**p for k in (4, 2, 1))
    ratio = (middle - coarse) / (fine - middle)
    order = sp.log(ratio, 2)
    correction = (fine - middle) / (ratio - 1)
    return Task(
        r"""Three grids give $U_{4h} = @coarse$, $U_{2h} = @middle$ and $U_h = @fine$. Assume $U_h = u + C
        h^p$, and give $(p, u)$.""",
        r"""- Differences are free of $u$, so $2^p = (U_{2h} - U_{4h})/(U_h - U_{2h}) = @ratio$.
        - The finest value lacks $u - U_h = (U_h - U_{2h})/(2^p - 1) = @correction$. Add that to $U_h$.""",
        [order, fine + correction],
        {
            "the ratio of the differences is 2^p, not p.": [ratio, fine + correction],
            "the correction leads away from the coarser value.": [order, fine - correction],
        },
        locals(),
    )


@topic("amplification factor", 5, theta=over(4, 0, 1, 2, 3, 4), mu=over(2, 1, 2, 3, 4, 6, 8))
def amplification_factor(theta: Expr, mu: Expr) -> Task:
    xi = sp.Symbol("xi", real=True)
    g = sp.Symbol("g")
    z = 4 * mu * sp.sin(xi / 2) ** 2
    (factor,) = sp.solve(g - 1 + sp.Symbol("z") * (theta * g + 1 - theta), g)
    return Task(
        r"""The heat equation is stepped by $U_j^{k+1} - U_j^k = \mu (\theta \delta^2 U_j^{k+1} + (1 - \theta)
        \delta^2 U_j^k)$, with $\theta = @theta$, $\mu = @mu$ and $\delta^2 U_j = U_{j-1} - 2U_j + U_{j+1}$.
        By what factor $g(\xi)$ does a step multiply the mode $e^{ij\xi}$?""",
        r"""- On the mode, $\delta^2$ is the factor $e^{-i\xi} - 2 + e^{i\xi} = -4 \sin^2(\xi/2)$.
        - Insert $U_j^k = g^k e^{ij\xi}$. Then $g - 1 = -z (\theta g + 1 - \theta)$, with $z = @z$.
        - Solving gives $g = @factor$. Insert $z$.""",
        factor.subs("z", z),
        {
            "δ² gives the sine of half the angle.": factor.subs("z", z.subs(xi, 2 * xi)),
            "δ² gives a negative factor, −4 sin²(ξ/2).": factor.subs("z", -z),
            "δ² gives −4 sin²(ξ/2): is the 4 there?": factor.subs("z", z / 4),
        },
        locals(),
    )


@topic("heat step limit", 5, d=(1, 2, 3), kappa=(1, 2, 4, 5), h=over(10, 1, 2, 5), theta=over(12, 0, 3, 4))
def heat_step_limit(d: Expr, kappa: Expr, h: Expr, theta: Expr) -> Task:
    largest = 4 * d * kappa / h**2
    z = sp.Symbol("z")
    (limit,) = sp.solve(1 - (1 - theta) * z + (1 + theta * z), z)
    dt = limit / largest
    slips = {"the factor g may fall to −1, not just to 0.": 1 / ((1 - theta) * largest)}
    if d > 1:
        slips["each direction adds its own 4κ/h²."] = d * dt
    return Task(
        r"""Solve $u_t = \kappa \Delta u$ in dimension $d = @d$, with $\kappa = @kappa$, by second
        differences with $h = @h$ and the $\theta$-scheme with the weight $\theta = @theta$ on the new
        time level. What is the largest $\Delta t$ for which no Fourier mode grows?""",
        r"""- A mode has the factor $g = (1 - (1 - \theta) z)/(1 + \theta z)$, which falls as $z$ grows.
        - It reaches $-1$ at $z = 2/(1 - 2\theta) = @limit$.
        - The roughest mode has $z = 4 d \kappa \Delta t / h^2 = @largest \Delta t$. Equate the two.""",
        dt,
        slips,
        locals(),
    )


@topic("leapfrog start", 5, U=vectors(range(5), 3), V=(-4, -2, 2, 4), c=(1, 2), dt=over(4, 1, 2))
def leapfrog_start(U: Matrix, V: Expr, c: Expr, dt: Expr) -> Task:
    courant = c * dt
    second = U[0] - 2 * U[1] + U[2]
    drift = U[1] + dt * V
    push = Rational(1, 2) * courant**2 * second
    return Task(
        r"""For $u_{tt} = c^2 u_{xx}$ take $c = @c$, $h = 1$ and $\Delta t = @dt$. At the start, $(U_{j-1},
        U_j, U_{j+1}) = @U$, and node $j$ has the velocity $V_j = @V$. Find $U_j^1$ by the first step that
        keeps leapfrog's order 2.""",
        r"""- Taylor's theorem in time, with $u_{tt} = c^2 u_{xx}$, gives $U_j^1 = U_j + \Delta t V_j +
        \frac{1}{2} \lambda^2 \delta^2 U_j$.
        - Here $\lambda = c \Delta t / h = @courant$ and $\delta^2 U_j = @second$.
        - So $U_j^1 = @drift + @[push]$.""",
        drift + push,
        {
            "this is an Euler step, of order 1. Add the acceleration.": drift,
            "the Taylor term of the acceleration has the factor 1/2.": drift + 2 * push,
        },
        locals(),
    )
