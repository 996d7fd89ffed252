"""BioNetGen's built-in functions and rate laws, as its simulator `run_network` computes them."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

from dyngen.simulation._reactions.expressions import (
    TIME,
    Expression,
    ExpressionError,
    apply,
    name,
    number,
)
from dyngen.simulation._reactions.expressions.parser import FUNCTIONS

CONSTANTS = {"_pi": number(math.pi), "_e": number(math.e), "time": TIME}


def refuse_log(_: Expression) -> Expression:
    raise ExpressionError("BioNetGen does not define its base: write ln or log10")


BUILT_IN_FUNCTIONS: dict[str, str | Callable[..., Expression]] = {
    **FUNCTIONS,
    "if": "if",
    "ln": "log",
    "log": refuse_log,
    "sum": "+",
    "avg": lambda *terms: apply("/", apply("+", *terms), len(terms)),
    "rint": lambda x: apply("floor", apply("+", x, 0.5)),
    "sign": lambda x: apply("-", apply(">", x, 0), apply("<", x, 0)),
}


def available(reactants: Sequence[str]) -> list[Expression]:
    """For each reactant, its count less the molecules that earlier reactants have taken."""
    taken: Counter[str] = Counter()
    counts = []
    for species in reactants:
        counts.append(apply("-", name(species), taken[species]))
        taken[species] += 1
    return counts


def saturation(reactants: Sequence[str], constants: Sequence[Expression]) -> Expression:
    """Mass action, divided by `K + count` for as many reactants as there are constants K."""
    if not 1 <= len(constants) <= len(reactants) + 1:
        raise ValueError("Sat takes a rate, and at most one constant for each reactant")
    rate, *halves = constants
    if not halves:
        return rate
    divisors = [apply("+", *pair) for pair in zip(halves, map(name, reactants), strict=False)]
    return apply("/", apply("*", rate, *available(reactants)), apply("*", *divisors))


def michaelis_menten(reactants: Sequence[str], constants: Sequence[Expression]) -> Expression:
    """The first reactant is the total substrate, of which the enzymes have bound a part."""
    if len(constants) != 2 or len(reactants) < 2:
        raise ValueError("MM takes two constants, a substrate and an enzyme")
    rate, half = constants
    substrate = name(reactants[0])
    enzyme = apply("+", *map(name, reactants[1:]))
    # The bound part is the lesser root of a quadratic. In this form no digits cancel, and the
    # result cannot fall below 0.
    total = apply("+", substrate, enzyme)
    gap = apply("**", apply("-", substrate, enzyme), 2)
    root = apply("sqrt", apply("+", gap, apply("*", half, apply("+", half, total, total))))
    return apply("/", apply("*", 2, rate, substrate, enzyme), apply("+", total, half, root))


def hill(reactants: Sequence[str], constants: Sequence[Expression]) -> Expression:
    """A Hill function of the first reactant, times mass action in the others."""
    if len(constants) != 3 or not reactants:
        raise ValueError("Hill takes three constants and at least one reactant")
    rate, half, exponent = constants
    power = apply("**", name(reactants[0]), exponent)
    numerator = apply("*", rate, power, *available(reactants)[1:])
    return apply("/", numerator, apply("+", apply("**", half, exponent), power))


LAWS = {"Sat": saturation, "MM": michaelis_menten, "Hill": hill}
