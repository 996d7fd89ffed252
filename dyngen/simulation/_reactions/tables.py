"""A model as flat arrays, built in time and memory linear in its size."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers

# Pairs of a species' number and an amount, in order of species.
Terms: TypeAlias = tuple[tuple[int, int], ...]

# These mirror kinetics.pxd.
SLOTS = 4
RECORD = np.dtype(
    [
        ("rate", np.float64),
        ("first", np.uint32),
        ("second", np.uint32),
        ("changed", np.uint32, SLOTS),
        ("changes", np.int8, SLOTS),
        ("is_pair", np.uint8),
        ("is_high_order", np.uint8),
        ("is_wide", np.uint8),
    ],
    align=True,
)


class Reaction(NamedTuple):
    reactants: Terms
    products: Terms
    rate: float


@dataclass(frozen=True)
class Lists:
    """Lists of terms, end to end: list i is `terms[starts[i] : starts[i + 1]]`."""

    starts: Integers
    terms: Integers

    @classmethod
    def join(cls, lists: Sequence[Terms]) -> "Lists":
        starts = starts_of(np.fromiter(map(len, lists), np.int64, len(lists)))
        numbers = chain.from_iterable(chain.from_iterable(lists))
        return cls(starts, np.fromiter(numbers, np.int64, 2 * starts[-1]).reshape(-1, 2))

    @property
    def species(self) -> Integers:
        return self.terms[:, 0]

    @property
    def amounts(self) -> Integers:
        return self.terms[:, 1]

    def owners(self) -> Integers:
        """For each term, the number of its list."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def sums(self, values: NDArray[Any]) -> Floats:
        """For each list, the sum of its terms' values."""
        sums = np.bincount(self.owners(), values, minlength=len(self.starts) - 1)
        return np.asarray(sums, np.float64)


class Tables:
    """All that runs read and never change. It is sent to workers, so it holds only numbers."""

    def __init__(self, species_count: int, reactions: Sequence[Reaction]) -> None:
        self.species_count = species_count
        self.rates = np.array([reaction.rate for reaction in reactions], np.float64)
        self.reactants = Lists.join([reaction.reactants for reaction in reactions])
        self.changes = Lists.join([net_changes(reaction) for reaction in reactions])
        orders = self.reactants.sums(self.reactants.amounts)
        self.records = np.zeros(len(reactions), RECORD)
        self._fill_reactants(orders)
        self._fill_changes()
        self._index_by_species(orders)

    def _fill_reactants(self, orders: Floats) -> None:
        records, (starts, species) = self.records, (self.reactants.starts, self.reactants.species)
        is_pair = (orders == 2) & (np.diff(starts) == 1)
        with np.errstate(under="ignore"):
            halves = self.rates / 2
        records["is_pair"] = is_pair
        records["rate"] = np.where(is_pair, halves, self.rates)
        # Halving a subnormal rate can round.
        records["is_high_order"] = (orders > 2) | (is_pair & (halves * 2 != self.rates))
        records["first"] = records["second"] = self.species_count
        records["first"][orders >= 1] = species[starts[:-1][orders >= 1]]
        records["second"][orders == 2] = species[starts[1:][orders == 2] - 1]

    def _fill_changes(self) -> None:
        records, changes = self.records, self.changes
        is_large = np.abs(changes.amounts) > np.iinfo(np.int8).max
        is_wide = (np.diff(changes.starts) > SLOTS) | (changes.sums(is_large) > 0)
        owners = changes.owners()
        slots = np.arange(len(owners)) - changes.starts[owners]
        fits = ~is_wide[owners]
        records["is_wide"] = is_wide
        records["changed"] = self.species_count + 1 + np.arange(SLOTS)
        records["changed"][owners[fits], slots[fits]] = changes.species[fits]
        records["changes"][owners[fits], slots[fits]] = changes.amounts[fits]
        self.slots_used = int(slots[fits].max(initial=-1)) + 1

    def _index_by_species(self, orders: Floats) -> None:
        """List each species' dependents: the reactions that can fire and have it as a reactant."""
        owners = self.reactants.owners()
        can_fire = self.rates[owners] > 0
        owners, (species, amounts) = owners[can_fire], self.reactants.terms[can_fire].T
        self.dependent_starts = starts_of(np.bincount(species, minlength=self.species_count))
        self.dependents = owners[np.argsort(species, kind="stable")]
        self.greatest_multiplicities = np.zeros(self.species_count, np.int64)
        np.maximum.at(self.greatest_multiplicities, species, amounts)
        self.greatest_orders = np.ones(self.species_count)
        np.maximum.at(self.greatest_orders, species, orders[owners])


def starts_of(lengths: NDArray[np.integer[Any]]) -> Integers:
    return np.concatenate([[0], np.cumsum(lengths)], dtype=np.int64)


def net_changes(reaction: Reaction) -> Terms:
    changes = dict(reaction.products)
    for species, multiplicity in reaction.reactants:
        changes[species] = changes.get(species, 0) - multiplicity
    return tuple([term for term in changes.items() if term[1]])
