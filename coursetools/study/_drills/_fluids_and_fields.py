"""Drills for chapters 16, 18 and 22: Navier–Stokes, lattice Boltzmann and Maxwell."""

import sympy as sp
from sympy import Expr, Matrix, Rational

from ._topic import Task, over, require, topic, vectors

_MOVING = [c for c in vectors((-1, 0, 1), 2) if any(c)]


@topic("projection", 16, star=vectors(range(-2, 5), 2), inflow=(1, 2, 3), h=(1, 2), dt=over(4, 1, 2))
def projection(star: Matrix, inflow: Expr, h: Expr, dt: Expr) -> Task:
    faces = [inflow, *star, inflow]
    divergence = [(faces[i + 1] - faces[i]) / h for i in range(3)]
    gradient = (star - Matrix([inflow, inflow])) / dt
    p = Matrix([h * gradient[0], h * sum(gradient)])
    return Task(
        r"""A channel is one cell high and three long, with $h = @h$. The predicted velocities on its four
        vertical faces are $u^* = @faces$. The first and the last are boundary data, and nothing crosses the
        walls. Project with $\Delta t = @dt$ and the pressure $p_0 = 0$ in the first cell. Give $(p_1,
        p_2)$.""",
        r"""- The cells have the divergences $D u^* = @divergence$, which the projection must remove.
        - The boundary faces are not corrected, so every face must end with $u = @inflow$.
        - From $u = u^* - \Delta t \, G p$, the two inner faces have $G p = @gradient$.
        - Since $(G p)_i = (p_i - p_{i-1})/h$, add up $h \, G p$ from $p_0 = 0$.""",
        p,
        {
            "the gradient of the pressure is subtracted from u*.": -p,
            "the Poisson equation has Du*/Δt on its right.": p * dt,
        },
        locals(),
    )


@topic("flow step limits", 16, nu=over(100, 1, 2, 5, 10), h=over(10, 1, 2), velocity=vectors((1, 2, 3), 2))
def flow_step_limits(nu: Expr, h: Expr, velocity: Matrix) -> Task:
    speed = velocity.dot(velocity)
    viscous = h**2 / (4 * nu)
    convective = 2 * nu / speed
    smaller = min(viscous, convective)
    return Task(
        r"""A plane flow with $\nu = @nu$ and $(u, v) = @velocity$ is stepped by explicit Euler, with central
        differences and $h = @h$. Give the two limits on $\Delta t$: first the one that the shortest waves
        set, then the one that the longest waves set.""",
        r"""- Central convection does not see the chequerboard, and viscosity multiplies it by $1 - 8 \nu
        \Delta t / h^2$. So $\Delta t \le h^2/(4\nu) = @viscous$.
        - On long waves an Euler step acts like the viscosity $-\Delta t \, |\mathbf{u}|^2 / 2$, which $\nu$
        must outweigh. With $|\mathbf{u}|^2 = @speed$, $\Delta t \le 2\nu / |\mathbf{u}|^2 = @convective$.
        - Both must hold, so the step is at most $@smaller$.""",
        [viscous, convective],
        {
            "h²/(2ν) is the limit in one dimension.": [2 * viscous, convective],
            "Courant's condition does not make central Euler steps stable.": [viscous, h / sum(velocity)],
        },
        locals(),
    )


@topic("equilibrium moments", 18, rho=(1, 2, 3, 6), tenths=vectors((-2, -1, 1, 2), 2))
def equilibrium_moments(rho: Expr, tenths: Matrix) -> Task:
    u = tenths / 10
    carried = rho * u * u.T
    pressure = rho / 3
    flux = carried + pressure * sp.eye(2)
    return Task(
        r"""For the D2Q9 equilibrium with $\rho = @rho$ and $\mathbf{u} = @u$, find the second moment
        $\Pi^{eq} = \sum_i \mathbf{c}_i \mathbf{c}_i^\mathsf{T} f_i^{eq}$.""",
        r"""- Insert $f_i^{eq} = w_i \rho (1 + 3 \mathbf{c}_i \cdot \mathbf{u} + \frac{9}{2} (\mathbf{c}_i
        \cdot \mathbf{u})^2 - \frac{3}{2} |\mathbf{u}|^2)$. The term that is odd in $\mathbf{c}_i$ sums to 0.
        - The constant term gives the pressure, $\rho / 3 = @pressure$, on the diagonal.
        - By the fourth moments of the weights, $|\mathbf{u}|^2$ cancels between the last two terms. They
        leave $\rho \mathbf{u} \mathbf{u}^\mathsf{T} = @carried$.""",
        flux,
        {
            "the pressure ρ/3 is missing on the diagonal.": carried,
            "the pressure is c_s² ρ, with c_s² = 1/3.": carried + rho * sp.eye(2),
        },
        locals(),
    )


@topic("BGK collision", 18, c=_MOVING, tenths=_MOVING, f=over(10, 2, 5, 30, 50), tau=over(4, 3, 5, 8))
def bgk_collision(c: Matrix, tenths: Matrix, f: Expr, tau: Expr) -> Task:
    u = tenths / 10
    w = Rational(1, 9) if c.dot(c) == 1 else Rational(1, 36)
    rho = 18
    along = c.dot(u)
    squared = u.dot(u)
    equilibrium = w * rho * (1 + 3 * along + 9 * along**2 / 2 - 3 * squared / 2)
    require(f < 3 * equilibrium and equilibrium < 3 * f)
    return Task(
        r"""A D2Q9 node has $\rho = @rho$ and $\mathbf{u} = @u$. Its population with $\mathbf{c}_i = @c$ is
        $f_i = @f$. Give $f_i^{eq}$, and $f_i^*$ after a BGK collision with $\tau = @tau$.""",
        r"""- This direction has $w_i = @w$ and $\mathbf{c}_i \cdot \mathbf{u} = @along$, and $|\mathbf{u}|^2
        = @squared$.
        - So $f_i^{eq} = w_i \rho (1 + 3 \mathbf{c}_i \cdot \mathbf{u} + \frac{9}{2} (\mathbf{c}_i \cdot
        \mathbf{u})^2 - \frac{3}{2} |\mathbf{u}|^2) = @equilibrium$.
        - The collision gives $f_i^* = f_i - (f_i - f_i^{eq})/\tau$.""",
        [equilibrium, f - (f - equilibrium) / tau],
        {
            "τ is a time: divide by it.": [equilibrium, f - (f - equilibrium) * tau],
            "the collision moves f towards its equilibrium.": [equilibrium, f + (f - equilibrium) / tau],
        },
        locals(),
    )


@topic("lattice units", 18, cells=(20, 40, 50, 100), Re=(10, 20, 50, 100), speed=over(100, 2, 5, 10))
def lattice_units(cells: Expr, Re: Expr, speed: Expr) -> Task:
    nu = speed * cells / Re
    return Task(
        r"""A flow with the Reynolds number $UL/\nu = @Re$ is run on D2Q9 with $@cells$ cells along $L$, and
        with $U = @speed$ cells per step. Give the viscosity in lattice units, and the relaxation time
        $\tau$.""",
        r"""- The Reynolds number is the same in all units, so $\nu = @speed \cdot @cells / @Re = @nu$.
        - The scheme has $\nu = (\tau - \frac{1}{2})/3$, so $\tau = \frac{1}{2} + 3\nu$.""",
        [nu, sp.S.Half + 3 * nu],
        {
            "the discrete step takes 1/2 from τ: ν = (τ − 1/2)/3.": [nu, 3 * nu],
            "divide ν by c_s² = 1/3, and do not multiply.": [nu, sp.S.Half + nu / 3],
        },
        locals(),
    )


@topic("Yee step", 22, E=vectors(range(4), 3), H=vectors(range(-1, 3), 2), epsilon=(1, 2, 4))
def yee_step(E: Matrix, H: Matrix, epsilon: Expr) -> Task:
    change = Matrix([E[1] - E[0], E[2] - E[1]]) / 2
    new = H - change
    curl = new[1] - new[0]
    factor = 1 / (2 * epsilon)
    return Task(
        r"""Yee's scheme solves $\mu \, \partial_t H = -\partial_x E$ and $\varepsilon \, \partial_t E =
        -\partial_x H$, with $\mu = 1$, $\varepsilon = @epsilon$ and $\Delta t / h = 1/2$. Three nodes hold $E
        = @E$. Between them, and half a step earlier, $H = @H$. Take one step. Give the two new values of $H$,
        and then the new $E$ at the middle node.""",
        r"""- Each $H$ loses $\Delta t / (\mu h)$ times the difference of $E$ across it, which is $@change$.
        - So $H = @new$, and its difference across the middle node is $@curl$.
        - There $E$ loses $\Delta t / (\varepsilon h) = @factor$ times that difference.""",
        [*new, E[1] - factor * curl],
        {
            "leapfrog updates E with the new H.": [*new, E[1] - factor * (H[1] - H[0])],
            "both equations have a minus sign.": [*new, E[1] + factor * curl],
        },
        locals(),
    )


@topic("Yee step limit", 22, spacings=[*vectors((1, 2, 3, 4), 2), *vectors((1, 2), 3)], epsilon=(4, 9, 16))
def yee_step_limit(spacings: Matrix, epsilon: Expr) -> Task:
    c = 1 / sp.sqrt(epsilon)
    total = sum(1 / h**2 for h in spacings)
    dt = 1 / (c * sp.sqrt(total))
    return Task(
        r"""A Yee grid has the spacings $@spacings$ along its axes, in a medium with $\varepsilon = @epsilon$
        and $\mu = 1$. Find the limit of stability for $\Delta t$.""",
        r"""- Light has the speed $c = 1/\sqrt{\varepsilon \mu} = @c$.
        - A plane wave obeys $\sin^2(\omega \Delta t / 2) = c^2 \Delta t^2 \sum_i \sin^2(k_i h_i / 2)/h_i^2$.
        - For a real $\omega$ the right side must not exceed 1. At worst the sum is $\sum_i 1/h_i^2 = @total$.
        - So $\Delta t \le 1 / (c \sqrt{@total})$.""",
        dt,
        {
            "this is the limit in one dimension. Every direction counts.": min(spacings) / c,
            "the speed of light is 1/√(εμ): is the root there?": dt / c,
        },
        locals(),
    )
