import cmath
import math

import pytest
from hypothesis import given

from dyngen.simulation._reactions import expressions as ex
from dyngen.simulation._reactions.expressions.storage import from_data, to_data
from tests.support.expressions import parse, trees, value_of

X = ex.name("X")


@pytest.mark.parametrize(
    ("operator", "operands", "expected"),
    [
        ("+", [], 0),
        ("*", [2, 3, 4], 24),
        ("and", [], 1),
        ("or", [0, 7], 1),
        ("xor", [1, 2, 3], 1),
        ("xor", [1, 0, 3], 0),
        ("implies", [0, 0], 1),
        ("implies", [1, 0], 0),
        (">", [3, 2, 2], 0),
        (">=", [3, 2, 2], 1),
        ("min", [3, math.nan, 1], math.nan),
        ("piecewise", [5, 0, 6, 1, 7, 1, 8], 6),
        ("piecewise", [5, 0, 8], 8),
        ("piecewise", [5, 0], math.nan),
        ("rem", [-7, 2], -1),
        ("quotient", [-7, 2], -3),
        ("quotient", [2.1, 0.7], 3),
        ("quotient", [1, 0.3], 3),
        ("//", [-7, 2], -4),
        ("/", [-1, 0], -math.inf),
        ("**", [-8, 0.5], math.nan),
        ("**", [10, 1e10], math.inf),
        ("factorial", [5], 120),
        ("factorial", [1e18], math.inf),
        ("root", [3, 27], 3),
        ("log_base", [3, 81], 4),
        ("log", [0], -math.inf),
        ("sec", [1], 1 / math.cos(1)),
        ("coth", [1], math.cosh(1) / math.sinh(1)),
        ("acsc", [2], math.pi / 6),
        ("asech", [0.5], cmath.log(2 + 3**0.5).real),
    ],
)
def test_operators(operator, operands, expected):
    assert ex.apply(operator, *operands).value == pytest.approx(expected, nan_ok=True)


def test_quotient_and_rem_make_up_the_dividend():
    for a, b in [(a / 10, b / 10) for a in range(-30, 30) for b in (-7, 1, 3)]:
        quotient, rest = ex.apply("quotient", a, b).value, ex.apply("rem", a, b).value
        assert quotient * b + rest == pytest.approx(a)


def test_folding_keeps_a_nan_that_may_come():
    assert parse("(1 * X + 0) ^ (3 - 2) if 2 > 1 else Y") == X
    assert math.isnan(value_of(parse("0 * X"), {"X": math.inf}))


def test_names_are_replaced_all_at_once():
    swapped = ex.substitute(parse("X - Y * k + time"), {"X": ex.name("Y"), "Y": X, "k": 1}, time=2)
    assert swapped == parse("Y - X + 2")
    assert ex.substitute(parse("-Y"), {"X": 1, "Y": parse("-X")}) == X


def test_inlining_that_would_blow_up_is_refused():
    def inline_doubling_functions(body):
        for _ in range(100):
            body = ex.substitute(body, {"X": body})

    with pytest.raises(ValueError, match="too large"):
        inline_doubling_functions(parse("X + X"))


@given(trees())
def test_data_reads_back(tree):
    assert from_data(to_data(tree)) == tree


def test_the_stored_form_stays_as_it_is():
    shared = ex.apply("+", ex.name(("cell", 1)), 2)
    tree = ex.apply("if", ex.apply(">", ex.TIME, shared), shared, ex.apply("exp", X))
    data = ((("cell", 1),), 2.0, "+", "time", "<", 2, ("X",), "exp", "if")
    assert to_data(tree) == data
    assert from_data(data) == tree


@pytest.mark.parametrize("data", [(), (1.0, 2.0), (1.0, "+"), (1.0, "eval"), (5,), (None,), ((),)])
def test_damaged_data(data):
    with pytest.raises(ValueError, match="damaged"):
        from_data(data)


def test_a_deep_tree_needs_no_stack():
    tree = ex.apply("+", *map(ex.name, range(20_000)))
    assert from_data(to_data(tree)) == tree
    assert value_of(tree, dict.fromkeys(range(20_000), 1)) == 20_000
