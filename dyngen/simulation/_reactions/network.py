"""The public class: a model that is built reaction by reaction, and then simulated."""

from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import cache
from types import MappingProxyType
from typing import Any, Self, SupportsFloat, SupportsIndex, TypeAlias

import numpy as np

from dyngen._core.aliases import Rng, Weights
from dyngen._core.flags import as_flag
from dyngen._core.state import reading_state, restore_attributes
from dyngen.simulation._reactions.engine.job import ReactionJob
from dyngen.simulation._reactions.engine.rules import Version
from dyngen.simulation._reactions.engine.runner import RunError
from dyngen.simulation._reactions.engine.tables import Tables
from dyngen.simulation._reactions.errors import explain
from dyngen.simulation._reactions.expressions import Expression
from dyngen.simulation._reactions.model import arguments
from dyngen.simulation._reactions.model.derived import write_out
from dyngen.simulation._reactions.model.event import Event
from dyngen.simulation._reactions.model.model import Model
from dyngen.simulation._reactions.model.pickling import FORMAT, load_model, save_model
from dyngen.simulation._reactions.model.reaction import Propensity, ScheduledPropensity
from dyngen.simulation._reactions.model.reals import as_times
from dyngen.simulation._reactions.model.species import as_dict
from dyngen.simulation._reactions.model.start import Start, make_start
from dyngen.simulation._reactions.readers.text import File
from dyngen.simulation._reactions.result import ReactionResult
from dyngen.simulation._replication import make_plan, replicate
from dyngen.simulation._result import counted
from dyngen.simulation._schedule import Schedule

Counts: TypeAlias = Mapping[Any, SupportsIndex | float]
Side: TypeAlias = Counts | Iterable[Hashable]
Law: TypeAlias = SupportsFloat | str | Schedule


class ReactionNetwork:
    """A well-mixed system of reactions, simulated exactly, one firing at a time.

    A reaction follows mass action, or any law written as an expression of species, parameters,
    observables and ``time``. A firing costs expected O(1) however many reactions there are, and
    memory is O(model). One model may be shared among threads.

    Parameters
    ----------
    species : mapping
        Each species' name, which is a string or any other hashable, and its count at time 0.
        Counts are whole numbers from 0 to 2**63 - 1.
    parameters : mapping, optional
        Names for expressions to use, each with a finite number or a `Schedule`.

    Raises
    ------
    ValueError
        If a count is negative, fractional or too large, a parameter is not finite, or a name is
        used twice. A parameter cannot be named ``time``, ``pi``, ``True`` or ``False``.
    TypeError
        If an argument is not a mapping, or a count or parameter is not a number.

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
    __slots__ = ("__weakref__", "_model", "_prepared")

    def __init__(
        self, species: Counts, *, parameters: Mapping[str, SupportsFloat | Schedule] | None = None
    ) -> None:
        given = as_dict({} if parameters is None else parameters, "parameters", "value")
        for key in given:
            arguments.check_name(key, "a parameter")
        checked = {key: arguments.as_parameter(key, value) for key, value in given.items()}
        self._model = Model(species, checked)
        self._prepared: tuple[Version, tuple[Hashable, ...], Tables] | None = None

    @classmethod
    def _from_model(cls, model: Model) -> Self:
        network = cls.__new__(cls)
        network._model, network._prepared = model, None
        return network

    @classmethod
    def from_sbml(cls, file: File) -> Self:
        """Read a model in SBML, level 2 or 3. This needs the ``sbml`` extra.

        Species are counted as amounts under their ids, and assignment rules become observables.
        Fractional starting amounts are rounded, with one warning.

        Parameters
        ----------
        file : path or open file

        Raises
        ------
        ValueError
            If the file is broken, or uses a feature that cannot be simulated, such as a rate rule.

        Examples
        --------
        >>> import io
        >>> text = '''<sbml xmlns="http://www.sbml.org/sbml/level2/version4" level="2" version="4">
        ... <model><listOfCompartments><compartment id="cell"/></listOfCompartments><listOfSpecies>
        ... <species id="A" compartment="cell" initialAmount="5"/></listOfSpecies></model></sbml>'''
        >>> dict(dyngen.ReactionNetwork.from_sbml(io.StringIO(text)).species)
        {'A': 5}
        """
        from dyngen.simulation._reactions.readers.sbml import read_sbml

        return cls._from_model(read_sbml(file))

    @classmethod
    def from_net(cls, file: File) -> Self:
        """Read a network that BioNetGen has written as a ``.net`` file.

        Species are named by their patterns, and groups become observables. Fractional starting
        amounts are rounded, with one warning.

        Parameters
        ----------
        file : path or open file

        Raises
        ------
        ValueError
            If the file is broken, or uses a feature that cannot be simulated.

        Examples
        --------
        >>> import io
        >>> text = '''begin species
        ...     1 A() 5
        ... end species
        ... begin reactions
        ...     1 1 0 0.5
        ... end reactions'''
        >>> dyngen.ReactionNetwork.from_net(io.StringIO(text)).reactions
        (({'A()': 1}, {}, 0.5),)
        """
        from dyngen.simulation._reactions.readers.net import read_net

        return cls._from_model(read_net(file))

    @property
    def species(self) -> Mapping[Any, int]:
        """Each species' count at time 0, as a read-only copy."""
        table = self._model.species
        return MappingProxyType(dict(zip(table.names, table.counts.tolist(), strict=True)))

    @property
    def parameters(self) -> dict[str, float | Schedule]:
        """A copy of each parameter's value. To use other values, give them to `simulate`."""
        return self._model.named_parameters()

    @property
    def reactions(self) -> tuple[tuple[dict[Any, int], dict[Any, int], Law], ...]:
        """A copy of each reaction's ``(reactants, products, rate)``, in the order of adding.

        The rate is a float, a `Schedule` or an expression's text. A whole propensity takes its
        place as a string or `Schedule` that is shown as ``Propensity(...)``, and that
        `add_reaction` takes for a propensity again.
        """
        by_name, shown = self._model.species.by_name, cache(public_law)  # laws are often shared
        return tuple(
            (by_name(reactants), by_name(products), shown(law, is_mass_action))
            for reactants, products, law, is_mass_action, _ in self._model.reactions
        )

    def add_reaction(
        self,
        reactants: Side,
        products: Side,
        rate: Law | None = None,
        *,
        propensity: Law | None = None,
    ) -> None:
        """Add a reaction with either a `rate` or a `propensity`, in O(its size).

        Parameters
        ----------
        reactants, products : mapping, list or str
            Multiplicities by species, as in ``{"A": 2, "B": 1}``; or one name for each molecule,
            as in ``["A", "A", "B"]``; or a single name. Either side may be empty.
        rate : float, str or Schedule
            For mass action in Gillespie's convention: the propensity is
            ``rate * prod(comb(count, multiplicity))`` over the reactants. Text is an expression.
        propensity : float, str or Schedule
            The whole propensity. It counts as 0 while the reaction lacks its reactants.

        Raises
        ------
        ValueError
            If a name is unknown, an expression is malformed, a multiplicity is negative or
            fractional, or a constant law is negative or not finite.
        TypeError
            If not exactly one law is given, or it or a multiplicity is of the wrong type.

        Examples
        --------
        >>> model = dyngen.ReactionNetwork({"S": 99, "I": 1}, parameters={"beds": 20})
        >>> model.add_reaction(["S", "I"], {"I": 2}, rate=0.01)
        >>> model.add_reaction("I", [], propensity="min(I, beds)")
        >>> model.reactions
        (({'S': 1, 'I': 1}, {'I': 2}, 0.01), ({'I': 1}, {}, Propensity('min(I, beds)')))
        """
        if (rate is None) == (propensity is None):
            raise TypeError("a reaction takes either a rate or a propensity, and not both")
        law: Any = propensity if rate is None else rate
        is_rate = rate is not None
        if isinstance(law, ScheduledPropensity):
            law, is_rate = law.plain(), False
        elif isinstance(law, str):
            is_rate &= not isinstance(law, Propensity)
            law = arguments.as_non_negative(law, self._model, "rate" if is_rate else "propensity")
        self._model.add_reaction(reactants, products, law, is_rate)

    def add_observable(self, name: str, expression: str | SupportsFloat) -> None:
        """Name an expression, so that results record it and later expressions can use it.

        Raises
        ------
        ValueError
            If the name is the model's already or is built in, as ``time`` is; or if the expression
            is malformed or has an unknown name.

        Examples
        --------
        >>> model = dyngen.ReactionNetwork({"A": 1, "B": 3})
        >>> model.add_observable("share", "A / (A + B)")
        >>> model.simulate([0])["share"]
        array([0.25])
        """
        arguments.check_name(name, "an observable")
        value = arguments.as_expression(expression, self._model, f"the observable {name!r}")
        self._model.add_observable(name, value)

    def add_event(
        self,
        trigger: str,
        assignments: Mapping[Any, str | SupportsFloat],
        delay: str | SupportsFloat = 0,
    ) -> None:
        """Set species and parameters each time that a condition turns true.

        The event fires at its exact time, even if no reaction can, and output at that time shows
        the state after it. Events that are due together fire in the order of adding.

        Parameters
        ----------
        trigger : str
            The condition. If it holds at time 0, it has turned true then.
        assignments : mapping
            A number or an expression for each species or parameter to set. All are evaluated when
            the trigger turns true. Counts are rounded to the nearest integer.
        delay : float or str, optional
            The time from then until the event fires.

        Raises
        ------
        ValueError
            If a name is unknown, an expression is malformed, or the delay is negative.

        Examples
        --------
        >>> model = dyngen.ReactionNetwork({"drug": 0})
        >>> model.add_event("time % 24 >= 8", {"drug": "drug + 100"})
        >>> model.simulate([7, 8, 32])["drug"]
        array([  0, 100, 200])
        """
        model = self._model
        condition = arguments.as_condition(trigger, model, "trigger")
        values = {
            key: arguments.as_expression(value, model, f"the value of {key!r} in assignments")
            for key, value in as_dict(assignments, "assignments", "value").items()
        }
        model.add_event(Event(condition, values, arguments.as_non_negative(delay, model, "delay")))

    def simulate(
        self,
        times: Weights,
        *,
        initial: Mapping[Any, SupportsIndex | float | Weights] | None = None,
        parameters: Mapping[str, SupportsFloat | Schedule | Weights] | None = None,
        species: Iterable[Hashable] | None = None,
        stop: str | None = None,
        log: bool = False,
        runs: SupportsIndex | None = None,
        workers: SupportsIndex = 1,
        executor: Executor | None = None,
        max_events: SupportsIndex | float | None = None,
        progress: bool = False,
        rng: Rng = None,
    ) -> ReactionResult:
        """Simulate from time 0, and record the counts at the given times.

        A run costs O(model) to start and expected O(1) for each firing. The model is not changed.

        Parameters
        ----------
        times : sequence of floats
            Finite, non-negative and sorted. They do not affect what happens.
        initial, parameters : mapping, optional
            Counts at time 0, and values of parameters, that take the place of the model's. Each is
            one value, or a sequence with one for each run. A parameter may be given a `Schedule`.
        species : list or str, optional
            The species and observables to record. The default is all.
        stop : str, optional
            A condition that ends a run when it first holds. Later times repeat its last state.
        log : bool, optional
            Keep the run, time and reaction of every firing.
        runs : int, optional
            The number of independent runs. If given, the result has a first axis of that length.
        workers : int, optional
            The number of threads among which runs are divided; -1 for one on each core.
        executor : concurrent.futures.Executor, optional
            Simulates the runs in place of those threads, perhaps in other processes.
        max_events : int, optional
            Cuts each run short after this many firings, at the time when the next is due.
            Later times repeat its last counts.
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
            If an argument is bad; or if in some run a propensity is negative, NaN or infinite, a
            count leaves the range of int64, or events trigger each other for ever.
        MemoryError
            If the output or the log would not fit in memory.

        Examples
        --------
        >>> model = dyngen.ReactionNetwork({"A": 0})
        >>> model.add_reaction([], "A", rate=4.0)
        >>> model.simulate([1, 2], runs=10_000, rng=1)["A"].mean(axis=0).round()
        array([4., 8.])
        """
        plan = make_plan(runs, workers, executor, max_events, progress)
        times = as_times(times)
        model = self._model
        recorded, observed = model.select(species)
        condition = None if stop is None else arguments.as_condition(stop, model, "stop")
        sizes = model.sizes()  # first, since another thread's new reaction may add a parameter
        start = make_start(model, initial, parameters, plan.count)
        job = ReactionJob(
            self._prepare(sizes, start, condition),
            start,
            times,
            np.fromiter(recorded.values(), np.int64, len(recorded)),
            np.fromiter(observed.values(), np.int64, len(observed)),
            as_flag(log, "log"),
        )
        try:
            outputs = replicate(job, plan, rng)
        except RunError as error:
            raise explain(model, *error.args) from None
        return ReactionResult(plan, outputs, times, recorded, observed)

    def _prepare(
        self, sizes: tuple[int, int, int], start: Start, stop: Expression | None
    ) -> Tables:
        version = Version(*sizes, len(start.parameters.shared), frozenset(start.schedules), stop)
        prepared = self._prepared
        if prepared is None or prepared[:2] != (version, start.derived):
            model = self._model
            if start.derived:
                model, stop = write_out(model, start.derived, stop)
            tables = Tables(model, replace(version, stop=stop))
            prepared = self._prepared = version, start.derived, tables
        return prepared[2]

    def __repr__(self) -> str:
        model = self._model
        parts = [f"{len(model.species.names):,} species", counted(len(model.reactions), "reaction")]
        if model.events:
            parts.append(counted(len(model.events), "event"))
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    def __getstate__(self) -> dict[str, Any]:
        state: Any = object.__getstate__(self)
        ordinary, slots = state
        added = {name: slots[name] for name in slots.keys() - ReactionNetwork.__slots__}
        return save_model(self._model) | {"attributes": (ordinary, added)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        with reading_state(state, FORMAT, type(self)):
            self._model, self._prepared = load_model(state), None
            restore_attributes(self, state["attributes"])


def public_law(law: float | Expression, is_mass_action: bool) -> Law:
    if isinstance(law, Expression) and isinstance(law.value, Schedule):
        steps = law.value
        if is_mass_action:
            return steps
        return ScheduledPropensity(steps.times, steps.values, steps.period)
    if not is_mass_action:
        return Propensity(law)
    if not isinstance(law, Expression):
        return law
    return float(law.value) if law.operator == "number" else str(law)
