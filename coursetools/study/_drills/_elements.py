"""Drills for chapters 6 and 8 to 11: finite elements."""

import sympy as sp
from sympy import Expr, Matrix, Rational

from ._topic import Task, over, require, topic, vectors

x, y = sp.symbols("x y", real=True)
_STIFFNESS = Matrix([[1, -1], [-1, 1]])
_MASS = Matrix([[2, 1], [1, 2]]) / 6
_CONVECTION = Matrix([[-1, 1], [-1, 1]]) / 2


@topic("weak form", 6, k=vectors((1, 2, 4), 2), c=(3, 6), f=(2, 4, 6), alpha=(1, 2, 3), ambient=(1, 2, 3))
def weak_form(k: Matrix, c: Expr, f: Expr, alpha: Expr, ambient: Expr) -> Task:
    kappa = k[0] + k[1] * x
    inside = sp.integrate(kappa + c * x**2, (x, 0, 1))
    source = sp.integrate(f * x, (x, 0, 1))
    a = inside + alpha
    load = source + alpha * ambient
    return Task(
        r"""On $(0, 1)$ let $-(\kappa u')' + @c u = @f$, with $\kappa = @kappa$, $u(0) = 0$ and $\kappa u'(1)
        = -\alpha (u(1) - @ambient)$, where $\alpha = @alpha$. Derive the weak form $a(u, v) = \ell(v)$, in
        which $a$ contains $\int_0^1 \kappa u' v'$. Give $(a(w, w), \ell(w))$ for $w = x$.""",
        r"""- Multiply by $v$ with $v(0) = 0$, and integrate by parts: $\int_0^1 (\kappa u' v' + @c u
        v) - \kappa u'(1) v(1) = \int_0^1 @f v$.
        - Insert the Robin condition. Then $a(u, v) = \int_0^1 (\kappa u' v' + @c u v) + \alpha u(1) v(1)$ and
        $\ell(v) = \int_0^1 @f v + @ambient \alpha v(1)$.
        - For $w = x$, the two integrals are $@inside$ and $@source$, and $w(1) = 1$.""",
        [a, load],
        {
            "integration by parts leaves a term at x = 1.": [inside, source],
            "the term at x = 1 has the wrong sign.": [inside - alpha, source - alpha * ambient],
            "the part of the Robin term that holds u belongs to a.": [inside, load],
        },
        locals(),
    )


@topic("element matrix", 6, kappa=range(1, 6), c=(6, 12, 18, 24), h=over(6, 2, 3, 12, 18))
def element_matrix(kappa: Expr, c: Expr, h: Expr) -> Task:
    K = kappa / h * _STIFFNESS
    M = c * h * _MASS
    return Task(
        r"""Find the element matrix of $-\kappa u'' + c u$ with $\kappa = @kappa$ and $c = @c$, for the two
        hat functions on a cell of length $h = @h$. Integrate exactly.""",
        r"""- On the cell, $N_0 = 1 - \xi$ and $N_1 = \xi$, with $dx = h \, d\xi$. The slopes are $\mp 1/h$.
        - The integrals of $\kappa \varphi_k' \varphi_l'$ are $\pm \kappa / h$, which gives $@K$.
        - As $\int_0^1 \xi^2 = 1/3$ and $\int_0^1 \xi (1 - \xi) = 1/6$, those of $c \varphi_k \varphi_l$ give
        $@M$. Add the two.""",
        K + M,
        {
            "each derivative brings 1/h, and dx brings h: the stiffness scales with 1/h.": K / h + M,
            "the mass matrix scales with h.": K + M / h,
            "this mass matrix is lumped. Integrate exactly.": K + c * h / 2 * sp.eye(2),
        },
        locals(),
    )


@topic("load vector", 6, left=range(3), h=(2, 3), p=vectors((1, 2, 3, 6), 2))
def load_vector(left: Expr, h: Expr, p: Matrix) -> Task:
    xi = sp.Symbol("xi")
    f = p[0] + p[1] * x
    right = left + h
    position = left + h * xi
    pulled = sp.expand(f.subs(x, position))
    integrals = Matrix([sp.Poly(pulled * N, xi).integrate().eval(1) for N in (1 - xi, xi)])
    return Task(
        r"""Find the load vector of the source $f = @f$ on the cell $[@left, @right]$, for its left and its
        right hat function. Integrate exactly.""",
        r"""- Put $x = @position$ with $0 \le \xi \le 1$, so that $f = @pulled$.
        - Its integrals against $N_0 = 1 - \xi$ and $N_1 = \xi$ are $@integrals$.
        - Multiply by $h = @h$, since $dx = h \, d\xi$.""",
        h * integrals,
        {
            "dx = h dξ brings the factor h.": integrals,
            "the left hat is 1 − ξ, and comes first.": (h * integrals)[::-1],
            "the trapezoidal rule is not exact here.": [h * f.subs(x, end) / 2 for end in (left, right)],
        },
        locals(),
    )


@topic("triangle stiffness matrix", 8, a=(1, 2, 4), b=range(-1, 4), c=(1, 2), kappa=(1, 2, 4))
def triangle_stiffness(a: Expr, b: Expr, c: Expr, kappa: Expr) -> Task:
    edges = Matrix([[b - a, c], [-b, -c], [a, 0]])
    area = a * c / 2
    products = edges * edges.T
    K = kappa * products / (4 * area)
    return Task(
        r"""Find the P1 stiffness matrix of $-\nabla \cdot (\kappa \nabla u)$ with $\kappa = @kappa$, on the
        triangle with the corners $(0, 0)$, $(@a, 0)$ and $(@b, @c)$, in this order.""",
        r"""- The edges $\mathbf{e}_k$ opposite the corners, taken anticlockwise, are the rows of $@edges$.
        - The area is $|T| = @area$, and $(K_T)_{kl} = \kappa \, \mathbf{e}_k \cdot \mathbf{e}_l / (4 |T|)$.
        - The scalar products are $@products$. As a test, each row sums to 0.""",
        K,
        {
            "twice too large: the reference triangle has the area 1/2.": 2 * K,
            "half the size: the area |T| is half of det J.": K / 2,
            "take all three edges the same way round, so that each row sums to 0.": K.applyfunc(abs),
        },
        locals(),
    )


@topic(
    "gradient on a triangle", 8, p=vectors(range(-1, 4), 2), q=vectors(range(3), 2), U=vectors(range(5), 3)
)
def triangle_gradient(p: Matrix, q: Matrix, U: Matrix) -> Task:
    J = p.row_join(q)
    require(J.det() in (1, 2, 4))
    reference = Matrix([U[1] - U[0], U[2] - U[0]])
    inverse = J.T.inv()
    return Task(
        r"""A linear function has the values $@U$ at the corners $(0, 0)$, $@p$ and $@q$ of a triangle. Find
        its gradient.""",
        r"""- The map from the reference triangle has the edges from the first corner as its columns: $J =
        @J$.
        - On the reference triangle, the gradient is $(U_1 - U_0, U_2 - U_0) = @reference$.
        - By the chain rule, multiply it by $J^{-\mathsf{T}} = @inverse$.""",
        inverse * reference,
        {
            "the chain rule needs the transpose of the inverse of J.": inverse.T * reference,
            "this is the gradient on the reference triangle. Map it.": reference,
        },
        locals(),
    )


@topic("corner singularity", 9, degrees=(80, 100, 120, 135, 150, 210, 225, 240, 270, 300, 315), p=(1, 2, 3))
def corner_singularity(degrees: Expr, p: Expr) -> Task:
    omega = sp.pi * degrees / 180
    power = sp.pi / omega
    order = min(p, power)
    return Task(
        r"""The largest inner angle of a polygon is $@degrees$ degrees, and its singularity is the strongest.
        Poisson's equation with Dirichlet walls is solved with degree $p = @p$ on uniform meshes. Give the
        exponent $\lambda$ of the singular function $r^\lambda \sin \lambda \theta$, and the order in $h$ of
        $\|\nabla (u - u_h)\|$ that you expect.""",
        r"""- The harmonic function $r^\lambda \sin \lambda \theta$ must vanish at $\theta = \omega = @omega$.
        - The smallest such exponent is $\lambda = \pi / \omega = @power$.
        - The corner allows the order $\lambda$, and the elements allow $p$. The smaller one decides.""",
        [power, order],
        {
            "the smaller of p and λ decides.": [power, max(p, power)],
            "the exponent is π/ω, not ω/π.": [1 / power, min(p, 1 / power)],
        },
        locals(),
    )


@topic("error indicator", 9, U=vectors(range(4), 4), f=(1, 2, 3))
def error_indicator(U: Matrix, f: Expr) -> Task:
    below = Matrix([U[1] - U[0], U[2] - U[0]])
    above = Matrix([U[3] - U[2], U[3] - U[1]])
    jump = (below - above).dot([1, 1]) / sp.sqrt(2)
    interior = f**2
    edge = 2 * jump**2
    return Task(
        r"""The unit square is cut into two triangles along the diagonal from $(1, 0)$ to $(0, 1)$. For
        $-\Delta u = @f$, a P1 function has the values $@U$ at $(0, 0)$, $(1, 0)$, $(0, 1)$ and $(1, 1)$. Find
        the squared residual indicator $\eta_T^2$ of the lower triangle. Take its longest edge as $h_T$, and
        count jumps on inner edges only.""",
        r"""- The indicator is $\eta_T^2 = h_T^2 \|R\|_T^2 + \frac{1}{2} \sum_E h_E \|j\|_E^2$.
        - Inside, $R = f + \Delta u_h = @f$. With $h_T^2 = 2$ and $|T| = 1/2$, the first term is $@interior$.
        - The gradients are $@below$ below and $@above$ above. With the normal $(1, 1)/\sqrt{2}$, the jump is
        $j = @jump$.
        - The diagonal has $h_E = \sqrt{2}$, so $h_E \|j\|_E^2 = h_E^2 j^2 = @edge$. Half belongs to $T$.""",
        interior + edge / 2,
        {
            "two triangles share the edge, and each gets half.": interior + edge,
            "the norm on the edge is an integral, which brings a second h_E.": interior + edge / sp.sqrt(8),
            "the norm on the triangle is an integral, which brings its area.": 2 * interior + edge / 2,
        },
        locals(),
    )


@topic("Peclet number", 10, b=(2, 3, 4, 6, 8), kappa=over(100, 1, 2, 5, 10), h=over(20, 1, 2, 4))
def peclet_number(b: Expr, kappa: Expr, h: Expr) -> Task:
    Pe = b * h / (2 * kappa)
    require(Pe <= 10 and 2 * Pe not in (1, 2))
    return Task(
        r"""Galerkin's method with hats solves $-\kappa u'' + b u' = 0$ for $\kappa = @kappa$, $b = @b$ and $h
        = @h$. Its solutions are $U_i = A + B r^i$. Give the mesh Péclet number, which is 1 where wiggles
        begin, and $r$.""",
        r"""- The scheme is a central difference: $-(1 + \mathrm{Pe}) U_{i-1} + 2 U_i - (1 - \mathrm{Pe})
        U_{i+1} = 0$, with $\mathrm{Pe} = |b| h / (2 \kappa) = @Pe$.
        - Insert $U_i = r^i$. One root is 1, and the product of both is $(1 + \mathrm{Pe})/(1 - \mathrm{Pe})$.
        - That is $r$. The solution wiggles if it is negative.""",
        [Pe, (1 + Pe) / (1 - Pe)],
        {
            "the mesh Péclet number has 2κ in its denominator.": [2 * Pe, (1 + 2 * Pe) / (1 - 2 * Pe)],
            "this r belongs to the opposite flow.": [Pe, (1 - Pe) / (1 + Pe)],
        },
        locals(),
    )


@topic("streamline diffusion", 10, b=(-8, -4, 4, 8, 12), kappa=over(2, 1, 2), h=(1, 2), rho=over(4, 1, 2))
def streamline_diffusion(b: Expr, kappa: Expr, h: Expr, rho: Expr) -> Task:
    tau = rho * h / abs(b)
    galerkin = kappa / h * _STIFFNESS + b * _CONVECTION
    extra = tau * b**2 / h * _STIFFNESS
    return Task(
        r"""Test $-\kappa u'' + b u'$ with $v + \tau b v'$, where $\tau = \rho h / |b|$. For hats, $\kappa =
        @kappa$, $b = @b$, $h = @h$ and $\rho = @rho$, find the element matrix. Its rows belong to the test
        functions, the left one first.""",
        r"""- Galerkin's part, from $\int (\kappa u' v' + b u' v)$, is $@galerkin$.
        - Inside the cell $u'' = 0$, so the extra term is $\int \tau b^2 u' v'$, with $\tau = @tau$.
        - That is a diffusion with the coefficient $\tau b^2$, and adds $@extra$.""",
        galerkin + extra,
        {
            "this is Galerkin's matrix. Add the term with τ.": galerkin,
            "the rows belong to the test functions: transpose.": (galerkin + extra).T,
            "the extra term has b twice, so it always adds diffusion.": galerkin + extra / b,
        },
        locals(),
    )


@topic("Lame constants", 11, E=range(10, 250, 10), nu=over(60, 12, 15, 20, 24), plane=("strain", "stress"))
def lame_constants(E: Expr, nu: Expr, plane: str) -> Task:
    mu = E / (2 * (1 + nu))
    solid = E * nu / ((1 + nu) * (1 - 2 * nu))
    sheet = 2 * solid * mu / (solid + 2 * mu)
    lam, other = (solid, sheet) if plane == "strain" else (sheet, solid)
    require(lam.is_Integer and mu.is_Integer)
    reason = {
        "strain": r"Plane strain has $\varepsilon_{zz} = 0$, and keeps that $\lambda$.",
        "stress": r"Plane stress has $\sigma_{zz} = 0$. Eliminating $\varepsilon_{zz}$ replaces $\lambda$ by "
        r"$\lambda^* = 2 \lambda \mu / (\lambda + 2\mu)$.",
    }[plane]
    return Task(
        r"""A material has $E = @E$ and $\nu = @nu$. Give the constants $(\lambda, \mu)$ with which $\sigma =
        \lambda \operatorname{tr}(\varepsilon) I + 2 \mu \varepsilon$ holds for the 2 × 2 tensors of plane
        @plane.""",
        r"""- The shear modulus is $\mu = E / (2 (1 + \nu)) = @mu$.
        - In space, $\lambda = E \nu / ((1 + \nu)(1 - 2\nu)) = @solid$.
        - @reason""",
        [lam, mu],
        {
            "plane strain and plane stress have different λ, and this is the other one.": [other, mu],
            "μ has 2(1 + ν) in its denominator.": [lam, 2 * mu],
        },
        locals(),
    )


@topic("strain and stress", 11, slopes=vectors((-2, -1, 1, 2, 3), 4), lam=(1, 2, 3), mu=(1, 2, 3))
def strain_and_stress(slopes: Matrix, lam: Expr, mu: Expr) -> Task:
    u = slopes.reshape(2, 2) * Matrix([x, y])
    gradient = u.jacobian([x, y])
    strain = (gradient + gradient.T) / 2
    trace = strain.trace()
    sigma = lam * trace * sp.eye(2) + 2 * mu * strain
    normal = [sigma[0, 0], sigma[1, 1]]
    return Task(
        r"""A body in plane strain, with $\lambda = @lam$ and $\mu = @mu$, has the displacement $\mathbf{u} =
        @u$. Give $(\sigma_{xx}, \sigma_{yy}, \sigma_{xy})$.""",
        r"""- The gradient is $\nabla \mathbf{u} = @gradient$.
        - Its symmetric part is $\varepsilon = @strain$, with the trace $@trace$.
        - Hooke's law gives $\sigma = \lambda \operatorname{tr}(\varepsilon) I + 2\mu \varepsilon =
        @sigma$.""",
        [*normal, sigma[0, 1]],
        {
            "Voigt's shear strain is doubled already, so it takes μ, not 2μ.": [*normal, 2 * sigma[0, 1]],
            "the shear stress is 2μ times the tensor's entry.": [*normal, Rational(1, 2) * sigma[0, 1]],
        },
        locals(),
    )
