"""A model as flat arrays, built in time and memory linear in its size."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen.simulation._reactions.model.reaction import Reaction, Terms

# runner.pxd explains these. A runner refuses arrays that do not match its structs.
SLOTS = 4
TERM = np.dtype([("species", np.int64), ("amount", np.int64)])
PACKED_REACTION = np.dtype(
    [
        ("rate", np.float64),
        ("first", np.uint32),
        ("second", np.uint32),
        ("changed", np.uint32, SLOTS),
        ("changes", np.int8, SLOTS),
        ("is_same_species", np.uint8),
        ("is_high_order", np.uint8),
        ("has_unpacked_changes", np.uint8),
    ],
    align=True,
)


class TermLists:
    """A list of terms for each reaction: list i is `terms[starts[i] : starts[i + 1]]`."""

    def __init__(self, lists: Sequence[Terms]) -> None:
        self.starts = starts_of(np.fromiter(map(len, lists), np.int64, len(lists)))
        numbers = chain.from_iterable(chain.from_iterable(lists))
        self.terms = np.fromiter(numbers, np.int64, 2 * self.starts[-1]).view(TERM)

    def reaction_of_each_term(self) -> Integers:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def sum_by_reaction(self, values: NDArray[Any]) -> Floats:
        sums = np.bincount(self.reaction_of_each_term(), values, minlength=len(self.starts) - 1)
        return np.asarray(sums, np.float64)


class Tables:
    """All that runs read about a model. They never change it."""

    def __init__(self, species_count: int, reactions: Sequence[Reaction]) -> None:
        self.species_count = species_count
        self.rates = np.array([reaction.rate for reaction in reactions], np.float64)
        self.reactants = TermLists([reaction.reactants for reaction in reactions])
        self.changes = TermLists([reaction.net_changes() for reaction in reactions])
        orders = self.reactants.sum_by_reaction(self.reactants.terms["amount"])
        self.packed = np.zeros(len(reactions), PACKED_REACTION)
        self._pack_reactants(orders)
        self._pack_changes()
        self._index_by_species(orders)

    def _pack_reactants(self, orders: Floats) -> None:
        packed, starts = self.packed, self.reactants.starts
        species = self.reactants.terms["species"]
        is_same_species = (orders == 2) & (np.diff(starts) == 1)
        with np.errstate(under="ignore"):
            halves = self.rates / 2
        packed["is_same_species"] = is_same_species
        packed["rate"] = np.where(is_same_species, halves, self.rates)
        # Halving a subnormal rate can round.
        packed["is_high_order"] = (orders > 2) | (is_same_species & (halves * 2 != self.rates))
        packed["first"] = packed["second"] = self.species_count
        packed["first"][orders >= 1] = species[starts[:-1][orders >= 1]]
        packed["second"][orders == 2] = species[starts[1:][orders == 2] - 1]

    def _pack_changes(self) -> None:
        packed, changes = self.packed, self.changes
        is_large = np.abs(changes.terms["amount"]) > np.iinfo(np.int8).max
        is_unpacked = (np.diff(changes.starts) > SLOTS) | (changes.sum_by_reaction(is_large) > 0)
        reactions = changes.reaction_of_each_term()
        fitting = np.flatnonzero(~is_unpacked[reactions])
        reactions = reactions[fitting]
        slots = fitting - changes.starts[reactions]
        packed["has_unpacked_changes"] = is_unpacked
        packed["changed"] = self.species_count + 1 + np.arange(SLOTS)
        packed["changed"][reactions, slots] = changes.terms["species"][fitting]
        packed["changes"][reactions, slots] = changes.terms["amount"][fitting]
        self.slots_used = int(slots.max(initial=-1)) + 1

    def _index_by_species(self, orders: Floats) -> None:
        """List each species' dependents: the reactions that can fire and have it as a reactant."""
        reactions = self.reactants.reaction_of_each_term()
        can_fire = self.rates[reactions] > 0
        reactions, species = reactions[can_fire], self.reactants.terms["species"][can_fire]
        amounts = self.reactants.terms["amount"][can_fire]
        self.dependent_starts = starts_of(np.bincount(species, minlength=self.species_count))
        self.dependents = reactions[np.argsort(species, kind="stable")]
        self.greatest_multiplicities = np.zeros(self.species_count, np.int64)
        np.maximum.at(self.greatest_multiplicities, species, amounts)
        self.greatest_orders = np.ones(self.species_count)
        np.maximum.at(self.greatest_orders, species, orders[reactions])


def starts_of(lengths: NDArray[np.integer[Any]]) -> Integers:
    return np.concatenate([[0], np.cumsum(lengths)], dtype=np.int64)
