"""Blocks of values from the users' laws, which only Python can draw."""

from dataclasses import dataclass

import numpy as np

from dyngen._core.aliases import Floats
from dyngen.simulation._queueing.engine.general.tables import ROLES, GeneralTables
from dyngen.variates._user_functions import as_values

# A call of SciPy's costs as much as a thousand of its values, and a law written in Python pays for
# each value. So blocks start small, and grow fast.
FIRST_BLOCK = 128
GROWTH = 4
LONGEST_BLOCK = 2**15
VALUES_IN_ALL_BLOCKS = 2**22


@dataclass
class Entry:
    rng: np.random.Generator
    block: Floats  # kept alive for the loop, which points into it


class LawBlocks:
    """One thread's generator and present block for each entry, in the present run."""

    def __init__(self, tables: GeneralTables) -> None:
        self.tables = tables
        self.entries: dict[tuple[int, int], Entry] = {}
        share = VALUES_IN_ALL_BLOCKS // max(len(tables.draws), 1)
        self.longest = min(max(share, FIRST_BLOCK), LONGEST_BLOCK)

    def start_run(self) -> None:
        self.entries.clear()

    def next_block(self, cell: int, role: int, seed: list[int]) -> Floats:
        """`seed` is four random words, which start the entry's stream in this run."""
        entry = self.entries.get((cell, role))
        if entry is None:
            # Setting an old generator's state would not do: a law may spawn from its seed sequence.
            entropy = np.array(seed, "<u8").view("<u4")
            entry = Entry(np.random.Generator(np.random.SFC64(entropy)), np.empty(0))
            self.entries[cell, role] = entry
        count = min(max(GROWTH * len(entry.block), FIRST_BLOCK), self.longest)
        entry.block = self.draw(cell, role, count, entry.rng)
        return entry.block

    def draw(self, cell: int, role: int, count: int, rng: np.random.Generator) -> Floats:
        def describe(_: int = 0) -> str:
            return f"a value of {ROLES[role]} for {self.tables.describe(cell)}"

        try:
            results = self.tables.draws[cell, role](count, rng)
        except Exception as error:
            error.add_note(f"raised while drawing {describe()}")
            raise
        values = np.array(as_values(results, count, describe), np.float64)
        if not (values.min() >= 0 and values.max() < np.inf):
            bad = values[(values < 0) | (values == np.inf)][0]
            raise ValueError(f"{describe()} is {bad}, but times must be finite and not negative")
        return values
