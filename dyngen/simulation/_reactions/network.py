"""The public class: a model that is built reaction by reaction, and then simulated."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, SupportsFloat, SupportsIndex, TypeAlias

import numpy as np

from dyngen._core.aliases import Floats, Integers, Rng, Weights
from dyngen._core.state import reading_state, restore_attributes
from dyngen.simulation._memory import Layout
from dyngen.simulation._reactions.arguments import (
    as_counts,
    as_names,
    as_terms,
    as_times,
    number_of,
)
from dyngen.simulation._reactions.errors import RunOverflowError
from dyngen.simulation._reactions.path import PathRunner, non_negative_real
from dyngen.simulation._reactions.rejection import RejectionRunner
from dyngen.simulation._reactions.result import ReactionResult
from dyngen.simulation._reactions.scan import ScanRunner
from dyngen.simulation._reactions.tables import Reaction, Tables, Terms
from dyngen.simulation._replication import make_plan, replicate
from dyngen.simulation._result import counted

Counts: TypeAlias = Mapping[Any, SupportsIndex | float]
Side: TypeAlias = Counts | Iterable[Hashable]

FORMAT = 1
MOST_REACTIONS_TO_SCAN = 32


def choose_method(tables: Tables) -> type[PathRunner]:
    return ScanRunner if len(tables.records) <= MOST_REACTIONS_TO_SCAN else RejectionRunner


@dataclass(frozen=True)
class PathJob:
    method: type[PathRunner]
    tables: Tables
    initial: Integers
    times: Floats
    recorded: Integers

    @property
    def layout(self) -> Layout:
        return {
            "counts": ((len(self.times), len(self.recorded)), np.int64),
            "end_time": ((), np.float64),
        }

    def make_runner(self) -> PathRunner:
        return self.method(self)


class ReactionNetwork:
    """A well-mixed system of mass-action reactions, simulated exactly, event by event.

    A reaction's propensity is ``rate * prod(comb(count, multiplicity))`` over its reactants, which
    is Gillespie's convention. An event costs expected O(1) however many reactions there are,
    and memory is O(model). One model may be shared among threads.

    Parameters
    ----------
    species : mapping
        Each species' name, which is a string or any other hashable, and its count at time 0.
        Counts are whole numbers from 0 to 2**63 - 1.

    Raises
    ------
    ValueError
        If a count is negative, fractional or too large.
    TypeError
        If `species` is not a mapping, or a count is not a number.

    References
    ----------
    D. T. Gillespie, "Exact Stochastic Simulation of Coupled Chemical Reactions".

    Examples
    --------
    >>> model = dyngen.ReactionNetwork({"A": 5, "B": 0})
    >>> model.add_reaction({"A": 2}, {"B": 1}, rate=1.0)
    >>> result = model.simulate([0, 100], rng=1)
    >>> result["A"], result["B"]
    (array([5, 1]), array([0, 2]))
    """

    __module__ = "dyngen"
    __slots__ = ("__weakref__", "_initial", "_names", "_numbers", "_reactions", "_tables")

    def __init__(self, species: Counts) -> None:
        counts = as_counts(species, "species")
        self._names = tuple(counts)
        self._numbers = {name: number for number, name in enumerate(counts)}
        self._initial = np.array(list(counts.values()), np.int64)
        self._reactions: list[Reaction] = []
        self._tables: Tables | None = None

    @property
    def species(self) -> Mapping[Any, int]:
        """Each species' count at time 0, as a read-only copy."""
        return MappingProxyType(dict(zip(self._names, self._initial.tolist(), strict=True)))

    @property
    def reactions(self) -> tuple[tuple[dict[Any, int], dict[Any, int], float], ...]:
        """A copy of each reaction's ``(reactants, products, rate)``, in the order of adding."""
        return tuple(
            (self._by_name(reactants), self._by_name(products), rate)
            for reactants, products, rate in self._reactions
        )

    def _by_name(self, terms: Terms) -> dict[Any, int]:
        return {self._names[species]: amount for species, amount in terms}

    def add_reaction(self, reactants: Side, products: Side, rate: SupportsFloat) -> None:
        """Add a reaction, in O(its number of terms).

        Parameters
        ----------
        reactants, products : mapping, list or str
            Multiplicities by species, as in ``{"A": 2, "B": 1}``; or one name for each molecule,
            as in ``["A", "A", "B"]``; or a single name. Either side may be empty.
        rate : float
            Finite and non-negative.

        Raises
        ------
        ValueError
            If a species is unknown, a multiplicity is negative or fractional, or the rate is
            negative or not finite.
        TypeError
            If a multiplicity or the rate is not a real number.

        Examples
        --------
        >>> model = dyngen.ReactionNetwork({"S": 99, "I": 1})
        >>> model.add_reaction(["S", "I"], {"I": 2}, rate=0.01)
        >>> model.reactions
        (({'S': 1, 'I': 1}, {'I': 2}, 0.01),)
        """
        self._reactions.append(
            Reaction(
                as_terms(reactants, self._numbers, "reactants"),
                as_terms(products, self._numbers, "products"),
                non_negative_real(rate, "rate"),
            )
        )

    def simulate(
        self,
        times: Weights,
        *,
        initial: Counts | None = None,
        species: Iterable[Hashable] | None = None,
        runs: SupportsIndex | None = None,
        workers: SupportsIndex = 1,
        executor: Executor | None = None,
        max_events: SupportsIndex | float | None = None,
        progress: bool = False,
        rng: Rng = None,
    ) -> ReactionResult:
        """Simulate from time 0, and record the counts at the given times.

        A run costs O(model) to start and expected O(1) for each event. The model is not changed.

        Parameters
        ----------
        times : sequence of floats
            Finite, non-negative and sorted. For one seed, the path does not depend on them.
        initial : mapping, optional
            Counts at time 0 that take the place of the model's. Other species keep theirs.
        species : list or str, optional
            The species to record. The default is all.
        runs : int, optional
            The number of independent runs. If given, the result has a first axis of that length.
        workers : int, optional
            The number of threads among which runs are divided; -1 for one on each core.
        executor : concurrent.futures.Executor, optional
            Does the runs in place of those threads.
        max_events : int, optional
            Cuts each run short after this many events, at the time when the next is due. Later
            times repeat its last counts.
        progress : bool, optional
            Show a tqdm progress bar.
        rng : optional
            Anything that `numpy.random.default_rng` takes. The result for one seed is the same
            for any `workers` and `executor`.

        Returns
        -------
        dyngen.simulation.ReactionResult

        Raises
        ------
        ValueError
            If an argument is bad, or in some run a count overflows int64 or a propensity float64.
        MemoryError
            If the output would not fit in memory.

        Examples
        --------
        >>> model = dyngen.ReactionNetwork({"A": 0})
        >>> model.add_reaction([], "A", rate=4.0)
        >>> model.simulate([1, 2], runs=10_000, rng=1)["A"].mean(axis=0).round()
        array([4., 8.])
        """
        plan = make_plan(runs, workers, executor, max_events, progress)
        times = as_times(times)
        counts = self._initial.copy()
        if initial is not None:
            for name, count in as_counts(initial, "initial").items():
                counts[number_of(name, self._numbers, "initial")] = count
        names, recorded = self._select(species)
        tables = self._prepare()
        job = PathJob(choose_method(tables), tables, counts, times, recorded)
        try:
            outputs = replicate(job, plan, rng)
        except RunOverflowError as overflow:
            raise ValueError(overflow.explain(self._names, self._reactions)) from None
        return ReactionResult(plan, outputs, times, names)

    def _select(self, species: Iterable[Hashable] | None) -> tuple[Sequence[Hashable], Integers]:
        """The species to record: the model's own names for them, and their numbers."""
        if species is None:
            return self._names, np.arange(len(self._names), dtype=np.int64)
        numbers = dict.fromkeys(
            number_of(name, self._numbers, "species")
            for name in as_names(species, self._numbers, "species")
        )
        return [self._names[number] for number in numbers], np.fromiter(numbers, np.int64)

    def _prepare(self) -> Tables:
        # Reactions are only ever appended, perhaps by another thread, so their number is a version.
        tables = self._tables
        if tables is None or len(tables.records) != len(self._reactions):
            tables = self._tables = Tables(len(self._names), self._reactions.copy())
        return tables

    def __repr__(self) -> str:
        reactions = counted(len(self._reactions), "reaction")
        return f"<{type(self).__name__}: {len(self._names):,} species, {reactions}>"

    def __getstate__(self) -> dict[str, Any]:
        state: Any = object.__getstate__(self)
        ordinary, slots = state
        added = {name: slots[name] for name in slots.keys() - ReactionNetwork.__slots__}
        return {
            "format": FORMAT,
            "species": dict(self.species),
            "reactions": self.reactions,
            "attributes": (ordinary, added),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        with reading_state(state, FORMAT, type(self)):
            ReactionNetwork.__init__(self, state["species"])
            for reaction in state["reactions"]:
                ReactionNetwork.add_reaction(self, *reaction)
            restore_attributes(self, state["attributes"])
