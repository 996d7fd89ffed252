"""Turns libSBML's trees into expressions."""

import math
from collections.abc import Callable
from typing import Any

from dyngen.simulation._reactions.expressions import (
    TIME,
    Expression,
    apply,
    name,
    number,
    substitute,
)
from dyngen.simulation._reactions.readers.builder import Builder, errors_at
from dyngen.simulation._reactions.readers.sbml.document import libsbml, place_of
from dyngen.simulation._reactions.readers.sbml.mathml import CHAINS

MAX_CALL_DEPTH = 50

_TRIGONOMETRIC = [key + h for key in ("sin", "cos", "tan", "sec", "csc", "cot") for h in ("", "h")]
_SAME_NAME = ["abs", "exp", "factorial", "floor", "max", "min", "piecewise", "quotient", "rem"]
_OPERATORS = {
    **{"PLUS": "+", "MINUS": "-", "TIMES": "*", "DIVIDE": "/", "POWER": "**"},
    **{"FUNCTION_POWER": "**", "FUNCTION_ROOT": "root", "FUNCTION_CEILING": "ceil"},
    **{"FUNCTION_LN": "log", "FUNCTION_LOG": "log_base"},
    **{"RELATIONAL_EQ": "==", "RELATIONAL_GT": ">", "RELATIONAL_GEQ": ">="},
    **{"RELATIONAL_NEQ": "!=", "RELATIONAL_LT": "<", "RELATIONAL_LEQ": "<="},
    **{f"FUNCTION_{key}": key for key in _SAME_NAME + _TRIGONOMETRIC},
    **{f"FUNCTION_ARC{key}": "a" + key for key in _TRIGONOMETRIC},
    **{f"LOGICAL_{key}": key for key in ("and", "or", "xor", "not", "implies")},
}
OPERATORS = {getattr(libsbml, "AST_" + key.upper()): value for key, value in _OPERATORS.items()}
CONSTANTS = {
    libsbml.AST_CONSTANT_E: number(math.e),
    libsbml.AST_CONSTANT_PI: number(math.pi),
    libsbml.AST_CONSTANT_TRUE: number(1),
    libsbml.AST_CONSTANT_FALSE: number(0),
    libsbml.AST_NAME_AVOGADRO: number(6.02214179e23),  # as level 3 defines it
    libsbml.AST_NAME_TIME: TIME,
}
UNSUPPORTED = {libsbml.AST_FUNCTION_DELAY: "delay", libsbml.AST_FUNCTION_RATE_OF: "rateOf"}

LookUp = Callable[[str], Expression]


class Converter:
    """A function definition is converted at its first call, so an unused one can do no harm."""

    def __init__(self, definitions: dict[str, Any], builder: Builder) -> None:
        self.builder = builder
        self.definitions = definitions
        self.bodies: dict[str, Expression] = {}  # in which an argument's name is its position
        self.call_depth = 0

    def convert(self, root: Any, look_up: LookUp) -> Expression:
        results: list[Expression] = []
        stack = [(root, root.getNumChildren(), False)]
        while stack:
            node, count, has_operands_done = stack.pop()
            if count and not has_operands_done:
                stack.append((node, count, True))
                children = map(node.getChild, reversed(range(count)))
                stack += [(child, child.getNumChildren(), False) for child in children]
            else:
                first = len(results) - count
                results[first:] = [self.convert_node(node, results[first:], look_up)]
        return results[0]

    def convert_node(self, node: Any, operands: list[Expression], look_up: LookUp) -> Expression:
        kind = node.getType()
        if kind == libsbml.AST_MINUS and len(operands) == 1:
            return apply("neg", *operands)
        if kind in OPERATORS:
            return apply(OPERATORS[kind], *operands)
        if kind == libsbml.AST_FUNCTION:
            return self.call(node.getName(), operands)
        if not operands:
            if kind == libsbml.AST_NAME:
                return look_up(node.getName())
            if kind in CONSTANTS:
                return CONSTANTS[kind]
            if kind == libsbml.AST_REAL_E:  # libSBML's own product is not correctly rounded
                digits, _, exponent = repr(node.getMantissa()).partition("e")
                return number(float(f"{digits}e{int(exponent or 0) + node.getExponent()}"))
            if node.isNumber():
                return number(node.getValue())
        what = UNSUPPORTED.get(kind) or node.getName()
        raise ValueError(f"the function {what!r} is not supported" if what else "it is malformed")

    def call(self, key: str, operands: list[Expression]) -> Expression:
        if key in CHAINS.values():
            return apply(key, *operands)
        if key not in self.definitions:
            raise ValueError(f"unknown function {key!r}")
        definition = self.definitions[key]
        if key not in self.bodies:
            with errors_at(place_of(definition)):
                self.bodies[key] = self.convert_body(definition)
        if len(operands) != (wanted := definition.getNumArguments()):
            raise ValueError(f"{key} is given {len(operands)} arguments, but takes {wanted}")
        return substitute(self.builder.count(self.bodies[key]), dict(enumerate(operands)))

    def convert_body(self, definition: Any) -> Expression:
        if definition.getBody() is None:
            raise ValueError("it has no formula")
        if self.call_depth == MAX_CALL_DEPTH:
            raise ValueError(f"it calls itself, or calls are nested over {MAX_CALL_DEPTH} deep")
        count = definition.getNumArguments()
        positions = {definition.getArgument(index).getName(): index for index in range(count)}
        if len(positions) < count:
            raise ValueError("two of its arguments have one name")

        def look_up(key: str) -> Expression:
            if key not in positions:
                raise ValueError(f"{key!r} is not one of its arguments")
            return name(positions[key])

        self.call_depth += 1
        body = self.convert(definition.getBody(), look_up)
        self.call_depth -= 1
        return body
