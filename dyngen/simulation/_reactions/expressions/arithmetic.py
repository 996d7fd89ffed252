"""What each operator of the tree means. As in C, 1 / 0 is infinite and log(-1) is NaN."""

import math
import operator
from collections.abc import Callable

import numpy as np

Function = Callable[..., float]


def _never_raising(function: Function, ufunc: np.ufunc) -> Function:
    """Python is quicker and rounds as the evaluator does; NumPy knows the special values."""

    def compute(*values: float) -> float:
        try:
            return function(*values)
        except (ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                return float(ufunc(*values))

    return compute


def _factorial(x: float) -> float:
    if not x >= 0:
        return math.nan
    if x >= 171:
        return math.inf
    return float(math.factorial(int(x)))


def _is_below(a: float, b: float) -> bool:
    return a < b or (a == b and math.copysign(1, a) < 0)


UNARY: dict[str, Function] = {
    "neg": operator.neg,
    "not": operator.not_,
    "abs": abs,
    "floor": np.floor,
    "ceil": np.ceil,
    "factorial": _factorial,
    **{
        name: _never_raising(getattr(math, name), getattr(np, name))
        for name in ("sqrt", "exp", "log", "log10", "log2")
    },
    **{
        prefix + name: _never_raising(getattr(math, prefix + name), getattr(np, in_numpy + name))
        for prefix, in_numpy in [("", ""), ("a", "arc")]
        for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
    },
}

BINARY: dict[str, Function] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _never_raising(operator.truediv, np.divide),
    "//": _never_raising(operator.floordiv, np.floor_divide),
    "%": _never_raising(operator.mod, np.mod),
    "**": _never_raising(math.pow, np.power),
    "rem": _never_raising(math.fmod, np.fmod),
    # A NaN on either side is passed on, so that it is reported.
    "min": lambda a, b: a if _is_below(a, b) or a != a else b,
    "max": lambda a, b: a if _is_below(b, a) or a != a else b,
    "and": lambda a, b: bool(a and b),
    "or": lambda a, b: bool(a or b),
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
}

CONDITIONS = frozenset({"<", "<=", "==", "!=", "and", "or", "not"})  # their value is 0 or 1
