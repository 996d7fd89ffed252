"""A model's species: their names, their numbers and their counts."""

import reprlib
from collections.abc import Container, Hashable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from dyngen.simulation._plan import whole_number

MAX_COUNT = 2**63 - 1


class SpeciesTable:
    """Species are numbered in the order in which they were given.

    Here `argument` is the name of the user's argument, for error messages.
    """

    def __init__(self, species: Any) -> None:
        counts = {
            name: as_count(count, "count", name, "species")
            for name, count in as_dict(species, "species", "count").items()
        }
        self.names = tuple(counts)
        self.numbers = {name: number for number, name in enumerate(counts)}
        self.counts = np.array(list(counts.values()), np.int64)

    def number_of(self, name: Any, argument: str) -> int:
        try:
            return self.numbers[name]
        except (KeyError, TypeError):
            known = reprlib.repr(list(self.names))
            message = f"unknown species {name!r} in {argument}; the model has {known}"
            raise ValueError(message) from None

    def by_name(self, amounts: Iterable[tuple[int, int]]) -> dict[Any, int]:
        return {self.names[species]: amount for species, amount in amounts}


def as_count(value: Any, noun: str, name: Hashable, argument: str) -> int:
    if type(value) is int and 0 <= value <= MAX_COUNT:
        return value
    subject = f"the {noun} of {name!r} in {argument}"
    count = whole_number(subject, value, least=0)
    if count > MAX_COUNT:
        raise ValueError(f"{subject} overflows int64: it must be below 2**63, not {value}")
    return count


def as_dict(values: Any, argument: str, noun: str) -> dict[Any, Any]:
    """From a mapping, or from whatever else has `items`, such as a pandas Series."""
    if not hasattr(values, "items"):
        raise TypeError(
            f"{argument} must map each name to its {noun}, not be {reprlib.repr(values)}"
        )
    checked = {}
    for name, value in values.items():
        if name in checked:
            raise ValueError(f"{argument} gives the {noun} of {name!r} twice")
        checked[name] = value
    return checked


def as_names(names: Any, known: Container[Hashable], argument: str) -> list[Any]:
    """A species' name is one name, even if it is a tuple that could be read as several."""
    if isinstance(names, str):
        return [names]
    with suppress(TypeError):  # not hashable
        if names in known:
            return [names]
    if not isinstance(names, Iterable):
        raise TypeError(f"{argument} must be a list of species, not {reprlib.repr(names)}")
    return list(names)
