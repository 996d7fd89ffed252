"""Recognises mass action in a rate law, and puts the factors of other laws in a better order.

The results are equal to the law as real numbers. They may round differently.
"""

import math
from collections import Counter
from collections.abc import Container
from typing import Any

from . import polynomials
from .tree import ONE, Expression, IsVarying, apply, find_varying, number, walk

# A longer product is left whole, which keeps the work small however subtrees are shared.
MAX_PARTS = 200

Factors = list[tuple[Expression, str]]  # each with "*" or "/"


def _factors(law: Expression, whole: Container[Expression] = ()) -> Factors:
    """What is in `whole` is not taken apart."""
    factors: Factors = []
    stack = [(law, "*")]
    while stack:
        node, operator = stack.pop()
        if len(factors) + len(stack) > MAX_PARTS:
            return [(law, "*")]
        # The inside of a divisor stays as it is, since a / (b / 0) is a number.
        if node.operator not in ("*", "/", "neg") or operator == "/" or node in whole:
            factors.append((node, operator))
        elif node.operator == "neg":
            stack += [(node.operands[0], "*"), (number(-1), "*")]
        else:
            stack += [(node.operands[1], node.operator), (node.operands[0], "*")]
    return factors


def _product(factors: Factors, result: Expression = ONE) -> Expression:
    for factor, operator in factors:
        result = apply(operator, result, factor)
    return result


def _split(factors: Factors, varying: set[int]) -> tuple[Expression, Factors]:
    fixed = [pair for pair in factors if id(pair[0]) not in varying]
    return _product(fixed), [pair for pair in factors if id(pair[0]) in varying]


def tidy_law(law: Expression, is_varying: IsVarying) -> Expression:
    """Reorders the factors, for fewer instructions and closer bounds.

    The fixed factors come first, where the compiler hoists them. A factor S is put just before a
    divisor K + S, where the compiler sees that the two together rise with S.
    """
    varying = find_varying(walk(law), is_varying, with_time=True)
    sums = [node for node, operator in _factors(law) if operator == "/" and node.operator == "+"]
    terms = {term for node in sums for term in node.operands if id(term) in varying}
    fixed, rest = _split(_factors(law, terms), varying)
    paired: Factors = []
    for divisor in sums:
        for term in divisor.operands:
            if (term, "*") in rest and (divisor, "/") in rest:
                paired += [(term, "*"), (divisor, "/")]
                rest.remove((term, "*"))
                rest.remove((divisor, "/"))
    return _product(rest + paired, fixed)


def find_mass_action(
    law: Expression, is_varying: IsVarying
) -> tuple[Expression, dict[Any, int]] | None:
    """The rate and the amounts with which the law is `rate * prod(comb(count, amount))`, if any.

    The rate has no varying name, but it may depend on time.
    """
    varying = find_varying(walk(law), is_varying, with_time=False)
    rate, rest = _split(_factors(law), varying)
    if any(operator == "/" for _, operator in rest):
        return None
    if all(factor.operator == "name" for factor, _ in rest):
        amounts = Counter(factor.value for factor, _ in rest)
        return (rate, dict(amounts)) if len(amounts) == len(rest) else None
    found = polynomials.as_falling_factorials([factor for factor, _ in rest], varying)
    if found is None:
        return None
    scale, orders = found
    return apply("*", rate, apply("*", scale, *map(math.factorial, orders.values()))), orders
