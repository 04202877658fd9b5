"""Drills for chapters 7 and 12: the geometry of triangles, and Voronoi finite volumes."""

import sympy as sp
from sympy import Expr, Matrix

from ._topic import Task, over, require, topic, vectors

_POINTS = vectors(range(-1, 5), 2)


@topic("barycentric coordinates", 7, p=_POINTS, q=_POINTS, x=vectors((1, 2), 2))
def barycentric_coordinates(p: Matrix, q: Matrix, x: Matrix) -> Task:
    J = p.row_join(q)
    require(2 <= J.det() <= 12)
    local = J.solve(x)
    first = 1 - sum(local)
    place = "outside" if min(first, *local) < 0 else "in"
    return Task(
        r"""Find the barycentric coordinates $(\lambda_0, \lambda_1, \lambda_2)$ of the point $@x$ for the
        triangle $p_0 = (0, 0)$, $p_1 = @p$, $p_2 = @q$.""",
        r"""- The point is $\lambda_0 p_0 + \lambda_1 p_1 + \lambda_2 p_2$, and $p_0 = 0$.
        - So $(\lambda_1, \lambda_2)$ solves the system with the matrix $@J$ and the right-hand side $@x$. It
        is $@local$.
        - The three sum to 1, so $\lambda_0 = @first$. By their signs, the point lies @place the triangle.""",
        [first, *local],
        {
            "λ₀ belongs to p₀, and comes first.": [*local, first],
            "each coordinate is the area opposite its own corner.": [first, local[1], local[0]],
        },
        locals(),
    )


@topic("circumcentre", 7, b=_POINTS, c=_POINTS)
def circumcentre(b: Matrix, c: Matrix) -> Task:
    rows = 2 * b.row_join(c).T
    require(rows.det() != 0)
    squares = Matrix([b.dot(b), c.dot(c)])
    centre = rows.solve(squares)
    require(all(entry.q <= 4 and abs(entry) < 6 for entry in centre))
    return Task(
        r"""Find the centre $o$ of the circle through $a = (0, 0)$, $b = @b$ and $c = @c$.""",
        r"""- The centre is as far from $b$ as from $a$. Squaring $|o - b| = |o|$ gives $2 b \cdot o = |b|^2$.
        - In the same way, $2 c \cdot o = |c|^2$.
        - Solve these two equations, $@rows o = @squares$.""",
        centre,
        {
            "this is the centroid. The circumcentre lies on the perpendicular bisectors.": (b + c) / 3,
            "expanding |o − b|² gives 2 b·o: is the 2 there?": 2 * centre,
        },
        locals(),
    )


@topic("Voronoi form factor", 12, h=(2, 3, 4), p=vectors(range(1, 4), 2), q=vectors(range(1, 4), 2))
def form_factor(h: Expr, p: Matrix, q: Matrix) -> Task:
    below = Matrix([q[0], -q[1]])
    end = Matrix([h, 0])
    dots = [corner.dot(corner - end) for corner in (p, below)]
    areas = [h * p[1] / 2, h * q[1] / 2]
    shares = [dot / (4 * area) for dot, area in zip(dots, areas, strict=True)]
    require(sum(shares) > 0)
    slips = {"a triangle gives half the cotangent, and the face is divided by the edge.": 2 * sum(shares)}
    if min(shares) < 0:
        slips["an obtuse angle gives a negative share: keep its sign."] = sum(map(abs, shares))
    return Task(
        r"""The edge from $x_k = (0, 0)$ to $x_l = @end$ belongs to two triangles, whose third corners are
        $@p$ and $@below$. Find its form factor $e_{kl} = |\sigma_{kl}| / h_{kl}$.""",
        r"""- Each triangle gives $\frac{1}{2} \cot \theta = a \cdot a' / (4 |T|)$, where $a$ and $a'$ lead
        from its third corner to the ends of the edge.
        - The two scalar products are $@dots$, and the two areas are $@areas$.
        - So the shares are $@shares$. Add them, with their signs.""",
        sum(shares),
        slips,
        locals(),
    )


@topic("control volumes", 12, a=(2, 4, 6, 8), b=range(7), c=(2, 3, 4, 6, 8))
def control_volumes(a: Expr, b: Expr, c: Expr) -> Task:
    corners = [Matrix([0, 0]), Matrix([a, 0]), Matrix([b, c])]
    area = a * c / 2
    edges = [corners[k - 1] - corners[k - 2] for k in range(3)]
    factors = [-edges[k - 1].dot(edges[k - 2]) / (4 * area) for k in range(3)]
    require(min(factors) >= 0)
    squares = [edge.dot(edge) for edge in edges]
    pieces = [square * e / 4 for square, e in zip(squares, factors, strict=True)]
    volumes = Matrix([pieces[k - 1] + pieces[k - 2] for k in range(3)])
    require(all(piece.q <= 4 for piece in pieces))
    return Task(
        r"""How much of the triangle with the corners $(0, 0)$, $(@a, 0)$ and $(@b, @c)$ belongs to the
        Voronoi cell of each corner? Give the three areas in this order.""",
        r"""- The edges opposite the three corners have $h^2 = @squares$.
        - Their form factors, half the cotangents at those corners, are $e = @factors$.
        - An edge gives $h^2 e / 4$ to either end, which is $@pieces$.
        - Each corner collects from its two edges. As a test, the three areas sum to $|T| = @area$.""",
        volumes,
        {
            "equal thirds belong to the centroid. Voronoi cells meet at the circumcentre.": [area / 3] * 3,
            "the areas must sum to that of the triangle: an edge gives h²e/4 to either end.": 2 * volumes,
        },
        locals(),
    )


@topic("Kirchhoff flux", 12, c=vectors((1, 2, 3), 2), U=vectors(range(5), 2), e=over(2, 1, 3, 4))
def kirchhoff_flux(c: Matrix, U: Matrix, e: Expr) -> Task:
    u = sp.Symbol("u")
    m = c[0] + 3 * c[1] * u**2
    own, other = U
    primitive = sp.integrate(m, u)
    G = primitive.subs(u, own) - primitive.subs(u, other)
    drop = e * (own - other)
    return Task(
        r"""The flux density is $j = -m(u) \nabla u$ with $m = @m$. An edge has the form factor $e_{kl} = @e$,
        and $U_k = @own$, $U_l = @other$. Find the flow $F_{kl}$ from $k$ to $l$ with Kirchhoff's flux.""",
        r"""- A constant flux along the edge gives $G = \int_{U_l}^{U_k} m(u) \, du$.
        - A primitive of $m$ is $@primitive$, so $G = @G$.
        - The flow is $F_{kl} = e_{kl} G$. It runs from the higher value to the lower.""",
        e * G,
        {
            "this averages m at the two ends. Integrate it.": drop * (m.subs(u, own) + m.subs(u, other)) / 2,
            "this is G. The flow has the form factor too.": G,
        },
        locals(),
    )
