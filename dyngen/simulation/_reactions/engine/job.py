"""What one call of `ReactionNetwork.simulate` asks of the engine."""

import numpy as np

from dyngen._core.aliases import Floats, Integers
from dyngen.simulation._memory import Layout
from dyngen.simulation._reactions.engine.direct import DirectRunner
from dyngen.simulation._reactions.engine.lists import starts_of
from dyngen.simulation._reactions.engine.partial import GREATEST_RATE, PartialRunner
from dyngen.simulation._reactions.engine.rejection import RejectionRunner
from dyngen.simulation._reactions.engine.runner import ReactionRunner
from dyngen.simulation._reactions.engine.tables import Tables
from dyngen.simulation._reactions.model.start import Start

MOST_REACTIONS_FOR_DIRECT = 32
MOST_REACTIONS_FOR_DIRECT_WITH_LAWS = 48
MOST_COMPUTED_FOR_PARTIALS = 32  # a firing may have to compute them all
MANY_REACTIONS_PER_SPECIES = 8
SCARCE_COUNT = 4
WIDELY_SHARED = 64  # reactions


def choose_method(tables: Tables) -> type[ReactionRunner]:
    has_laws = tables.is_varying.any()
    most = MOST_REACTIONS_FOR_DIRECT_WITH_LAWS if has_laws else MOST_REACTIONS_FOR_DIRECT
    if len(tables.rates) <= most and not tables.reads_time:
        return DirectRunner
    if can_use_partials(tables) and has_species_that_come_and_go(tables):
        return PartialRunner
    return RejectionRunner


def can_use_partials(tables: Tables) -> bool:
    if tables.reads_time or tables.rates.max(initial=0) > GREATEST_RATE:
        return False
    return bool(np.count_nonzero(tables.packed["is_computed"]) <= MOST_COMPUTED_FOR_PARTIALS)


def has_species_that_come_and_go(tables: Tables) -> bool:
    """Rejection would change the bounds of all their reactions each time."""
    counts, reactions = tables.default_counts, len(tables.rates)
    if reactions >= max(MANY_REACTIONS_PER_SPECIES * len(counts), 2 * counts.sum(dtype=float)):
        return True
    return bool((tables.owners.pairs_owned[counts <= SCARCE_COUNT] >= WIDELY_SHARED).any())


class ReactionJob:
    def __init__(
        self,
        tables: Tables,
        start: Start,
        times: Floats,
        recorded_species: Integers,
        recorded_observables: Integers,
        has_log: bool,
    ) -> None:
        self.tables, self.times, self.has_log = tables, times, has_log
        self.method = choose_method(tables)
        self.counts, self.parameters = start.counts, start.parameters
        self.recorded_species = recorded_species
        self.recorded_codes = tables.rules.observable_codes[recorded_observables]

        schedules = list(start.schedules.values())
        self.scheduled_variables = tables.species_count + np.fromiter(start.schedules, np.int64)
        self.has_timeline = bool(schedules) or len(tables.rules.watch_codes) > 0
        if self.has_timeline:
            self.periods = np.array([schedule.period or np.inf for schedule in schedules])
            self.step_starts = starts_of(np.array([len(s.times) for s in schedules], np.int64))
            self.step_times = np.concatenate([[], *[schedule.times for schedule in schedules]])
            self.step_values = np.concatenate([[], *[schedule.values for schedule in schedules]])

    @property
    def layout(self) -> Layout:
        return {
            "counts": ((len(self.times), len(self.recorded_species)), np.int64),
            "observables": ((len(self.times), len(self.recorded_codes)), np.float64),
            "end_time": ((), np.float64),
            "stop_time": ((), np.float64),
        }

    def make_runner(self) -> ReactionRunner:
        return self.method(self)
