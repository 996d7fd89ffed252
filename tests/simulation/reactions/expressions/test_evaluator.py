"""Bytecode against Python, and bounds against the points that they must hold."""

import math
import sys
from itertools import combinations_with_replacement, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyngen.simulation._reactions import expressions as ex
from dyngen.simulation._reactions.expressions.arithmetic import BINARY, UNARY
from dyngen.simulation._reactions.expressions.laws import tidy_law
from tests.support.expressions import (
    NUMBERS,
    SPECIAL,
    Compiled,
    is_same,
    is_species,
    parse,
    trees,
    value_of,
)

X, Y = ex.name("X"), ex.name("Y")


def order(value):
    return value, math.copysign(1, value)


POINTS = sorted([*SPECIAL, -7.3, -3.0, -0.4, 0.1, 1.6, 4.0, 6.5, 171.0], key=order)


def assert_holds(bounds, values):
    low, high = bounds
    assert math.isnan(low) == math.isnan(high)
    if not math.isnan(low):
        assert all(order(low) <= order(value) <= order(high) for value in values)


@pytest.mark.parametrize("operator", [*UNARY, *BINARY])
def test_each_operator_agrees_with_constant_folding(operator):
    tree = ex.apply(operator, *[X, Y][: 1 + (operator in BINARY)])
    compiled = Compiled(tree)
    for x, y in product([*POINTS, math.nan], repeat=2):
        value, expected = compiled.value({"X": x, "Y": y}), value_of(tree, {"X": x, "Y": y})
        # Whole powers are products, and Python 3.11 on Windows has a log2 of its own.
        if operator == "**" or (operator == "log2" and x > 0 and sys.platform == "win32"):
            assert value == pytest.approx(expected, rel=1e-14, abs=0, nan_ok=True), (x, y)
        else:
            assert is_same(value, expected), (x, y)


@settings(max_examples=150)
@given(st.lists(trees(binary=sorted({*BINARY} - {"**"})), min_size=1, max_size=3), st.data())
def test_programs_round_exactly_as_python_does(expressions, data):
    values = {key: data.draw(NUMBERS) for key in ["X", "Y", "k", "time"]}
    expressions.append(
        ex.apply("/", expressions[0], ex.apply("+", expressions[-1], expressions[0]))
    )
    compiled = Compiled(*expressions)
    for index, tree in enumerate(expressions):
        assert is_same(compiled.value(values, index), in_python(tree, values))


def in_python(tree, values):
    operands = [in_python(operand, values) for operand in tree.operands]
    match tree.operator, operands:
        case "number", _:
            return tree.value
        case _, []:
            return values[tree.value or "time"]
        case "if", [condition, a, b]:
            return a if condition else b
    return float((UNARY | BINARY)[tree.operator](*operands))


@pytest.mark.parametrize("operator", [*UNARY, *BINARY])
def test_bounds_of_each_operator_at_special_values(operator):
    is_binary = operator in BINARY
    compiled = Compiled(ex.apply(operator, *[X, Y][: 1 + is_binary]))
    table = np.array([[compiled.value({"X": x, "Y": y}) for y in POINTS] for x in POINTS])
    spans = list(combinations_with_replacement(range(len(POINTS)), 2))
    boxes = list(product(spans, spans if is_binary else [(0, 0)]))
    for at in np.random.default_rng(0).permutation(len(boxes))[:1500]:
        (i, j), (m, n) = boxes[at]
        box = {"X": (POINTS[i], POINTS[j]), "Y": (POINTS[m], POINTS[n])}
        assert_holds(compiled.bounds(box, {}), table[i : j + 1, m : n + 1].ravel().tolist())


SATURATING = st.builds(
    lambda a, b, c: ex.apply("/", ex.apply("*", a, b), ex.apply("+", c, b)), *[trees()] * 3
)


@settings(max_examples=300)
@given(trees() | SATURATING, NUMBERS, st.lists(st.tuples(*[NUMBERS] * 3), min_size=1, max_size=5))
def test_bounds_hold_every_point_of_the_box(tree, k, points):
    compiled = Compiled(tree)
    axes = dict(zip(["X", "Y", "time"], zip(*points, strict=True), strict=True))
    box = {key: (min(axis, key=order), max(axis, key=order)) for key, axis in axes.items()}
    values = [
        compiled.value({"k": k, "X": x, "Y": y, "time": t}) for x, y, t in product(*axes.values())
    ]
    assert_holds(compiled.bounds(box, {"k": k}), values)
    low, high = compiled.bounds({key: axis[:1] * 2 for key, axis in axes.items()}, {"k": k})
    assert is_same(low, values[0])
    assert is_same(high, values[0])


@pytest.mark.parametrize(
    "law",
    [
        "k * X / (K + X)",
        "X * k * Y / (X + K)",
        "V * k * (X / V)^n / (K^n + (X / V)^n)",
        "k * X^2 / (K^2 + X^2) * K / (K + Y)",
        "k * X * Y / (K + X) / (V + Y)",
        "k / (1 + (K / X)^n)",
        "k / (1 + (X / K)^2) + exp(-Y / K)",
        "max(X - 5, 0)^n * tanh(Y)",
    ],
)
@pytest.mark.parametrize("ends", [(0, 3), (20, 30)])
def test_bounds_of_monotone_laws_are_reached(law, ends):
    compiled = Compiled(tidy_law(parse(law), is_species))
    parameters = {"k": 3.0, "K": 7.0, "n": 2.5, "V": 1.5}
    values = [compiled.value(parameters | {"X": x, "Y": y}) for x, y in product(ends, ends)]
    bounds = compiled.bounds({"X": ends, "Y": ends}, parameters)
    assert bounds == pytest.approx((min(values), max(values)), rel=1e-12)
    assert_holds(bounds, values)
    assert bounds[0] >= 0


@pytest.mark.parametrize("law", ["1 + sin(time)", "1 - cos(time)", "time % 2.5", "rem(-time, 3)"])
def test_bounds_over_a_window_of_time(law):
    compiled = Compiled(parse(law))
    rng = np.random.default_rng(0)
    for start, width in zip(rng.uniform(0, 1e3, 40), rng.exponential(2, 40), strict=True):
        values = [compiled.value({"time": t}) for t in np.linspace(start, start + width, 300)]
        bounds = compiled.bounds({"time": (start, start + width)}, {})
        assert_holds(bounds, values)
        assert bounds == pytest.approx((min(values), max(values)), abs=width / 250)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("X > 1", (1, 1)),
        ("X > 3", (0, 1)),
        ("X > 9 or X == 1", (0, 0)),
        ("sqrt(X - 3) > 0", (0, 1)),
        ("Y / Y * X > 2", (0, 0)),
        ("X if X < 9 else sqrt(-X)", (2, 5)),
        ("7 if X != 3 else -1", (-1, 7)),
    ],
)
def test_conditions_are_true_false_or_undecided(text, expected):
    assert Compiled(parse(text)).bounds({"X": (2, 5)}, {}) == expected


def test_parameters_are_worked_out_once_and_usual_steps_are_merged():
    program = Compiled(parse("exp(k) * V * X / (K^n + X)")).program
    assert len(program.code) - program.starts[0] == 1


def test_a_long_sum_needs_few_slots():
    compiled = Compiled(parse(" + ".join(f"{i} * X" for i in [2, 3] * 5000)))
    assert compiled.value({"X": 2}) == 50_000
    assert len(compiled.program.values) < 20
