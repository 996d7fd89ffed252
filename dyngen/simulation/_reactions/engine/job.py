"""What one call of `ReactionNetwork.simulate` asks of the engine."""

from dataclasses import dataclass

import numpy as np

from dyngen._core.aliases import Floats, Integers
from dyngen.simulation._memory import Layout
from dyngen.simulation._reactions.engine.direct import DirectRunner
from dyngen.simulation._reactions.engine.rejection import RejectionRunner
from dyngen.simulation._reactions.engine.runner import ReactionRunner
from dyngen.simulation._reactions.engine.tables import Tables

MOST_REACTIONS_FOR_DIRECT = 32


def choose_method(tables: Tables) -> type[ReactionRunner]:
    return DirectRunner if len(tables.rates) <= MOST_REACTIONS_FOR_DIRECT else RejectionRunner


@dataclass(frozen=True)
class ReactionJob:
    tables: Tables
    initial_counts: Integers
    times: Floats
    recorded_species: Integers

    @property
    def layout(self) -> Layout:
        return {
            "counts": ((len(self.times), len(self.recorded_species)), np.int64),
            "end_time": ((), np.float64),
        }

    def make_runner(self) -> ReactionRunner:
        return choose_method(self.tables)(self)
