"""Rate laws, triggers and observables: one tree, its text, its analysis and its bytecode."""

from .compiler import Program, compile_program
from .laws import find_mass_action, tidy_law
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
    uses_time,
    value_of,
    walk,
)

__all__ = [
    "FUNCTIONS",
    "OPERATORS",
    "TIME",
    "Expression",
    "ExpressionError",
    "Program",
    "apply",
    "compile_program",
    "find_mass_action",
    "from_data",
    "name",
    "names_in",
    "number",
    "parse",
    "substitute",
    "tidy_law",
    "to_data",
    "to_text",
    "uses_time",
    "value_of",
    "walk",
]
