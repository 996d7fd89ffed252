"""A model's species: their names, their numbers and their counts."""

import reprlib
from collections.abc import Container, Hashable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from dyngen._core.aliases import Integers
from dyngen.simulation._plan import whole_number

MAX_COUNT = 2**63 - 1


class SpeciesTable:
    """Species are numbered in the order in which they were given.

    Here `argument` is the name of the user's argument, for error messages.
    """

    def __init__(self, species: Any) -> None:
        counts = as_counts(species, "species")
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

    def initial_counts(self, replacements: Any) -> Integers:
        counts = self.counts.copy()
        if replacements is not None:
            for name, count in as_counts(replacements, "initial").items():
                counts[self.number_of(name, "initial")] = count
        return counts

    def select(self, species: Any) -> tuple[Iterable[Hashable], Integers]:
        """The model's own names for these species, and their numbers. None selects all."""
        if species is None:
            return self.names, np.arange(len(self.names), dtype=np.int64)
        numbers = dict.fromkeys(
            self.number_of(name, "species") for name in as_names(species, self.numbers, "species")
        )
        return [self.names[number] for number in numbers], np.fromiter(numbers, np.int64)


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
