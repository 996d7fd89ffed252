"""Rate laws, triggers and observables: one tree, its text, its analysis and its bytecode."""

from .compiler import compile_program
from .parser import parse
from .tree import TIME, Expression, ExpressionError, apply, name, names_in, number, substitute, walk

__all__ = [
    "TIME",
    "Expression",
    "ExpressionError",
    "apply",
    "compile_program",
    "name",
    "names_in",
    "number",
    "parse",
    "substitute",
    "walk",
]
