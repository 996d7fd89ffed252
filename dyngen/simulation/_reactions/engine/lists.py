"""Many short lists in two flat arrays: list i is `items[starts[i] : starts[i + 1]]`."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers

TERM = np.dtype([("species", np.int64), ("amount", np.int64)])


class Lists(NamedTuple):
    starts: Integers
    items: NDArray[Any]

    def lengths(self) -> Integers:
        return np.diff(self.starts)

    def owners(self) -> Integers:
        """For each item, the number of its list."""
        return np.repeat(np.arange(len(self.starts) - 1), self.lengths())

    def sums(self, values: NDArray[Any]) -> Floats:
        """For each list, the sum of its items' values."""
        sums = np.bincount(self.owners(), values, minlength=len(self.starts) - 1)
        return np.asarray(sums, np.float64)

    def transposed(self, count: int) -> "Lists":
        """For each number below `count`, the lists that hold it."""
        return grouped(self.items, self.owners(), count)


def starts_of(lengths: NDArray[np.integer[Any]]) -> Integers:
    return np.concatenate([[0], np.cumsum(lengths)], dtype=np.int64)


def number_lists(lists: Sequence[Sequence[Any]]) -> Lists:
    starts = starts_of(np.fromiter(map(len, lists), np.int64, len(lists)))
    return Lists(starts, np.fromiter(chain.from_iterable(lists), np.int64, starts[-1]))


def term_lists(lists: Sequence[Sequence[tuple[int, int]]]) -> Lists:
    starts = starts_of(np.fromiter(map(len, lists), np.int64, len(lists)))
    numbers = chain.from_iterable(chain.from_iterable(lists))
    return Lists(starts, np.fromiter(numbers, np.int64, 2 * starts[-1]).view(TERM))


def net_changes(reactants: Lists, products: Lists, is_fixed: NDArray[np.bool_]) -> Lists:
    """Each reaction's terms of products less reactants, but for the species that are fixed."""
    terms = np.concatenate([reactants.items, products.items])
    terms["amount"][: len(reactants.items)] *= -1
    owners = np.concatenate([reactants.owners(), products.owners()])
    keys, places = np.unique(owners * len(is_fixed) + terms["species"], return_inverse=True)
    sums = np.zeros(len(keys), TERM)
    owners, sums["species"] = np.divmod(keys, len(is_fixed))
    np.add.at(sums["amount"], places, terms["amount"])
    is_kept = (sums["amount"] != 0) & ~is_fixed[sums["species"]]
    lengths = np.bincount(owners[is_kept], minlength=len(reactants.starts) - 1)
    return Lists(starts_of(lengths), sums[is_kept])


def grouped(owners: Integers, items: Integers, count: int) -> Lists:
    """`count` sorted lists without repeats, from each item and the number of its list."""
    width = int(items.max(initial=0)) + 1
    pairs = np.sort(owners * width + items)
    owners, items = np.divmod(pairs[np.diff(pairs, prepend=-1) > 0], width)
    return Lists(starts_of(np.bincount(owners, minlength=count)), items)
