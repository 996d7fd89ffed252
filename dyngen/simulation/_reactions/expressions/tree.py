"""The tree that every expression becomes, whether it was typed or read from a file.

Equal subtrees may be one object, so inlining costs no memory. No function recurses, because a sum
of n terms is a tree of depth n.
"""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import partial, reduce
from itertools import pairwise
from operator import is_
from typing import Any

from .arithmetic import BINARY, CONDITIONS, UNARY

MAX_SIZE = 1_000_000

# Tells whether a name changes as reactions fire, as a species does and a parameter does not.
IsVarying = Callable[[Any], bool]


class ExpressionError(ValueError):
    """An expression is malformed or too large."""


class Expression:
    """Never changed once it is made. Make one with `number`, `name` or `apply`."""

    __slots__ = ("_hash", "operands", "operator", "size", "uses_time", "value")

    def __init__(
        self, operator: str, operands: tuple["Expression", ...] = (), value: Any = None
    ) -> None:
        self.operator = operator  # "number", "name", "time", "if", or in UNARY or BINARY
        self.operands = operands
        self.value = value  # of a number, or the key of a name
        self.size: int = 1  # a shared subtree counts each time that it is used
        self.uses_time: bool = operator == "time"
        for operand in operands:
            self.size += operand.size
            self.uses_time |= operand.uses_time
        if self.size > MAX_SIZE:
            raise ExpressionError(
                f"the expression is too large: it has over {MAX_SIZE:,} numbers, names and "
                "operators once its functions and observables are written out"
            )
        self._hash = hash((operator, operands, value))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Expression):
            return NotImplemented
        pairs = [(self, other)]
        seen = set()
        while pairs:
            a, b = pairs.pop()
            if a is b or (id(a), id(b)) in seen:
                continue
            if (a._hash, a.operator, a.value) != (b._hash, b.operator, b.value):
                return False
            if a.operator == "number" and math.copysign(1, a.value) != math.copysign(1, b.value):
                return False
            seen.add((id(a), id(b)))
            pairs += zip(a.operands, b.operands, strict=True)
        return True

    def __repr__(self) -> str:
        from .printer import to_text

        return to_text(self)


def number(value: float) -> Expression:
    # One object stands for every NaN, so that they hash and compare as equal.
    return Expression("number", (), float(value) if value == value else math.nan)


def name(key: Hashable) -> Expression:
    return Expression("name", (), key)


TIME = Expression("time")
ZERO, ONE = number(0), number(1)


def as_expression(value: Expression | float) -> Expression:
    return value if isinstance(value, Expression) else number(value)


def is_number(expression: Expression, value: float) -> bool:
    return expression.operator == "number" and expression.value == value


def is_condition(expression: Expression) -> bool:
    return expression.operator in CONDITIONS or expression in (ZERO, ONE)


def _unary(operator: str, a: Expression) -> Expression:
    if a.operator == "number":
        return number(UNARY[operator](a.value))
    if operator == a.operator == "neg":
        return a.operands[0]
    return Expression(operator, (a,))


_IDENTITIES = {"+": 0, "-": 0, "*": 1, "/": 1, "**": 1}


def _binary(operator: str, a: Expression, b: Expression) -> Expression:
    if b.operator == "number":
        if a.operator == "number":
            return number(BINARY[operator](a.value, b.value))
        if b.value == _IDENTITIES.get(operator):
            return a
    elif a.operator == "number" and operator in ("+", "*") and a.value == _IDENTITIES[operator]:
        return b
    return Expression(operator, (a, b))


def _if(condition: Expression, a: Expression, b: Expression) -> Expression:
    if condition.operator == "number":
        return a if condition.value else b
    return Expression("if", (condition, a, b))


def _truth(a: Expression) -> Expression:
    return a if is_condition(a) else _binary("!=", a, ZERO)


def _from_left(operator: str, *operands: Expression) -> Expression:
    return reduce(partial(_binary, operator), operands)


def _logical(operator: str, empty: Expression, *operands: Expression) -> Expression:
    return _from_left(operator, *map(_truth, operands)) if operands else empty


def _compare(operator: str, *operands: Expression) -> Expression:
    pairs: Iterable[tuple[Expression, Expression]] = pairwise(operands)
    if operator[0] == ">":
        operator, pairs = operator.replace(">", "<"), [(b, a) for a, b in pairs]
    return _from_left("and", *[_binary(operator, a, b) for a, b in pairs])


def _piecewise(*operands: Expression) -> Expression:
    rest = list(operands)
    result = rest.pop() if len(rest) % 2 else number(math.nan)
    while rest:
        result = _if(rest.pop(), rest.pop(), result)
    return result


def _quotient(a: Expression, b: Expression) -> Expression:
    negative = apply("neg", apply("//", apply("neg", a), b))
    return _if(apply("<", apply("/", a, b), 0), negative, apply("//", a, b))


def _root(degree: Expression, x: Expression) -> Expression:
    return apply("sqrt", x) if is_number(degree, 2) else apply("**", x, apply("/", 1, degree))


def _log_base(base: Expression, x: Expression) -> Expression:
    if is_number(base, 2) or is_number(base, 10):
        return apply(f"log{base.value:.0f}", x)
    return apply("/", apply("log", x), apply("log", base))


def _reciprocal_of(operator: str, x: Expression) -> Expression:
    return apply("/", 1, apply(operator, x))


def _of_reciprocal(operator: str, x: Expression) -> Expression:
    return apply(operator, apply("/", 1, x))


_RECIPROCALS = {"sec": "cos", "csc": "sin", "cot": "tan"}
_RECIPROCALS |= {new + "h": old + "h" for new, old in _RECIPROCALS.items()}

# For each operator: its builder, and the least and the most operands that it takes.
OPERATORS: dict[str, tuple[Callable[..., Expression], int, float]] = {
    **{key: (partial(_unary, key), 1, 1) for key in UNARY},
    **{key: (partial(_binary, key), 2, 2) for key in ("-", "/", "//", "%", "**", "rem", "!=")},
    **{key: (partial(_compare, key), 2, math.inf) for key in ("<", "<=", ">", ">=", "==")},
    **{key: (partial(_from_left, key), 1, math.inf) for key in ("min", "max")},
    **{new: (partial(_reciprocal_of, old), 1, 1) for new, old in _RECIPROCALS.items()},
    **{"a" + new: (partial(_of_reciprocal, "a" + old), 1, 1) for new, old in _RECIPROCALS.items()},
    "+": (partial(_from_left, "+", ZERO), 0, math.inf),
    "*": (partial(_from_left, "*", ONE), 0, math.inf),
    "and": (partial(_logical, "and", ONE), 0, math.inf),
    "or": (partial(_logical, "or", ZERO), 0, math.inf),
    "xor": (partial(_logical, "!=", ZERO), 0, math.inf),
    "implies": (lambda a, b: apply("or", apply("not", a), b), 2, 2),
    "if": (_if, 3, 3),
    "piecewise": (_piecewise, 1, math.inf),
    "quotient": (_quotient, 2, 2),
    "root": (_root, 2, 2),
    "log_base": (_log_base, 2, 2),
}


def apply(operator: str, *operands: Expression | float) -> Expression:
    """Constants are folded, and operators that UNARY and BINARY lack are written with theirs."""
    if operator not in OPERATORS:
        raise ExpressionError(f"unknown operator {operator!r}")
    build, least, most = OPERATORS[operator]
    if not least <= len(operands) <= most:
        wanted = f"{'' if least == most else 'at least '}{least} argument{'s' * (least != 1)}"
        raise ExpressionError(f"{operator} takes {wanted}, not {len(operands)}")
    return build(*map(as_expression, operands))


def rebuild(operator: str, operands: list[Expression]) -> Expression:
    if len(operands) == 3:
        return _if(*operands)
    return _binary(operator, *operands) if len(operands) == 2 else _unary(operator, *operands)


def walk(*expressions: Expression) -> Iterator[Expression]:
    """Each object in the trees once, after its operands."""
    seen = set()
    stack = [(expression, False) for expression in reversed(expressions)]
    while stack:
        node, has_operands_done = stack.pop()
        if has_operands_done:
            yield node
        elif id(node) not in seen:
            seen.add(id(node))
            if not node.operands:
                yield node
                continue
            stack.append((node, True))
            for operand in reversed(node.operands):
                stack.append((operand, False))


def substitute(
    expression: Expression,
    values: Mapping[Any, Expression | float],
    time: Expression | float | None = None,
) -> Expression:
    """Replaces names all at once: a name within one of `values` stays as it is."""
    results: dict[int, Expression] = {}
    for node in walk(expression):
        result = node
        if node.operands:
            operands = [results[id(operand)] for operand in node.operands]
            if not all(map(is_, operands, node.operands)):
                result = rebuild(node.operator, operands)
        elif node.operator == "name":
            result = as_expression(values[node.value]) if node.value in values else node
        elif node is TIME and time is not None:
            result = as_expression(time)
        results[id(node)] = result
    return results[id(expression)]


def names_in(expression: Expression) -> list[Any]:
    return list({node.value: None for node in walk(expression) if node.operator == "name"})


def find_varying(nodes: Iterable[Expression], is_varying: IsVarying, with_time: bool) -> set[int]:
    """The ids of those nodes of a walk that depend on a varying name, or on time if `with_time`."""
    found: set[int] = set()
    for node in nodes:
        if node.operands:
            if not found.isdisjoint(map(id, node.operands)):
                found.add(id(node))
        elif is_varying(node.value) if node.operator == "name" else with_time and node is TIME:
            found.add(id(node))
    return found
