"""Drills for chapters 2 to 4: linear systems and multigrid."""

import sympy as sp
from sympy import Expr, Matrix, Rational

from ._topic import Task, over, require, topic, vectors


@topic("LU factors", 2, lower=vectors((-2, -1, 1, 2), 3), upper=vectors((-1, 1, 2, 3), 6))
def lu_factors(lower: Matrix, upper: Matrix) -> Task:
    L = Matrix([[1, 0, 0], [lower[0], 1, 0], [lower[1], lower[2], 1]])
    U = Matrix([upper[:3], [0, *upper[3:5]], [0, 0, upper[5]]])
    A = L * U
    multipliers = L[1:, 0]
    halfway = A - Matrix([0, *multipliers]) * A[0, :]
    last = L[2, 1]
    return Task(
        r"""Factorise $A = @A$ as $LU$ without pivoting, with ones on the diagonal of $L$. Give $L + U - I$:
        the multipliers below the diagonal, and $U$ on and above it.""",
        r"""- The first column gives the multipliers $l_{ik} = a_{ik}/a_{kk}$, namely $@multipliers$.
        - Subtract these multiples of the first row from the other two, to get $@halfway$.
        - The second column gives the multiplier $@last$, which leaves $U = @U$.""",
        L + U - sp.eye(3),
        {
            "L holds the multiples that you subtract, so their signs are the other way.": U - L + sp.eye(3),
            "this is U alone. Put the multipliers below its diagonal.": U,
        },
        locals(),
    )


@topic("Gauss-Seidel sweep", 2, a=(2, 4), b=vectors((0, 2, 4, 8), 3), x=vectors((0, 2, 4), 3))
def gauss_seidel_sweep(a: Expr, b: Matrix, x: Matrix) -> Task:
    A = Matrix([[a, -1, 0], [-1, a, -1], [0, -1, a]])
    r = b - A * x
    new = x + A.lower_triangular().solve(r)
    first, second, third = new
    _, old_second, old_third = x
    b1, b2, b3 = b
    return Task(
        r"""Do one Gauss–Seidel sweep, from the first row to the last, for $Ax = b$ with $A = @A$ and $b =
        @b$. Start from $x = @x$, and give the new $x$.""",
        r"""- Solve each row for its own unknown, with the newest values of the others. The first row gives
        $(@b1 + @old_second)/@a = @first$.
        - The second row uses that at once: $(@b2 + @first + @old_third)/@a = @second$.
        - The third row gives $(@b3 + @second)/@a = @third$.""",
        new,
        {
            "this is Jacobi's sweep. Gauss–Seidel uses each new value at once.": x + r / a,
            "this sweep runs from the last row to the first.": x + A.upper_triangular().solve(r),
        },
        locals(),
    )


@topic("spectral radius", 2, diagonal=vectors(range(2, 7), 2), off=vectors((-3, -2, -1, 1, 2, 3), 2))
def spectral_radius(diagonal: Matrix, off: Matrix) -> Task:
    A = Matrix([[diagonal[0], off[0]], [off[1], diagonal[1]]])
    jacobi = sp.eye(2) - sp.diag(*diagonal).inv() * A
    seidel = sp.eye(2) - A.lower_triangular().inv() * A
    square = -jacobi.det()
    require(0 < square < 1)
    return Task(
        r"""For $A = @A$, give the spectral radii of the iteration matrices of Jacobi and of Gauss–Seidel, in
        this order.""",
        r"""- The iteration matrix is $G = I - M^{-1} A$. Jacobi has $M = D$, and $G = @jacobi$.
        - Its eigenvalues solve $\lambda^2 = @square$, and $\rho$ is the larger of their moduli.
        - Gauss–Seidel has $M = D + A_L$, and $G = @seidel$, whose eigenvalues stand on its diagonal.""",
        [sp.sqrt(square), seidel.trace()],
        {
            "Jacobi's eigenvalues are the square roots of that product.": [square, square],
            "Jacobi comes first, and is the slower one.": [square, sp.sqrt(square)],
        },
        locals(),
    )


@topic("CG step", 3, diagonal=vectors(range(2, 6), 2), off=(-1, 1), b=vectors(range(-2, 3), 2))
def cg_step(diagonal: Matrix, off: Expr, b: Matrix) -> Task:
    require(any(b))
    A = Matrix([[diagonal[0], off], [off, diagonal[1]]])
    product = A * b
    squared = b.dot(b)
    energy = b.dot(product)
    alpha = squared / energy
    r = b - alpha * product
    beta = r.dot(r) / squared
    require(beta != 0 and alpha.q <= 7)
    return Task(
        r"""Start conjugate gradients for $A = @A$ and $b = @b$ from $x_0 = 0$. Give the step length
        $\alpha_0$, followed by the two components of the next direction $d_1$.""",
        r"""- At the start, $d_0 = r_0 = b$, and $A d_0 = @product$.
        - The step length is $\alpha_0 = r_0^\mathsf{T} r_0 / d_0^\mathsf{T} A d_0 = @squared / @energy$.
        - The new residual is $r_1 = r_0 - \alpha_0 A d_0 = @r$, which is orthogonal to $r_0$.
        - With $\beta_0 = r_1^\mathsf{T} r_1 / r_0^\mathsf{T} r_0 = @beta$, take $d_1 = r_1 + \beta_0
        d_0$.""",
        [alpha, *(r + beta * b)],
        {
            "this is the residual, the direction of steepest descent. Add β d₀.": [alpha, *r],
            "β d₀ is added to the residual, not subtracted.": [alpha, *(r - beta * b)],
            "β has the new residual in its numerator.": [alpha, *(r + b / beta)],
        },
        locals(),
    )


@topic("CG convergence", 3, smallest=(1, 2, 3, 5), root=range(2, 11))
def cg_convergence(smallest: Expr, root: Expr) -> Task:
    kappa = root**2
    largest = smallest * kappa
    descent = (kappa - 1) / (kappa + 1)
    cg = (root - 1) / (root + 1)
    return Task(
        r"""The eigenvalues of an SPD matrix range from $@smallest$ to $@largest$. The standard bounds are
        $\|e_k\|_A \le q_1^k \|e_0\|_A$ for steepest descent and $\|e_k\|_A \le 2 q_2^k \|e_0\|_A$ for CG.
        Give $(q_1, q_2)$.""",
        r"""- The condition number is $\kappa = @largest / @smallest = @kappa$.
        - Steepest descent has $q_1 = (\kappa - 1)/(\kappa + 1) = @descent$.
        - CG has the same formula with $\sqrt{\kappa} = @root$ in place of $\kappa$.""",
        [descent, cg],
        {
            "the square root belongs to CG, the faster method.": [cg, descent],
            "the root is taken of κ, not of the whole factor.": [descent, sp.sqrt(descent)],
        },
        locals(),
    )


@topic("smoothing factor", 4, d=(1, 2, 3), omega=[*over(10, 3, 4, 5, 6, 7, 8, 9), *over(12, 4, 8, 9)])
def smoothing_factor(d: Expr, omega: Expr) -> Task:
    mean = (d - 1) / d
    smoothest = 1 - omega * (1 - mean)
    roughest = 1 - 2 * omega
    other = min(abs(smoothest), abs(roughest))
    return Task(
        r"""Jacobi's method with the damping $\omega = @omega$ smooths the standard second-difference
        Laplacian in dimension $d = @d$. The coarse grid has the spacing $2h$. Find the smoothing factor
        $\rho_s$.""",
        r"""- A sweep multiplies a mode by $\hat{S} = 1 - \omega (1 - m)$, where $m$ is the mean of $\cos
        \theta_i$ over the $d$ directions.
        - A high frequency has $|\theta_i| \ge \pi/2$ in at least one direction, so $-1 \le m \le @mean$.
        - At these two ends, $\hat{S} = @roughest$ and $\hat{S} = @smoothest$. Take the larger modulus.""",
        max(abs(smoothest), abs(roughest)),
        {
            "this is one end of the high frequencies. The other end is worse.": other,
            "only the high frequencies count. The coarse grid treats the others.": 1,
        },
        locals(),
    )


@topic("full weighting", 4, r=vectors((-4, 0, 2, 4, 8), 5))
def full_weighting(r: Matrix) -> Task:
    P = Matrix([[1, 2, 1, 0, 0], [0, 0, 1, 2, 1]]).T / 2
    R = P.T / 2
    return Task(
        r"""A grid on an interval has five inner nodes, with the residual $r = @r$. Restrict it by full
        weighting to the two inner nodes of the grid with twice the spacing.""",
        r"""- The coarse nodes are the second and the fourth of the fine ones.
        - Each takes half of its own value and a quarter of either neighbour's: $R = P^\mathsf{T}/2 = @R$.
        - Multiply $r$ by that matrix.""",
        R * r,
        {
            "this is injection. Full weighting takes in the neighbours.": [r[1], r[3]],
            "the weights must sum to 1: R is half the transpose of P.": P.T * r,
        },
        locals(),
    )


@topic("Galerkin coarse stencil", 4, a=range(1, 7), c=(0, 2, 4, 6, 8))
def galerkin_coarse_stencil(a: Expr, c: Expr) -> Task:
    stencil = [-a, 2 * a + c, -a]
    A = Matrix(7, 7, lambda i, j: stencil[j - i + 1] if abs(i - j) < 2 else 0)
    P = Matrix(7, 3, lambda i, j: max(0, 1 - Rational(abs(i - 2 * j - 1), 2)))
    hat = P[:, 1]
    image = A * hat
    coarse = P.T * image / 2
    return Task(
        r"""In one dimension, $A$ has the stencil $@stencil$. With linear interpolation $P$ and full weighting
        $R$, find the stencil of $A_H = RAP$ away from the boundary.""",
        r"""- Interpolate a single 1 on the coarse grid. On seven fine nodes that is $@hat$.
        - Apply $A$, to get $@image$.
        - Average with the weights $(1, 2, 1)/4$ around the second, fourth and sixth of these nodes.""",
        coarse,
        {
            "R is half the transpose of P.": 2 * coarse,
            "this is injection. Full weighting takes in the neighbours.": image[1::2],
        },
        locals(),
    )
