"""A tree as the built-in values that a pickle holds."""

from collections.abc import Iterable
from typing import Any

from .arithmetic import BINARY, UNARY
from .tree import TIME, Expression, ExpressionError, name, number, rebuild


def to_data(expression: Expression) -> tuple[Any, ...]:
    """The form that pickles keep, so it must never change. It has an item for each node.

    The items are in postfix order: a float is a number, `(key,)` is a name, a string is "time" or
    an operator, and an int repeats the node of the item at that index.
    """
    items: list[Any] = []
    indices: dict[int, int] = {}
    stack = [(expression, False)]
    while stack:
        node, has_operands_done = stack.pop()
        if id(node) in indices:
            items.append(indices[id(node)])
        elif not node.operands:
            leaves = {"number": node.value, "name": (node.value,), "time": "time"}
            items.append(leaves[node.operator])
        elif has_operands_done:
            indices[id(node)] = len(items)
            items.append(node.operator)
        else:
            stack.append((node, True))
            stack += [(operand, False) for operand in reversed(node.operands)]
    return tuple(items)


_OPERAND_COUNTS = {"if": 3} | dict.fromkeys(UNARY, 1) | dict.fromkeys(BINARY, 2)


def from_data(items: Iterable[Any]) -> Expression:
    nodes: list[Expression] = []
    stack: list[Expression] = []
    try:
        for item in items:
            if isinstance(item, float):
                node = number(item)
            elif isinstance(item, tuple):
                node = name(*item)
            elif isinstance(item, int):
                node = nodes[item]
            elif item == "time":
                node = TIME
            else:
                node = rebuild(item, [stack.pop() for _ in range(_OPERAND_COUNTS[item])][::-1])
            nodes.append(node)
            stack.append(node)
        (expression,) = stack
    except (LookupError, TypeError, ValueError) as error:
        raise ExpressionError("a stored expression is damaged") from error
    return expression
