"""Exact algebra on small polynomials, to recognise mass action however it is written."""

import math
from collections import defaultdict
from fractions import Fraction
from functools import reduce
from typing import Any

from .tree import Expression, apply, walk

MAX_NODES = 500
MAX_TERMS = 64
MAX_DEGREE = 20

# An atom is a species, or a subtree without species. Atoms are numbered as they are met.
Monomial = tuple[tuple[int, int], ...]  # atoms in order, each with its power
Polynomial = dict[Monomial, Fraction]


class _NotPolynomialError(Exception):
    """Or it is one, but too large to be mass action."""


def as_falling_factorials(
    factors: list[Expression], varying: set[int]
) -> tuple[Expression, dict[Any, int]] | None:
    """If the product is c * X (X - 1) ... (X - n + 1) * Y ..., returns c and each species' n.

    `varying` has the ids of the nodes that depend on a species.
    """
    if sum(factor.size for factor in factors) > MAX_NODES:
        return None
    numbers: dict[Expression, int] = {}
    expanded: dict[int, Polynomial] = {}
    try:
        for node in walk(*factors):
            try:
                expanded[id(node)] = _expand(node, expanded, varying, numbers)
            except _NotPolynomialError:
                if id(node) in varying and node.operands:
                    raise
                expanded[id(node)] = _atom(node, 1, numbers)
        law = reduce(_multiply, [expanded[id(factor)] for factor in factors])
        atoms = list(numbers)
        orders: dict[int, int] = {}
        for monomial in law:
            for atom, power in monomial:
                if id(atoms[atom]) in varying:
                    orders[atom] = max(orders.get(atom, 0), power)
        scale = {
            tuple(pair for pair in monomial if pair[0] not in orders): coefficient
            for monomial, coefficient in law.items()
            if orders.items() <= set(monomial)
        }
        expected = scale
        for atom, order in orders.items():
            for taken in range(order):
                expected = _multiply(expected, {((atom, 1),): Fraction(1), (): Fraction(-taken)})
        if expected != law:
            return None
        terms = [
            apply("*", float(coefficient), *[apply("**", atoms[atom], n) for atom, n in monomial])
            for monomial, coefficient in scale.items()
        ]
    except (_NotPolynomialError, OverflowError):
        return None
    return apply("+", *terms), {atoms[atom].value: order for atom, order in orders.items()}


def _atom(node: Expression, power: int, numbers: dict[Expression, int]) -> Polynomial:
    return {((numbers.setdefault(node, len(numbers)), power),): Fraction(1)}


def _expand(
    node: Expression,
    expanded: dict[int, Polynomial],
    varying: set[int],
    numbers: dict[Expression, int],
) -> Polynomial:
    minus_one: Polynomial = {(): Fraction(-1)}
    match node.operator, [expanded[id(operand)] for operand in node.operands]:
        case "number", _ if math.isfinite(node.value):
            return {(): Fraction(node.value)}
        case "neg", [a]:
            return _multiply(a, minus_one)
        case "+", [a, b]:
            return _collect([*a.items(), *b.items()])
        case "-", [a, b]:
            return _collect([*a.items(), *_multiply(b, minus_one).items()])
        case "*", [a, b]:
            return _multiply(a, b)
        case "/", [a, b] if id(node.operands[1]) not in varying:
            if len(b) != 1:
                return _multiply(a, _atom(node.operands[1], -1, numbers))
            ((monomial, coefficient),) = b.items()
            if coefficient:
                return _multiply(a, {tuple((atom, -n) for atom, n in monomial): 1 / coefficient})
        case "**", [a, _] if node.operands[1].operator == "number":
            if node.operands[1].value in range(1, MAX_DEGREE + 1):
                return reduce(_multiply, [a] * int(node.operands[1].value))
    raise _NotPolynomialError


def _collect(terms: list[tuple[Monomial, Fraction]]) -> Polynomial:
    sums: Polynomial = defaultdict(Fraction)
    for monomial, coefficient in terms:
        sums[monomial] += coefficient
    if len(sums) > MAX_TERMS:
        raise _NotPolynomialError
    return {monomial: coefficient for monomial, coefficient in sums.items() if coefficient}


def _multiply(a: Polynomial, b: Polynomial) -> Polynomial:
    terms = []
    for left, left_coefficient in a.items():
        for right, right_coefficient in b.items():
            powers = dict(left)
            for atom, power in right:
                powers[atom] = powers.get(atom, 0) + power
            coefficient = left_coefficient * right_coefficient
            is_huge = max(map(int.bit_length, coefficient.as_integer_ratio())) > 4096
            if is_huge or any(abs(power) > MAX_DEGREE for power in powers.values()):
                raise _NotPolynomialError
            terms.append((tuple(sorted(pair for pair in powers.items() if pair[1])), coefficient))
    return _collect(terms)
