"""Writes a tree as text, with only the brackets that Python's precedence needs."""

import math
from collections.abc import Hashable

from .parser import ATOM, KEYWORDS, NOT, PRECEDENCE, SIGN, TERNARY
from .tree import Expression

# Text, or a node with the least precedence that it may have without brackets.
Piece = str | tuple[Expression, int]


def to_text(expression: Expression) -> str:
    written = []
    stack: list[Piece] = [(expression, TERNARY)]
    while stack:
        piece = stack.pop()
        if isinstance(piece, str):
            written.append(piece)
            continue
        node, least = piece
        precedence, pieces = _pieces(node)
        stack += reversed(pieces if precedence >= least else ["(", *pieces, ")"])
    return "".join(written)


def _pieces(node: Expression) -> tuple[int, list[Piece]]:
    match node.operator, node.operands:
        case "number", _:
            text = _number_text(node.value)
            return SIGN if text[0] == "-" else ATOM, [text]
        case "name", _:
            return ATOM, [_name_text(node.value)]
        case "time", _:
            return ATOM, ["time"]
        case "if", (condition, a, b):
            above = TERNARY + 1
            return TERNARY, [(a, above), " if ", (condition, above), " else ", (b, TERNARY)]
        case "neg", (a,):
            return SIGN, ["-", (a, SIGN)]
        case "not", (a,):
            return NOT, ["not ", (a, NOT)]
        case "**", (a, b):
            return PRECEDENCE["**"], [(a, ATOM), "**", (b, SIGN)]
        case operator, (a, b) if operator in PRECEDENCE:
            own = PRECEDENCE[operator]
            left = own + 1 if own == PRECEDENCE["<"] else own  # comparisons would chain
            return own, [(a, left), f" {operator} ", (b, own + 1)]
        case operator, (a, b):
            return ATOM, [f"{operator}(", (a, TERNARY), ", ", (b, TERNARY), ")"]
    return ATOM, [f"{node.operator}(", (node.operands[0], TERNARY), ")"]


def _number_text(value: float) -> str:
    if math.isnan(value):
        return "(0 / 0)"
    return repr(value).removesuffix(".0").replace("inf", "1e999")


def _name_text(key: Hashable) -> str:
    is_plain = isinstance(key, str) and key.isidentifier() and key not in {*KEYWORDS, "time"}
    return str(key) if is_plain else f"`{key}`"
