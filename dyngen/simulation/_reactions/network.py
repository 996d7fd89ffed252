"""The public class: a model that is built reaction by reaction, and then simulated."""

from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import Executor
from types import MappingProxyType
from typing import Any, SupportsFloat, SupportsIndex, TypeAlias

from dyngen._core.aliases import Rng, Weights
from dyngen._core.state import reading_state, restore_attributes
from dyngen.simulation._reactions.engine.job import ReactionJob
from dyngen.simulation._reactions.engine.runner import RunOverflowError
from dyngen.simulation._reactions.engine.tables import Tables
from dyngen.simulation._reactions.model.reaction import Reaction, Terms, as_terms
from dyngen.simulation._reactions.model.reals import as_rate, as_times
from dyngen.simulation._reactions.model.species import SpeciesTable
from dyngen.simulation._reactions.result import ReactionResult
from dyngen.simulation._replication import make_plan, replicate
from dyngen.simulation._result import counted

Counts: TypeAlias = Mapping[Any, SupportsIndex | float]
Side: TypeAlias = Counts | Iterable[Hashable]

FORMAT = 1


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
    __slots__ = ("__weakref__", "_reactions", "_species_table", "_tables")

    def __init__(self, species: Counts) -> None:
        self._species_table = SpeciesTable(species)
        self._reactions: list[Reaction] = []
        self._tables: Tables | None = None

    @property
    def species(self) -> Mapping[Any, int]:
        """Each species' count at time 0, as a read-only copy."""
        table = self._species_table
        return MappingProxyType(dict(zip(table.names, table.counts.tolist(), strict=True)))

    @property
    def reactions(self) -> tuple[tuple[dict[Any, int], dict[Any, int], float], ...]:
        """A copy of each reaction's ``(reactants, products, rate)``, in the order of adding."""
        return tuple(
            (self._by_name(reactants), self._by_name(products), rate)
            for reactants, products, rate in self._reactions
        )

    def _by_name(self, terms: Terms) -> dict[Any, int]:
        return {self._species_table.names[species]: amount for species, amount in terms}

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
                as_terms(reactants, self._species_table, "reactants"),
                as_terms(products, self._species_table, "products"),
                as_rate(rate),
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
            Finite, non-negative and sorted. They do not affect which events happen.
        initial : mapping, optional
            Counts at time 0 that take the place of the model's. Other species keep theirs.
        species : list or str, optional
            The species to record. The default is all.
        runs : int, optional
            The number of independent runs. If given, the result has a first axis of that length.
        workers : int, optional
            The number of threads among which runs are divided; -1 for one on each core.
        executor : concurrent.futures.Executor, optional
            Simulates the runs in place of those threads, perhaps in other processes.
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
        counts = self._species_table.initial_counts(initial)
        names, recorded = self._species_table.select(species)
        job = ReactionJob(self._prepare(), counts, times, recorded)
        try:
            outputs = replicate(job, plan, rng)
        except RunOverflowError as overflow:
            raise ValueError(self._explain_overflow(*overflow.args)) from None
        return ReactionResult(plan, outputs, times, names)

    def _explain_overflow(self, number: int, species: int | None, time: float, run: int) -> str:
        names = self._species_table.names
        reaction = f"reaction {number} ({self._reactions[number].equation(names)})"
        when = f"at time {time:g} of run {run}"
        if species is None:
            return f"the propensity of {reaction} overflows float64 {when}"
        return f"the count of {names[species]!r} overflows int64 in {reaction} {when}"

    def _prepare(self) -> Tables:
        # Reactions are only ever appended, perhaps by another thread, so their number is a version.
        tables = self._tables
        if tables is None or len(tables.rates) != len(self._reactions):
            tables = self._tables = Tables(len(self._species_table.names), self._reactions.copy())
        return tables

    def __repr__(self) -> str:
        reactions = counted(len(self._reactions), "reaction")
        return f"<{type(self).__name__}: {len(self._species_table.names):,} species, {reactions}>"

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
