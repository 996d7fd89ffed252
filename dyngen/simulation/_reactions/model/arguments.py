"""Checks of the parameters and expressions that a user gives."""

import math
import re
import reprlib
from typing import Any

from dyngen._core.weights import real_number
from dyngen.simulation._reactions.expressions import Expression, ExpressionError, number, parse
from dyngen.simulation._reactions.expressions.parser import CONSTANTS
from dyngen.simulation._reactions.model.model import Model
from dyngen.simulation._reactions.model.reals import as_rate
from dyngen.simulation._schedule import Schedule


def as_finite(value: Any, subject: str, wanted: str) -> float:
    try:
        real = real_number(value, subject)
    except (TypeError, ValueError):
        raise TypeError(f"{subject} must be {wanted}, not {reprlib.repr(value)}") from None
    if not math.isfinite(real):
        raise ValueError(f"{subject} must be finite, not {real}")
    return real


def check_name(key: Any, owner: str) -> None:
    """Of a new parameter or observable. A file's names are not checked."""
    if not isinstance(key, str):
        raise TypeError(f"{owner}'s name must be a string, not {reprlib.repr(key)}")
    if key in CONSTANTS:
        raise ValueError(f"{owner}'s name cannot be {key!r}, which has a meaning in expressions")


def as_parameter(key: Any, value: Any) -> float | Schedule:
    if isinstance(value, Schedule):
        return value
    return as_finite(value, f"the value of {key!r} in parameters", "a real number or a Schedule")


def as_expression(value: Any, model: Model, subject: str) -> Expression:
    """From text or a number."""
    if not isinstance(value, str):
        return number(as_finite(value, subject, "an expression in a string, or a real number"))
    if "time" in model.names and "time" in re.findall(r"`[^`]+`|\w+", value):
        raise ValueError(
            f"{subject}: the model has the name 'time', which hides the clock; write `time` in "
            "backticks for its value, or rename it to use the clock"
        )
    try:
        return parse(value, model.names)
    except ExpressionError as error:
        raise ValueError(f"{subject}: {error}") from None


def as_condition(value: Any, model: Model, subject: str) -> Expression:
    if not isinstance(value, str):
        raise TypeError(
            f"{subject} must be a condition in a string, such as 'time >= 5', "
            f"not {reprlib.repr(value)}"
        )
    return as_expression(value, model, subject)


def as_non_negative(value: Any, model: Model, subject: str) -> Expression:
    """An expression, whose sign is checked now if it is a constant."""
    expression = as_expression(value, model, subject)
    if expression.operator == "number":
        as_rate(expression.value, subject)
    return expression
