"""Checks of what a reaction network is given."""

import reprlib
from collections.abc import Container, Hashable, Iterable, Mapping
from contextlib import suppress
from itertools import repeat
from typing import Any

import numpy as np

from dyngen._core.aliases import Floats, Weights
from dyngen.simulation._reactions.path import non_negative_reals
from dyngen.simulation._reactions.tables import Terms
from dyngen.simulation._replication import whole_number

MAX_COUNT = 2**63 - 1


def as_count(value: Any, noun: str, name: Hashable, argument: str) -> int:
    if type(value) is int and 0 <= value <= MAX_COUNT:
        return value
    subject = f"the {noun} of {name!r} in {argument}"
    count = whole_number(subject, value, least=0)
    if count > MAX_COUNT:
        raise ValueError(f"{subject} overflows int64: it must be below 2**63, not {value}")
    return count


def as_counts(counts: Any, argument: str) -> dict[Hashable, int]:
    """From a mapping, or from whatever else has `items`, such as a pandas Series."""
    if not hasattr(counts, "items"):
        raise TypeError(
            f"{argument} must map each species' name to its count, not be {reprlib.repr(counts)}"
        )
    checked = {}
    for name, count in counts.items():
        if name in checked:
            raise ValueError(f"{argument} gives the count of {name!r} twice")
        checked[name] = as_count(count, "count", name, argument)
    return checked


def as_names(names: Any, known: Container[Hashable], argument: str) -> list[Any]:
    """A species' name is one name, even if it is a tuple that could be read as several."""
    if isinstance(names, str):
        return [names]
    if type(names) is not list:
        with suppress(TypeError):  # not hashable
            if names in known:
                return [names]
    if not isinstance(names, Iterable):
        raise TypeError(f"{argument} must be a list of species, not {reprlib.repr(names)}")
    return list(names)


def number_of(name: Any, numbers: Mapping[Hashable, int], argument: str) -> int:
    try:
        return numbers[name]
    except (KeyError, TypeError):
        known = reprlib.repr(list(numbers))
        raise ValueError(f"unknown species {name!r} in {argument}; the model has {known}") from None


def as_terms(side: Any, numbers: Mapping[Hashable, int], argument: str) -> Terms:
    """One side of a reaction."""
    amounts: dict[int, int] = {}
    is_mapping = hasattr(side, "items")
    terms = side.items() if is_mapping else zip(as_names(side, numbers, argument), repeat(1))
    for name, amount in terms:
        species = number_of(name, numbers, argument)
        amount = as_count(amount, "multiplicity", name, argument)
        if species in amounts:
            amount = as_count(amount + amounts[species], "multiplicity", name, argument)
        if amount:
            amounts[species] = amount
    return tuple(sorted(amounts.items()))


def as_times(values: Weights) -> Floats:
    times = non_negative_reals(values, "times")
    falls = np.flatnonzero(times[1:] < times[:-1])
    if len(falls):
        index = falls[0] + 1
        raise ValueError(
            f"times must be sorted, but {times[index]} at index {index} follows {times[index - 1]}"
        )
    return times
