"""The classical models."""

from collections.abc import Iterable, Sequence

from ._model import Model

_REST = 6
_State = tuple[int, ...]


def _cycles(classes: Iterable[Sequence[_State]]) -> dict[_State, list[_State]]:
    """Each state becomes the previous or the next one of its class, as the coin falls."""
    return {
        tuple(sorted(state)): [states[k - 1], states[(k + 1) % len(states)]]
        for states in classes
        for k, state in enumerate(states)
    }


def _saturated() -> list[list[_State]]:
    """The classes of equal mass and momentum with a rest particle; holes collide as particles do."""
    classes = [_PAIRS, _TRIPLES, [(*pair, _REST) for pair in _PAIRS]]
    for rotation in range(6):
        c = [(i + rotation) % 6 for i in range(6)]
        classes.append([(c[0], _REST), (c[1], c[5])])
        classes.append([(c[0], c[1], c[4]), (c[0], c[2], c[5]), (c[1], c[5], _REST)])
    return classes + [[tuple(set(range(7)) - set(state)) for state in states] for states in classes]


_PAIRS: list[_State] = [(0, 3), (1, 4), (2, 5)]
_TRIPLES: list[_State] = [(0, 2, 4), (1, 3, 5)]

HPP = Model("square", _cycles([[(0, 2), (1, 3)]]))
"""Hardy, Pomeau and de Pazzis: a head-on pair on the square lattice turns by 90°."""

FHP_I = Model("triangular", _cycles([_PAIRS, _TRIPLES]))
"""Frisch, Hasslacher and Pomeau: a head-on pair turns by ±60°, and a symmetric triple reverses."""

FHP_III = Model("triangular", _cycles(_saturated()), rest=True)
"""FHP with a rest particle, in which every state that can change does so. It is the least viscous."""
