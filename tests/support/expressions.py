"""Random expressions, and the compiled evaluator behind a simple interface."""

import math

import numpy as np
from hypothesis import strategies as st

from dyngen.simulation._reactions import expressions as ex
from dyngen.simulation._reactions.expressions.arithmetic import BINARY, UNARY
from dyngen.simulation._reactions.expressions.evaluator import bounds_at, value_at

SPECIES = ("X", "Y", "Z")
SLOTS = {key: slot for slot, key in enumerate([*SPECIES, "k", "K", "n", "V"])}
is_species = SPECIES.__contains__

SPECIAL = [0.0, -0.0, 1.0, -1.0, 2.0, 3.0, -2.0, 0.5, 5e-324, 1e-200, 1e200, math.inf, -math.inf]
NUMBERS = st.sampled_from(SPECIAL) | st.integers(-20, 20).map(float) | st.floats(-50, 50)


def parse(text):
    return ex.parse(text, SLOTS)


def value_of(tree, values, time=0):
    """By Python's arithmetic."""
    result = ex.substitute(tree, values, time)
    assert result.operator == "number"
    return result.value


def trees(unary=tuple(UNARY), binary=tuple(BINARY)):
    def grow(smaller):
        return (
            st.builds(ex.apply, st.sampled_from("+-*/"), smaller, smaller)
            | st.builds(ex.apply, st.sampled_from(binary), smaller, smaller)
            | st.builds(ex.apply, st.sampled_from(unary), smaller)
            | st.builds(ex.apply, st.just("if"), smaller, smaller, smaller)
        )

    names = st.sampled_from([*map(ex.name, ["X", "Y", "k"]), ex.TIME])
    return st.recursive(names | NUMBERS.map(ex.number), grow, max_leaves=10)


class Compiled:
    """Expressions in one program. Values are given by name, and are 0 if left out."""

    def __init__(self, *expressions):
        self.slots = SLOTS | {"time": len(SLOTS)}
        self.program = ex.compile_program(expressions, SLOTS, len(SLOTS), is_species)

    def _prepare(self, given):
        values = self.program.values.copy()
        for key, value in given.items():
            values[self.slots[key]] = value
        value_at(self.program.code, 0, values)
        return values

    def value(self, given, index=0):
        return value_at(self.program.code, self.program.starts[index], self._prepare(given))

    def bounds(self, box, parameters):
        ranges = np.repeat(self._prepare(parameters)[:, None], 2, axis=1)
        for key, ends in box.items():
            ranges[self.slots[key]] = ends
        return bounds_at(self.program.code, self.program.starts[0], ranges)


def is_same(a, b):
    """Equal, with NaN equal to NaN and -0 different from 0."""
    return float(a).hex() == float(b).hex()
