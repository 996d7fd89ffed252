import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyngen.simulation._reactions import expressions as ex
from dyngen.simulation._reactions.expressions.laws import find_mass_action, tidy_law
from tests.support.expressions import is_species, parse, value_of

PARAMETERS = {"k": 0.7, "K": 5.0, "n": 2.0, "V": 1.5}


@pytest.mark.parametrize(
    ("law", "rate", "amounts"),
    [
        ("k", "k", {}),
        ("V * (k * (X / V) * (Y / V))", "k / V", {"X": 1, "Y": 1}),
        ("k * X * (X - 1) / 2", "k", {"X": 2}),
        ("0.5 * (X + -1) * k * X * Y", "k", {"X": 2, "Y": 1}),
        ("k * (X^2 - X)", "2 * k", {"X": 2}),
        ("k * X * X - X * k", "2 * k", {"X": 2}),
        ("V * k * (X / V) * (X / V - 1 / V)", "2 * k / V", {"X": 2}),
        ("k * X * (X * V / V - 1) * (X - 2) / 6", "k", {"X": 3}),
        ("k * X + X / (K + 1)", "k + 1 / (K + 1)", {"X": 1}),
        ("(1 + sin(time)) * X", "1 + sin(time)", {"X": 1}),
    ],
)
def test_mass_action(law, rate, amounts):
    found, found_amounts = find_mass_action(parse(law), is_species)
    expected = value_of(parse(rate), PARAMETERS, time=1)
    assert value_of(found, PARAMETERS, time=1) == pytest.approx(expected)
    assert found_amounts == amounts


@pytest.mark.parametrize(
    "law",
    [
        "k * X * X",
        "k * X^2",
        "X * (X - 2)",
        "X * (X - k)",
        "(X / V) * (X / V - 1)",
        "X + 1",
        "X + Y",
        "X / Y",
        "X * X / X",
        "X^n",
        "abs(X)",
        "(X + Y + Z + k + K + V)^20",
        "((((((X * 1.1)^20)^20)^20)^20)^20)^20",
    ],
)
def test_not_mass_action(law):
    assert find_mass_action(parse(law), is_species) is None


LAWS = st.recursive(
    st.sampled_from(["X", "Y", "k", "V", "2", "(X - 1)", "(X - 2)", "(K + X)", "-X"]).map(parse),
    lambda smaller: st.builds(ex.apply, st.sampled_from("***/+-"), smaller, smaller),
    max_leaves=6,
)


@settings(max_examples=300)
@given(LAWS, st.integers(3, 9), st.integers(3, 9))
def test_a_rewritten_law_has_the_same_value(law, x, y):
    values = PARAMETERS | {"X": x, "Y": y}
    if not all(math.isfinite(value_of(node, values)) for node in ex.walk(law)):
        return
    expected = pytest.approx(value_of(law, values))
    assert value_of(tidy_law(law, is_species), values) == expected
    if found := find_mass_action(law, is_species):
        ways = math.prod(math.comb(values[key], amount) for key, amount in found[1].items())
        assert value_of(found[0], PARAMETERS) * ways == expected
