"""A collision rule, given as formulas or as a list of collisions, turned into a table and checked."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy as sp
from numpy.typing import NDArray
from sympy.core.function import AppliedUndef
from sympy.logic.boolalg import Boolean

from ..._support import validate
from ...symbolic import python_function
from ._geometry import channel_bits

_GROUPS = (tuple, list, set, frozenset, range, np.ndarray)


def tabulate(rule: Any, velocities: NDArray[np.int64]) -> NDArray[np.uint8]:
    """``table[coin, state]`` is the state after the collision. Bit i of a state is channel i."""
    channels = len(velocities)
    if isinstance(rule, Mapping):
        table = _from_collisions(rule, channels)
    elif isinstance(rule, list | tuple | sp.MatrixBase):
        table = _from_formulas(list(rule), channels)
    else:
        raise ValueError(
            "rule must be a list of sympy expressions, one for each channel, or a dictionary of collisions "
            f"such as {{(0, 2): (1, 3)}}, not {validate.brief(rule)}."
        )
    _require_conservation(table, velocities)
    table.setflags(write=False)
    return table


def members(state: int) -> tuple[int, ...]:
    """The occupied channels of a state."""
    return tuple(i for i in range(8) if state >> i & 1)


def _state(group: Any, channels: int) -> int:
    if not isinstance(group, _GROUPS):
        raise ValueError(
            f"In rule, a state is a tuple of occupied channels, such as (0, 2), not {validate.brief(group)}."
        )
    occupied = [validate.integer(channel, "A channel in rule") for channel in group]
    if max(occupied, default=0) >= channels:
        raise ValueError(
            f"rule names channel {max(occupied)}, but the channels are 0 to {channels - 1}."
            + " For a particle at rest, pass rest=True." * (max(occupied) == channels and channels % 2 == 0)
        )
    if len(set(occupied)) < len(occupied):
        raise ValueError(
            f"The state {tuple(occupied)} in rule names a channel twice, but a channel holds one particle. "
            "List the numbers of the occupied channels, not zeros and ones."
        )
    return sum(1 << channel for channel in occupied)


def _from_collisions(collisions: Mapping[Any, Any], channels: int) -> NDArray[np.uint8]:
    table = np.tile(np.arange(2**channels, dtype=np.uint8), (2, 1))
    seen: dict[int, Any] = {}
    for before, after in collisions.items():
        state = _state(before, channels)
        if state in seen:
            raise ValueError(f"rule lists one state twice, as {seen[state]} and as {before}.")
        seen[state] = before
        several = isinstance(after, _GROUPS) and any(isinstance(part, _GROUPS) for part in after)
        outcomes = list(after) if several else [after]
        if len(outcomes) > 2:
            raise ValueError(
                f"rule gives {before} {len(outcomes)} outcomes, but a site tosses one coin: give one or two."
            )
        table[:, state] = [_state(outcome, channels) for outcome in outcomes]
    return table


def _from_formulas(formulas: list[Any], channels: int) -> NDArray[np.uint8]:
    if len(formulas) != channels:
        raise ValueError(
            f"rule must have {channels} expressions, one for each channel, not {len(formulas)}."
            + " For a particle at rest, pass rest=True."
            * (len(formulas) == channels + 1 and channels % 2 == 0)
        )
    symbols = sp.symbols(f"n:{channels} xi", seq=True)
    table = np.zeros((2, 2**channels), dtype=np.uint8)
    for i, formula in enumerate(formulas):
        function = python_function(_in_symbols(formula, f"rule[{i}]", symbols), symbols, "math")
        for coin, state in np.ndindex(table.shape):
            try:
                value = function(*(state >> k & 1 for k in range(channels)), coin)
            except (ArithmeticError, ValueError):
                value = "no value"
            if value not in (0, 1):
                raise ValueError(
                    f"rule[{i}] gives {value} for the occupied channels {members(state)} and xi = {coin}, "
                    "but it must give the occupation after the collision, which is 0 or 1."
                )
            table[coin, state] |= int(value) << i
    return table


def _in_symbols(formula: Any, name: str, symbols: tuple[sp.Symbol, ...]) -> sp.Basic:
    """The formula in our own symbols. n_0 and n0 are the same, and so are ξ and xi."""
    if not isinstance(formula, sp.Expr | Boolean):
        raise ValueError(f"{name} must be a sympy expression, not {validate.brief(formula)}.")
    known = {symbol.name: symbol for symbol in symbols}
    ours = {
        part: known.get(re.sub(r"[_{}\\]", "", str(part)).replace("ξ", "xi"))
        for part in formula.free_symbols | formula.atoms(AppliedUndef)
    }
    if stray := sorted(str(part) for part, symbol in ours.items() if symbol is None):
        raise ValueError(f"{name} contains {', '.join(stray)}, but only {', '.join(known)} may appear here.")
    return formula.xreplace(ours)


def _require_conservation(table: NDArray[np.uint8], velocities: NDArray[np.int64]) -> None:
    occupations = channel_bits(np.arange(table.shape[1]), len(velocities)).T.astype(np.int64)
    for quantity, weights in (("mass", np.ones((len(velocities), 1), np.int64)), ("momentum", velocities)):
        carried = occupations @ weights
        for coin, state in np.argwhere((carried[table] != carried).any(axis=-1)):
            raise ValueError(
                f"rule does not conserve {quantity}: it turns the occupied channels {members(state)} into "
                f"{members(table[coin, state])}"
                + f" when xi = {coin}" * int(np.ptp(table[:, state]) > 0)
                + "."
            )
