"""Rate laws, triggers and observables: one tree, its text, its analysis and its bytecode."""

from .parser import FUNCTIONS, parse
from .printer import to_text
from .tree import (
    OPERATORS,
    TIME,
    Expression,
    ExpressionError,
    apply,
    from_data,
    name,
    names_in,
    number,
    substitute,
    to_data,
    transform,
    uses_time,
    walk,
)

__all__ = [
    "FUNCTIONS",
    "OPERATORS",
    "TIME",
    "Expression",
    "ExpressionError",
    "apply",
    "from_data",
    "name",
    "names_in",
    "number",
    "parse",
    "substitute",
    "to_data",
    "to_text",
    "transform",
    "uses_time",
    "walk",
]
