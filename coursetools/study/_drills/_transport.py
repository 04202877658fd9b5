"""Drills for chapters 13 to 15: transport, shocks and spectral methods."""

from itertools import combinations

import sympy as sp
from sympy import Expr, Matrix

from ._topic import Task, over, require, topic, vectors

x, t, u = sp.symbols("x t u", real=True)


@topic("characteristics", 13, a=(-3, -2, -1, 1, 2, 3), c=(1, 2, 3), initial=(x**2, sp.sin(x), sp.cos(2 * x)))
def characteristics(a: Expr, c: Expr, initial: Expr) -> Task:
    foot = x - a * t
    decay = sp.exp(-c * t)
    carried = initial.subs(x, foot)
    return Task(
        r"""Solve $u_t + a u_x = -c u$ on the whole line, with $a = @a$, $c = @c$ and $u(x, 0) = @initial$.
        Give $u(x, t)$.""",
        r"""- The characteristics have $X' = a$. The one through $(x, t)$ starts at $x_0 = @foot$.
        - Along it, $du/dt = u_t + a u_x = -c u$, so $u$ is multiplied by $@decay$.
        - It starts with the value $u(x_0, 0) = @carried$.""",
        carried * decay,
        {
            "this wave runs the wrong way: the foot is x − at.": initial.subs(x, x + a * t) * decay,
            "u is not constant along these characteristics. It decays.": carried,
        },
        locals(),
    )


@topic("shock speed", 13, c=vectors((1, 2, 3), 2), left=range(2, 6), right=range(4))
def shock_speed(c: Matrix, left: Expr, right: Expr) -> Task:
    require(left > right + 1)
    f = c[0] * u**3 / 3 + c[1] * u
    f_left, f_right = f.subs(u, left), f.subs(u, right)
    fast, slow = f.diff(u).subs(u, left), f.diff(u).subs(u, right)
    s = (f_left - f_right) / (left - right)
    return Task(
        r"""A solution of $u_t + f(u)_x = 0$ with $f = @f$ jumps from $u_l = @left$ to $u_r = @right$. How
        fast does the shock move?""",
        r"""- The fluxes are $f(u_l) = @f_left$ and $f(u_r) = @f_right$.
        - Conservation demands Rankine and Hugoniot's $s = (f(u_l) - f(u_r))/(u_l - u_r) = @s$.
        - The characteristics run into the shock, since $f'(u_l) = @fast > s > f'(u_r) = @slow$.""",
        s,
        {
            "the mean of the two wave speeds is right only for a quadratic flux.": (fast + slow) / 2,
            "divide the jump of f by the jump of u.": f_left - f_right,
        },
        locals(),
    )


@topic("breaking time", 13, mean=range(4), height=(1, 2, 3, 4), k=(2, 3, 4, 5))
def breaking_time(mean: Expr, height: Expr, k: Expr) -> Task:
    initial = mean + height * sp.sin(k * x)
    slope = initial.diff(x)
    steepest = slope.subs(x, sp.pi / k)
    return Task(
        r"""Burgers' equation $u_t + u u_x = 0$ starts from $u_0 = @initial$. When does the wave break?""",
        r"""- The characteristic from $x_0$ is $x = x_0 + u_0(x_0) t$.
        - Neighbours meet when $\partial x / \partial x_0 = 1 + u_0' t = 0$, first at $t_b = -1/\min u_0'$.
        - Here $u_0' = @slope$, whose minimum is $@steepest$.""",
        -1 / steepest,
        {
            "the slope of u₀ decides, and the chain rule brings the wave number.": 1 / height,
            "this is the steepest slope. The time is its reciprocal.": -steepest,
        },
        locals(),
    )


@topic("numerical diffusion", 13, a=(1, 2, 4), h=over(10, 1, 2, 5), courant=over(20, 4, 5, 10, 15, 16))
def numerical_diffusion(a: Expr, h: Expr, courant: Expr) -> Task:
    dt = courant * h / a
    space = a * h / 2
    time = a**2 * dt / 2
    return Task(
        r"""The upwind scheme with Euler steps solves $u_t + a u_x = 0$ for $a = @a$, $h = @h$ and $\Delta t =
        @dt$. Find $D$ in its modified equation $v_t + a v_x = D v_{xx} + O(h^2)$.""",
        r"""- Expand both differences: $v_t + \frac{\Delta t}{2} v_{tt} + a v_x - \frac{a h}{2} v_{xx} =
        O(h^2)$.
        - To leading order $v_t = -a v_x$, so $v_{tt} = a^2 v_{xx}$.
        - Hence $D = a h / 2 - a^2 \Delta t / 2 = @space - @time$.""",
        space - time,
        {
            "the time step has an error too, which takes diffusion away.": space,
            "the error of the time step takes diffusion away. It does not add any.": space + time,
        },
        locals(),
    )


@topic("Godunov flux", 14, c=(-1, 1), b=(-4, -2, 2, 4), left=range(-3, 4), right=range(-3, 4))
def godunov_flux(c: Expr, b: Expr, left: Expr, right: Expr) -> Task:
    f = c * u**2 + b * u
    (sonic,) = sp.solve(f.diff(u), u)
    inside = min(left, right) < sonic < max(left, right)
    points = [left, sonic, right] if inside else [left, right]
    values = [f.subs(u, point) for point in points]
    rule, other = (min, max) if left < right else (max, min)
    trend, extreme = ("rise", "minimum") if left < right else ("fall", "maximum")
    place = "lies" if inside else "does not lie strictly"
    slips = {"take the minimum of f if the values rise, and the maximum if they fall.": other(values)}
    if rule(values) != rule(values[0], values[-1]):
        slips["a fan covers the face: look at the point where f′ = 0."] = rule(values[0], values[-1])
    return Task(
        r"""Find Godunov's flux for $f = @f$, between $u_l = @left$ and $u_r = @right$.""",
        r"""- The values @trend from left to right, so the flux is the @extreme of $f$ between them.
        - The sonic point, where $f' = 0$, is $u_s = @sonic$. It @place between them.
        - So the candidates are $u = @points$, where $f = @values$.""",
        rule(values),
        slips,
        locals(),
    )


@topic("minmod reconstruction", 14, U=vectors(range(9), 4))
def minmod_reconstruction(U: Matrix) -> Task:
    jumps = [U[j + 1] - U[j] for j in range(3)]
    slopes = [min(jumps[j : j + 2], key=abs) if jumps[j] * jumps[j + 1] > 0 else sp.S.Zero for j in (0, 1)]
    require(any(slopes))
    return Task(
        r"""Four cells hold $(U_{j-1}, U_j, U_{j+1}, U_{j+2}) = @U$. With the minmod limiter, find the values
        that MUSCL reconstructs on the left and on the right of the face $j + 1/2$.""",
        r"""- The differences between neighbours are $@jumps$.
        - Minmod takes the one of a cell's two differences that is nearer to 0, or 0 if their signs differ:
        $(\sigma_j, \sigma_{j+1}) = @slopes$.
        - The values at the face are $U_j + \sigma_j / 2$ and $U_{j+1} - \sigma_{j+1} / 2$.""",
        [U[1] + slopes[0] / 2, U[2] - slopes[1] / 2],
        {
            "the face is only half a cell from the centre.": [U[1] + slopes[0], U[2] - slopes[1]],
            "these slopes are central, not limited.": [U[1] + (U[2] - U[0]) / 4, U[2] - (U[3] - U[1]) / 4],
        },
        locals(),
    )


@topic("HLL flux", 14, depths=((1, 4), (4, 1), (1, 9), (9, 1), (4, 9), (9, 4)), v=vectors((-1, 0, 1), 2))
def hll_flux(depths: Matrix, v: Matrix) -> Task:
    u_l, u_r = (Matrix([d, d * speed]) for d, speed in zip(depths, v, strict=True))
    f_l, f_r = (Matrix([q, q**2 / d + d**2 / 2]) for d, q in (u_l, u_r))
    c = depths.applyfunc(sp.sqrt)
    s_l = min(*(v - c), 0)
    s_r = max(*(v + c), 0)
    mean = (s_r * f_l - s_l * f_r) / (s_r - s_l)
    damping = s_l * s_r * (u_r - u_l) / (s_r - s_l)
    return Task(
        r"""Shallow water with $g = 1$ has the depth and discharge $(d, q) = @u_l$ on the left of a face, and
        $@u_r$ on its right. Find the two components of the HLL flux. Take the smallest $v - c$ and the
        largest $v + c$ of the two states as $s_l$ and $s_r$.""",
        r"""- The states have $v = q/d = @v$ and $c = \sqrt{g d} = @c$. So $s_l = @s_l$ and $s_r = @s_r$.
        - The flux $(q, q^2/d + g d^2/2)$ is $f_l = @f_l$ and $f_r = @f_r$.
        - The HLL flux is the sum of $(s_r f_l - s_l f_r)/(s_r - s_l) = @mean$ and $s_l s_r
        (u_r - u_l)/(s_r - s_l) = @damping$.""",
        mean + damping,
        {
            "the term with the jump u_r − u_l is missing.": mean,
            "the term with the jump has the wrong sign: s_l s_r is negative.": mean - damping,
        },
        locals(),
    )


@topic("aliasing", 15, n=(8, 10, 12, 16), k=range(9, 40))
def aliasing(n: Expr, k: Expr) -> Task:
    turns = sp.floor(k / n + sp.S.Half)
    alias = k - turns * n
    require(turns > 0 and 0 < abs(alias) < n / 2)
    slips = {"the sign matters: subtract a multiple of n, and do not reflect.": -alias}
    if alias < 0:
        slips["this mode has the same values, but lies above n/2. Subtract n once more."] = alias + n
    return Task(
        r"""On the $n = @n$ nodes $x_j = 2 \pi j / n$, the mode $e^{@k i x}$ has the same values as $e^{imx}$
        for one whole number $m$ with $|m| < n/2$. Find $m$.""",
        r"""- At every node, $e^{i n x_j} = e^{2 \pi i j} = 1$. So wave numbers that differ by $n$ look alike.
        - The multiple of $n$ that is nearest to $@k$ is $@turns \cdot @n$. Subtract it.""",
        alias,
        slips,
        locals(),
    )


@topic("differentiation matrix", 15, nodes=list(combinations(range(-3, 4), 3)))
def differentiation_matrix(nodes: Matrix) -> Task:
    basis = [sp.expand(sp.prod((x - b) / (a - b) for b in nodes if b != a)) for a in nodes]
    slopes = [polynomial.diff(x) for polynomial in basis]
    D = Matrix(3, 3, lambda i, j: slopes[j].subs(x, nodes[i]))
    return Task(
        r"""Find the collocation matrix $D$ that takes the values of a parabola at the nodes $@nodes$ to the
        values of its derivative there.""",
        r"""- The parabolas that are 1 at one node and 0 at the others are $@basis$.
        - Their derivatives are $@slopes$.
        - Column $j$ holds derivative $j$ at the three nodes. As a test, each row sums to 0.""",
        D,
        {"this is the transpose. Each row belongs to one node, and sums to 0.": D.T},
        locals(),
    )
