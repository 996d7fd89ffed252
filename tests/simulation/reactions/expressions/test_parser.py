import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyngen.simulation._reactions import expressions as ex
from dyngen.simulation._reactions.expressions.parser import MAX_LENGTH, MAX_NESTING
from tests.support.expressions import SLOTS, parse, trees, value_of

VALUES = {"X": 3.0, "Y": 0.0, "k": 0.7}
IN_PYTHON = {key: getattr(math, key) for key in ["exp", "sin", "floor", "pi"]} | VALUES
OPERATORS = ["+", "-", "*", "/", "//", "%", "**", "<", "<=", ">", ">=", "==", "!=", "and", "or"]


def grow(smaller):
    return (
        st.tuples(smaller, st.sampled_from(OPERATORS), smaller).map(" ".join)
        | st.builds("{} if {} else {}".format, smaller, smaller, smaller)
        | st.builds("max({}, {})".format, smaller, smaller)
        | st.builds(
            str.format, st.sampled_from(["({})", "-{}", "+{}", "not {}", "sin({})"]), smaller
        )
    )


@settings(max_examples=400)
@given(st.recursive(st.sampled_from([*VALUES, "2.", "1.5e0", ".5", "pi"]), grow, max_leaves=8))
def test_text_means_what_it_does_in_python(text):
    try:
        expected = eval(text, dict(IN_PYTHON))
    except SyntaxError:
        with pytest.raises(ValueError, match="syntax error"):
            parse(text)
    except (ArithmeticError, TypeError):
        parse(text)
    else:
        assert parse(text.replace("**", "^")) == parse(text)
        if not isinstance(expected, complex):
            assert value_of(parse(text), VALUES) == expected


@settings(max_examples=300)
@given(trees())
def test_printed_text_reads_back(tree):
    assert parse(str(tree)) == tree


TOKENS = [*OPERATORS, *"Xk(),1.`?:!^\né²\0", "if", "else", "not", "exp", "min", "1e", "0x1", "&&"]


@settings(max_examples=300)
@given(
    st.text(st.integers(0, 0x2100).map(chr)) | st.lists(st.sampled_from(TOKENS)).map(" ".join),
    st.booleans(),
)
def test_any_text_gives_a_tree_or_an_error_with_a_position(text, c_style):
    try:
        outcome = ex.parse(text, SLOTS, c_style=c_style)
    except ex.ExpressionError as error:
        outcome = int(re.search(r"at position (\d+) of", str(error))[1])
    assert isinstance(outcome, ex.Expression) or 1 <= outcome <= len(text) + 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("k * Xx", "unknown name 'Xx' (the nearest known name is 'X'), at position 5"),
        ("1 + tiem", "nearest known name is 'time'"),
        ("expp(X)", "unknown function 'expp' (the nearest known function is 'exp')"),
        ("2 * exp(X, Y)", "exp takes 1 argument, not 2, at position 5"),
        ("k * (X + 1", "expected ')' but found the end, at position 11"),
        ("2 X", "expected an operator but found 'X', at position 3"),
        ("X = 3", "found '='"),
        ("X.real", "found '.'"),
        ("__import__('os')", "unknown function '__import__'"),
        ("", "found the end"),
        pytest.param("(" * 100_000, "nested over", id="brackets"),
        pytest.param("-" * 100_000, "nested over", id="signs"),
        pytest.param("X^" * 100_000, "nested over", id="powers"),
        pytest.param("1" * (MAX_LENGTH + 1), "too long", id="length"),
        pytest.param("(" * 50 + "X" + " or Y)" * 50, "too large", id="size"),
    ],
)
def test_errors(text, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        parse(text)


def test_the_nearest_name_in_a_large_model():
    names = dict.fromkeys([f"{'ab' * 35}{i}" for i in range(20_000)] + ["Receptor"])
    with pytest.raises(ValueError, match="nearest known name is 'Receptor'"):
        ex.parse("recepter", names)
    with pytest.raises(ValueError, match="nearest known name is 'abab"):
        ex.parse("a" * 1000, names)


def test_long_and_deep_text_below_the_limits():
    depth = MAX_NESTING - 1
    assert parse("(" * depth + "X" + ")" * depth) == ex.name("X")
    text = " + ".join(["k * X"] * 10_000)
    assert str(parse(text)) == text


def test_names():
    names = {"A(b!1).B": 0, "if": 1, "time": 2, "α": 3, "total": parse("X + Y")}  # noqa: RUF001
    tree = ex.parse("`A(b!1).B` * `if` * time * α * total", names)  # noqa: RUF001
    assert ex.names_in(tree) == [*list(names)[:4], "X", "Y"]
    assert ex.parse(str(tree), names | SLOTS) == tree


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("if(X() > 1 && !Y, 5, 6)", 5),
        ("X || Y", 1),
        ("X ~= 3 ? 1 : Y ? 2 : 4", 4),
        ("3 > 2 > 1", 0),
        ("twice(X) + 1", 7),
    ],
)
def test_c_style(text, expected):
    functions = {"if": "if", "twice": lambda x: ex.apply("*", 2, x)}
    assert value_of(ex.parse(text, SLOTS, functions, c_style=True), VALUES) == expected
