"""Gives each reaction to one of its reactants, for the method of partial propensities."""

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Integers
from dyngen.simulation._reactions.engine.lists import Lists, grouped


class Owners:
    """partial.pyx explains the terms. A missing reactant is the dummy species, whose count is 1.

    Of two reactants, the one that is more likely to be absent is the owner. The model's counts at
    time 0 are the evidence, and a wrong guess costs only time.
    """

    def __init__(self, packed: NDArray[np.void], counts: Integers, inputs: Lists) -> None:
        dummy, reactions = len(counts), np.arange(len(packed))
        first, second = packed["first"].astype(np.int64), packed["second"].astype(np.int64)
        uses = np.bincount(np.concatenate([first, second]), minlength=dummy + 1)
        is_second_shared = (uses[second] >= uses[first]) | (second == dummy)
        rare = np.where(is_second_shared, first, second)
        shared = first + second - rare
        counts = np.append(counts, 1)
        is_scarce = (shared != dummy) & (counts[rare] > 0) & (counts[shared] <= counts[rare])
        self.owners = np.where(is_scarce, shared, rare)
        self.partners = first + second - self.owners

        self.owned = grouped(self.owners, reactions, dummy + 1)
        self.places = np.argsort(self.owned.items)  # each reaction's, in `owned.items`
        is_pair = self.partners != dummy
        self.partnered = grouped(self.partners[is_pair], reactions[is_pair], dummy + 1)
        readers = inputs.owners()
        is_kept = (packed["is_computed"][readers] > 0) & (inputs.items < dummy)
        self.computed_dependents = grouped(inputs.items[is_kept], readers[is_kept], dummy)
        self.pairs_owned = np.bincount(self.owners[is_pair], minlength=dummy + 1)[:dummy]
