"""Nonlinear relaxation on a network of resistors."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from .._support import validate
from .._support.validate import Array
from ..errors import AccuracyWarning, warn
from ..symbolic import as_expression, compile_kernel, derivative
from ._accuracy import LARGEST_ERROR
from ._direct import factorise
from ._driver import EPSILON, MAX_ITERATIONS, Breakdown, Callback, Steps, iterate, length
from ._kernels import Indices, Rows
from ._result import IterationResult

Law = Callable[[float], float]
_DROP = sp.Symbol("v", real=True)


def resistor_network(
    law: sp.Expr,
    edges: ArrayLike,
    fixed: Mapping[int, float],
    *,
    omega: float = 1,
    x0: ArrayLike | None = None,
    tol: float = 1e-8,
    max_iterations: int = MAX_ITERATIONS,
    callback: Callback = None,
) -> IterationResult:
    """The voltages in a network of equal nonlinear resistors, by nonlinear SOR.

    Each free node in turn finds the voltage at which its currents balance, and moves ω times that far.
    The residual holds the net currents of the free nodes. It is taken relative to the currents that flow
    into and out of the fixed nodes.

    Parameters
    ----------
    law : sympy expression in a symbol named v
        The current from i to j along the edge (i, j), for the drop v = Uᵢ − Uⱼ. It must be continuous and
        strictly increasing, and vanish at 0. If it is not odd, as for a diode, edges have a direction:
        the current from j to i is −law(Uᵢ − Uⱼ), which then differs from law(Uⱼ − Uᵢ).
    edges : array of shape (m, 2)
        The two nodes of each resistor, numbered from 0.
    fixed : mapping from nodes to voltages
        The terminals, in the units of v.
    omega : float
        With 1 the iteration is nonlinear Gauss–Seidel, which converges from any start.
    x0 : array, optional
        A start for all nodes. By default, the free ones start halfway between the extreme fixed voltages.
    tol : float
        The relative residual to reach. With 0, take `max_iterations` sweeps.
    max_iterations : int
        The most sweeps to take.
    callback : function, optional
        Receives a copy of the voltages after each sweep.

    Returns
    -------
    IterationResult
        Its `x` holds the voltages of all nodes.

    Warns
    -----
    AccuracyWarning
        If the law is so flat that balanced currents leave fewer than three digits of the voltages.

    Examples
    --------
    >>> v = sp.Symbol("v")
    >>> resistor_network(v**3, [(0, 1), (1, 2), (2, 3)], {0: 6, 3: 0}).x.round(6)
    array([6., 4., 2., 0.])
    """
    omega = validate.positive(omega, "omega")
    links, terminals, voltages = _network(edges, fixed)
    size = links[0].size - 1
    free = np.setdiff1d(np.arange(size), terminals)
    middle = (voltages.min() + voltages.max()) / 2
    U = np.full(size, middle) if x0 is None else validate.array(x0, "x0", (size,)).copy()
    U[terminals] = voltages
    ground = np.clip(0, voltages.min(), voltages.max())  # A common offset would cost the drops their digits.
    U -= ground

    law = as_expression(law, "law", [_DROP])
    currents = compile_kernel(_outflows, law=(law, [_DROP]))
    _check_law(currents, float(np.ptp(U)))
    sweep = _compiled_sweep(law)
    outflows = np.empty(size)
    advice = "Only omega = 1 is sure to converge, and it is slow if the law's slope varies widely."

    def imbalance() -> float:
        currents(links, U, outflows)
        if not np.isfinite(outflows).all():
            return np.inf
        # Where no current is driven, the start sets the scale, as it does for b = 0.
        return length(outflows[free]) / (idle_scale or length(outflows[terminals]) or 1.0)

    def steps() -> Steps:
        while True:
            previous = U.copy()
            sweep(links, free, omega, U)
            if not np.isfinite(result := imbalance()):
                U[:] = previous
                raise Breakdown(f"It diverges. {advice}")
            yield result

    def snapshot() -> Array:
        shifted = U + ground
        shifted[terminals] = voltages
        return shifted

    currents(links, U, outflows)
    idle_scale = length(outflows[free]) if _is_idle(links, terminals, voltages) else 0.0
    method = "nonlinear Gauss–Seidel" if omega == 1 else "nonlinear SOR"
    result = iterate(method, steps, snapshot, imbalance, 1.0, tol, max_iterations, callback, advice)
    if result.converged and not _is_idle(links, terminals, voltages):
        doubt = _voltage_errors(partial(_law_at, currents), links, free, U, outflows) / np.ptp(voltages)
        if not doubt.max(initial=0) <= max(LARGEST_ERROR, 1e3 * float(tol)):
            warn(
                f"The currents balance, but the voltage of node {free[doubt.argmax()]} may be off by "
                f"{min(100, 100 * doubt.max()):.3g}% of the applied voltage, or more: the law is nearly flat "
                "at the drops around it. Choose a smaller tol, or add a small linear term to the law.",
                AccuracyWarning,
            )
    return result


def relax_nodes(law: Law, slope: Law, links: Rows, free: Indices, omega: float, U: Array) -> None:
    """One sweep of nonlinear SOR. A sign is +1 if the edge points away from the node, and −1 if not."""
    starts, neighbours, signs = links
    for i in free:
        around = range(starts[i], starts[i + 1])
        low = high = U[neighbours[starts[i]]]  # The root lies between the neighbours' voltages.
        for k in around:
            low = min(low, U[neighbours[k]])
            high = max(high, U[neighbours[k]])
        u = min(max(U[i], low), high)
        step = 2 * (high - low)
        for _ in range(100):
            outflow = derivative = 0.0
            for k in around:
                drop = signs[k] * (u - U[neighbours[k]])
                outflow += signs[k] * law(drop)
                derivative += slope(drop)
            if outflow > 0:
                high = u
            else:
                low = u
            newton = outflow / derivative
            if outflow == 0 or 0 < abs(newton) <= 1e-16 * abs(u) or high - low <= 4e-16 * abs(u):
                break
            trusted = low < u - newton < high and abs(newton) < abs(step) / 2
            step = newton if trusted else u - (low + high) / 2  # Newton, or else bisection
            u -= step
        U[i] += omega * (u - U[i])


def _compiled_sweep(law: sp.Expr) -> Any:
    slope = derivative(law, _DROP)
    try:
        return compile_kernel(relax_nodes, law=(law, [_DROP]), slope=(slope, [_DROP]))
    except ValueError:  # The slope only speeds up the search. Without it, bisection does the job.
        return compile_kernel(relax_nodes, law=(law, [_DROP]), slope=(0, [_DROP]))


def _outflows(law: Law, links: Rows, U: Array, outflows: Array) -> None:
    starts, neighbours, signs = links
    for i in range(U.size):
        outflows[i] = 0.0
        for k in range(starts[i], starts[i + 1]):
            outflows[i] += signs[k] * law(signs[k] * (U[i] - U[neighbours[k]]))


def _links(edges: Indices, size: int) -> Rows:
    """Each node's neighbours in CSR form. Parallel resistors stay separate entries."""
    here = edges.T.ravel()
    there = edges[:, ::-1].T.ravel()
    order = np.argsort(here, kind="stable")
    starts = np.searchsorted(here[order], np.arange(size + 1))
    return starts, there[order], np.repeat([1.0, -1.0], len(edges))[order]


def _network(edges: ArrayLike, fixed: Mapping[int, float]) -> tuple[Rows, Indices, Array]:
    pairs = validate.array(edges, "edges", (None, 2))
    if pairs.size == 0 or (pairs < 0).any() or (pairs % 1).any():
        raise ValueError("edges must hold pairs of node numbers: whole numbers, counted from 0.")
    if (loops := pairs[:, 0] == pairs[:, 1]).any():
        raise ValueError(f"edges[{loops.argmax()}] joins a node to itself.")
    if not isinstance(fixed, Mapping) or not fixed:
        raise ValueError("fixed must give the voltage of at least one node, such as {0: 1.5}.")
    size = int(pairs.max()) + 1
    validate.memory(64.0 * size, f"A network with a node numbered {size - 1}")
    terminals = np.array([validate.integer(node, "a node in fixed") for node in fixed])
    if terminals.max() >= size:
        raise ValueError(f"fixed names node {terminals.max()}, but the edges have nodes 0 to {size - 1}.")
    voltages = validate.array(list(fixed.values()), "the voltages in fixed", (None,))
    links = _links(pairs.astype(np.intp), size)
    parts = _parts(links)
    if (floating := ~np.isin(parts, parts[terminals])).any():
        raise ValueError(
            f"Node {floating.argmax()} has no path to a fixed node, so its voltage is not defined."
        )
    return links, terminals, voltages


def _parts(links: Rows) -> Indices:
    starts, neighbours, signs = links
    graph = sparse.csr_array((np.abs(signs), neighbours, starts), shape=(starts.size - 1,) * 2, copy=True)
    return connected_components(graph, directed=False)[1]


def _is_idle(links: Rows, terminals: Indices, voltages: Array) -> bool:
    """Whether all fixed nodes that are connected have the same voltage, so that no current will flow."""
    parts = _parts(links)[terminals].tolist()
    return len(set(zip(parts, voltages.tolist(), strict=True))) == len(set(parts))


def _law_at(currents: Any, drops: Array) -> Array:
    """The law's values, from a star of resistors with these drops, so that no other kernel is compiled."""
    count = drops.size
    spokes = np.r_[np.arange(count + 1), count], np.full(count, count), np.ones(count)
    outflows = np.empty(count + 1)
    currents(spokes, np.append(drops, 0), outflows)
    return outflows[:-1]


def _voltage_errors(law: Callable[[Array], Array], links: Rows, free: Indices, U: Array, net: Array) -> Array:
    """How far the `net` currents and round-off can move each free node, by the linearised network."""
    starts, neighbours, signs = links
    nodes = np.repeat(np.arange(U.size), np.diff(starts))
    drops = signs * (U[nodes] - U[neighbours])
    step = LARGEST_ERROR * np.ptp(U)
    noise = EPSILON * np.abs(law(drops))
    slopes = np.maximum(law(drops + step) - law(drops - step), noise) / (2 * step)
    places = np.r_[nodes, nodes], np.r_[nodes, neighbours]
    jacobian = sparse.csc_array((np.r_[slopes, -slopes], places), shape=(U.size, U.size))
    imbalance = np.abs(net) + np.bincount(nodes, noise, U.size).astype(float)
    try:
        return np.abs(factorise(jacobian[:, free][free]).solve(imbalance[free]))
    except ValueError:
        return np.full(free.size, np.inf)


def _check_law(currents: Any, reach: float) -> None:
    """Try the law on drops that cover all that can occur."""
    drops = np.arange(-200, 201) / 200 * (reach or 1)
    values = _law_at(currents, drops)
    if (bad := ~np.isfinite(values)).any():
        raise ValueError(
            f"law is {values[bad][0]} at v = {drops[bad][0]:g}. It must be finite for drops of both signs; "
            "write a power law as sign(v) * Abs(v)**p."
        )
    if abs(values[200]) > 1e-14 * np.abs(values[[199, 201]]).max():
        raise ValueError(f"law must give no current without a drop, but it is {values[200]:g} at v = 0.")
    if (falls := np.diff(values) < -1e-14 * np.abs(values[1:])).any() or values[0] == values[-1]:
        raise ValueError(f"law must increase with v, but it does not near v = {drops[falls.argmax()]:g}.")
