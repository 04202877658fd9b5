import numpy as np
import pytest
import sympy as sp

from coursetools import reference
from coursetools.lattice import gas

MODELS = [gas.HPP, gas.FHP_I, gas.FHP_III]
n, xi = sp.symbols("n:6"), sp.Symbol("xi")


def occupations(model):
    return np.arange(2**model.channels)[:, None] >> np.arange(model.channels) & 1


@pytest.mark.parametrize(("model", "colliding"), [(gas.HPP, 2), (gas.FHP_I, 5), (gas.FHP_III, 76)])
def test_collisions_permute_the_states_and_conserve(model, colliding):
    bits = occupations(model)
    carried = np.c_[bits.sum(axis=1), bits @ model.velocities]
    for outcomes in model.table:
        assert sorted(outcomes) == list(range(len(bits)))
        np.testing.assert_allclose(carried[outcomes], carried, atol=1e-14)
    assert f"{colliding} of {len(bits)} states collide" in repr(model)


@pytest.mark.parametrize("model", MODELS)
def test_mass_and_momentum_are_the_only_invariants_of_a_collision(model):
    bits = occupations(model)
    assert model.channels - np.linalg.matrix_rank(np.vstack(bits[model.table] - bits)) == 3


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("symmetry", ["rotation", "mirror"])
def test_rules_have_the_symmetry_of_their_lattice(model, symmetry):
    moving = model.channels - model.rest
    image = [(i + 1 if symmetry == "rotation" else -i) % moving for i in range(moving)] + [
        moving
    ] * model.rest
    mapped = occupations(model) @ 2 ** np.array(image)
    assert (np.sort(mapped[model.table], axis=0) == np.sort(model.table[:, mapped], axis=0)).all()


def test_in_fhp_iii_every_state_that_can_change_does():
    bits = occupations(gas.FHP_III)
    carried = np.c_[bits.sum(axis=1), np.round(bits @ gas.FHP_III.velocities, 6) + 0.0]
    _, group, sizes = np.unique(carried, axis=0, return_inverse=True, return_counts=True)
    assert ((gas.FHP_III.table != np.arange(128)) == (sizes[group.ravel()] > 1)).all()


def test_polynomials_logic_and_dictionaries_give_the_same_rule():
    change = n[1] * n[3] * (1 - n[0]) * (1 - n[2]) - n[0] * n[2] * (1 - n[1]) * (1 - n[3])
    a, b, c, d = named = sp.symbols("n_0:4")
    meet = (a ^ b) & (b ^ c) & (c ^ d)
    for rule in (
        [n[i] + (-1) ** i * change for i in range(4)],
        sp.Matrix([n[i] + (-1.0) ** i * change for i in range(4)]),
        [channel ^ meet for channel in named],
        {(2, 0): [1, 3], frozenset({1, 3}): [{0, 2}]},
    ):
        assert (gas.Model("square", rule).table == gas.HPP.table).all()


def test_the_coin_chooses_between_two_outcomes():
    assert gas.Model("triangular", {(0, 3): [(1, 4), (2, 5)]}).table[:, 0b1001].tolist() == [
        0b10010,
        0b100100,
    ]
    meet = n[0] & n[2] & ~n[1] & ~n[3] & sp.Symbol("ξ")
    assert gas.Model("square", [channel ^ meet for channel in n[:4]]).table[:, 0b101].tolist() == [5, 10]


@pytest.mark.parametrize("d", [0.01, 0.2, 0.5, 0.9])
def test_boltzmann_viscosities_are_the_known_formulas(d):
    published = float(sp.sympify(reference.benchmark("fhp_viscosity")["viscosity"]).subs("d", d))
    pairs = d * (1 - d)
    for angle in (0, 0.3, 1):
        assert gas.FHP_I.viscosity(6 * d, angle=angle) == pytest.approx(published)
        assert gas.FHP_III.viscosity(7 * d, angle=angle) == pytest.approx(
            1 / (28 * pairs - 32 * pairs**2) - 1 / 8
        )
        assert gas.HPP.viscosity(4 * d, angle=angle) == pytest.approx(
            (1 / (8 * pairs) - 1 / 4) * np.sin(2 * angle) ** 2
        )


def test_without_collisions_the_viscosity_is_infinite():
    assert gas.Model("triangular", {}).viscosity(2) == np.inf


@pytest.mark.parametrize("model", MODELS)
def test_equilibrium_has_exact_moments_and_balances_collisions_to_third_order(model):
    bits, imbalance = occupations(model), []
    for speed in (0.04, 0.02):
        velocity = speed * np.array([0.8, 0.6])
        f = model.equilibrium(1.5, velocity)
        np.testing.assert_allclose([f.sum(), *f @ model.velocities], [1.5, *1.5 * velocity])
        chances = np.where(bits, f, 1 - f).prod(axis=1)
        imbalance.append(np.abs(chances @ (bits[model.table].mean(axis=0) - bits)).max())
    assert np.log2(imbalance[0] / imbalance[1]) > 2.9


def test_equilibrium_broadcasts():
    assert gas.FHP_I.equilibrium([[1], [2]], ([0, 0.1, 0.2], 0)).shape == (6, 2, 3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gas.Model("hexagonal", {}), "choose from 'square', 'triangular'"),
        (lambda: gas.Model("square", {}, rest="yes"), "Unknown rest"),
        (lambda: gas.Model("square", lambda state: state), "list of sympy expressions"),
        (lambda: gas.Model("square", {(0, 2): (1,)}), r"not conserve mass.*\(0, 2\) into \(1,\)\."),
        (lambda: gas.Model("square", {(0, 2): [(1, 3), (0, 1)]}), "not conserve momentum.*when xi = 1"),
        (lambda: gas.Model("square", {(0, 2): [(1, 3)] * 3}), "one coin"),
        (lambda: gas.Model("square", {(0, 2): (1, 3), (2, 0): (0, 2)}), "one state twice"),
        (lambda: gas.Model("square", {(1, 0, 1, 0): (0, 1, 0, 1)}), "not zeros and ones"),
        (lambda: gas.Model("square", {5: 10}), "tuple of occupied channels"),
        (lambda: gas.Model("square", {(0, -2): (1, 3)}), "at least 0"),
        (lambda: gas.Model("triangular", {(0, 6): (1, 5)}), "rest=True"),
        (lambda: gas.Model("triangular", n[:4]), "6 expressions"),
        (lambda: gas.Model("square", [*n[:3], n[5]]), "contains n5, but only n0, n1, n2, n3, xi"),
        (lambda: gas.Model("square", [*n[:3], "n3"]), r"rule\[3\] must be a sympy expression"),
        (lambda: gas.Model("square", [*n[:3], n[3] - xi]), r"rule\[3\] gives -1"),
        (lambda: gas.Model("square", [*n[:3], 1 / n[3]]), "gives no value"),
        (lambda: gas.Model("square", {(0, 2): (1, 3)}).viscosity(2), "its reverse"),
        (lambda: gas.HPP.viscosity(4), "strictly between 0 and 4"),
        (lambda: gas.HPP.viscosity(1, angle=np.nan), "angle must be finite"),
        (lambda: gas.HPP.equilibrium(5), "between 0 and 4"),
        (lambda: gas.HPP.equilibrium(4, (0.01, 0)), "too large"),
        (lambda: gas.HPP.equilibrium(1, 0.1), "2 components"),
        (lambda: gas.HPP.equilibrium([1, 2], ([0, 0, 0], 0)), "differ in shape"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
