"""The arguments that every `simulate` has, and their checks."""

import math
import operator
from concurrent.futures import Executor
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real
from typing import Any, SupportsIndex

import numpy as np

from dyngen._core.flags import as_flag
from dyngen._core.system import usable_cores

NO_LIMIT = 2**63 - 1


@dataclass(frozen=True)
class Plan:
    runs: int | None  # None is one run, whose result has no axis for runs
    workers: int
    executor: Executor | None
    max_events: int
    progress: bool

    @property
    def count(self) -> int:
        return self.runs or 1


def make_plan(
    runs: SupportsIndex | None,
    workers: SupportsIndex,
    executor: Executor | None,
    max_events: SupportsIndex | float | None,
    progress: bool,
) -> Plan:
    if executor is not None and not isinstance(executor, Executor):
        hint = "; pass client.get_executor()" if hasattr(executor, "get_executor") else ""
        raise TypeError(f"executor must be a concurrent.futures.Executor, not {executor!r}{hint}")
    workers = whole_number("workers", workers, least=-1)
    if workers == 0:
        raise ValueError("workers must be at least 1, or -1 for one on each core, not 0")
    if max_events is None or (isinstance(max_events, float) and max_events == np.inf):
        max_events = NO_LIMIT
    return Plan(
        None if runs is None else whole_number("runs", runs, least=1),
        usable_cores() if workers == -1 else workers,
        executor,
        min(whole_number("max_events", max_events, least=0), NO_LIMIT),
        as_flag(progress, "progress"),
    )


def whole_number(name: str, value: Any, least: int) -> int:
    """An integer, or another number such as 1e6 that is one."""
    if isinstance(value, Real | Decimal) and not isinstance(value, int | np.integer):
        if not (math.isfinite(value) and value == math.floor(value)):
            raise ValueError(f"{name} must be a whole number, not {value}")
        value = math.floor(value)
    if isinstance(value, bool):
        raise TypeError(f"{name} must be an integer, not {value}")
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name} must be an integer, not {value!r}") from None
    if number < least:
        raise ValueError(f"{name} must be at least {least}, not {number}")
    return number
