"""`QueueingNetwork`, which checks the arguments and hands them to the solver or the engine."""

import math
import warnings
from collections.abc import Hashable, Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Literal, SupportsFloat, SupportsIndex

from numpy.typing import ArrayLike

from dyngen._core.aliases import Rng
from dyngen._core.flags import as_flag
from dyngen._core.labels import Axis, align, load_axis
from dyngen._core.state import reading_state
from dyngen.simulation._queueing.engine.general.job import GeneralJob
from dyngen.simulation._queueing.engine.general.records import join_records
from dyngen.simulation._queueing.engine.job import Prepared, QueueingJob
from dyngen.simulation._queueing.engine.methods import as_method
from dyngen.simulation._queueing.engine.start import Start, make_start
from dyngen.simulation._queueing.measures import describe_shape, measures_of
from dyngen.simulation._queueing.model.arguments import as_number, as_times
from dyngen.simulation._queueing.model.building import make_model
from dyngen.simulation._queueing.model.entries import parse_names
from dyngen.simulation._queueing.model.routes import parse_routing
from dyngen.simulation._queueing.model.saving import load_model, save_model, upgrade_model
from dyngen.simulation._queueing.result import QueueingResult
from dyngen.simulation._queueing.solution import QueueingSolution
from dyngen.simulation._queueing.solve import product_form
from dyngen.simulation._replication import make_plan, replicate
from dyngen.simulation._work import Job

FORMAT = 2


class QueueingNetwork:
    """A network of queues, open or closed, with one class of jobs or several.

    The arguments are copied, in O(their size). A network never changes, and may be shared among
    threads. With only constant rates, an event costs O(1) however many stations there are. With
    any law, schedule, patience, capacity or priority, it costs O(log jobs).

    A *law* is a constant time, a SciPy distribution, or a function of the keywords ``size`` and
    ``rng``. Laws are shaped like `service_rates`; one may stand for all, and None for none.

    pandas arguments are matched by their labels. Stations are in the order of `names` or of the
    rows of `routing`, and classes in that of the rows of `service_rates`; if those have no labels,
    the next argument that has them sets the order.

    Parameters
    ----------
    service_rates : array_like, shape (stations,) or (classes, stations)
        The rate of one server, whose service times are exponential. An entry may be a `Schedule`.
    routing : array_like or SciPy sparse, shape (stations, stations), or one such for each class
        The probability that a job goes from the row's station to the column's. If a row sums to
        less than 1, the rest is the probability of leaving the network. In a closed network each
        row sums to 1, but the row of a station that no job reaches may be zero. By default,
        every job leaves after one service.
    service_times : laws, optional
        In place of `service_rates`. With both, each entry is None in one of them.
    arrival_rates : array_like, shaped like `service_rates`, optional
        Poisson arrivals from outside, which make the network open. An entry may be a `Schedule`.
    interarrival_times : laws, optional
        In place of `arrival_rates`. With both, each entry is None in one of them.
    population : int, or one for each class, optional
        The jobs in a closed network.
    servers : int, inf or Schedule, or one for each station
        With ``inf``, a delay station, no job waits. When a schedule cuts the servers, those at work
        finish their jobs.
    discipline : {"fcfs", "ps", "priority", "preemptive"}, or one for each station
        First come, first served; processor sharing; the lowest class first; or that, interrupting
        a job that later resumes.
    patience : laws, optional
        A job that has waited this long without starting service leaves the network.
    capacity : int or inf, or one for each station, optional
        The most jobs waiting and in service. A job that finds that many is lost.
    names : sequence of str or int, optional
        For the stations, in frames, plots and errors. With a law, schedule, patience, capacity or
        priority, the default is the labels of a pandas `routing`. Otherwise stations are numbered
        unless you pass ``names=routing.index``.

    Raises
    ------
    ValueError
        If an entry is out of range (it is named), shapes do not match, the network is both or
        neither open and closed, or it is closed and has `patience` or `capacity`.
    TypeError
        If an entry is not of a kind that its argument takes.

    Examples
    --------
    Jobs arrive at rate 1 and pass two stations. Half of them then go round again.

    >>> network = dyngen.QueueingNetwork([4, 3], [[0, 1], [0.5, 0]], arrival_rates=[1, 0])
    >>> network.solve().mean_number
    array([1., 2.])
    >>> network.simulate(1e6, warmup=100, rng=1).mean_number.round(1)
    array([1., 2.])

    Calls take 4 minutes, and callers hang up after 2. A third agent comes in after an hour.

    >>> agents = dyngen.Schedule([0, 60], [2, 3])
    >>> desk = dyngen.QueueingNetwork(
    ...     service_times=4, arrival_rates=[1], servers=agents, patience=2
    ... )
    >>> desk.simulate(120, runs=1000, rng=1).abandon_rate.round(1)
    array([0.4])
    """

    __module__ = "dyngen"

    def __init__(
        self,
        service_rates: Any = None,
        routing: Any = None,
        *,
        service_times: Any = None,
        arrival_rates: Any = None,
        interarrival_times: Any = None,
        population: ArrayLike | None = None,
        servers: Any = 1,
        discipline: ArrayLike = "fcfs",
        patience: Any = None,
        capacity: Any = None,
        names: Iterable[Hashable] | None = None,
    ) -> None:
        labels = None if names is None else parse_names(names)
        kinds, stations = self._axes = Axis(), Axis([] if labels is None else [labels])
        given: dict[str, Any] = {"names": labels}
        for name, value, rows, columns in (
            ("routing", routing, stations, stations),
            ("service_rates", service_rates, kinds, stations),
            ("service_times", service_times, kinds, stations),
            ("arrival_rates", arrival_rates, kinds, stations),
            ("interarrival_times", interarrival_times, kinds, stations),
            ("population", population, None, kinds),
            ("servers", servers, None, stations),
            ("discipline", discipline, None, stations),
            ("patience", patience, kinds, stations),
            ("capacity", capacity, None, stations),
        ):
            listed = list(value) if isinstance(value, Iterator) else value
            given[name] = align(name, listed, rows, columns)
            if labels is None and (name == "routing" or routing is None):
                labels = stations.names()
        model = make_model(given, labels, partial(parse_routing, given["routing"]))
        if names is None and routing is not None and not model.is_general:
            # Programs from before there were names index these networks' frames by number.
            model = replace(model, names=None)
        self._prepared = Prepared(model)

    def simulate(
        self,
        until: SupportsFloat,
        *,
        warmup: SupportsFloat = 0.0,
        initial: ArrayLike | None = None,
        times: ArrayLike | None = None,
        records: bool = False,
        method: Literal[
            "auto",
            "dynamic",
            "bounded",
            "bucket",
            "alias",
            "tree",
            "partitioned",
            "adaptive",
            "frequency",
        ] = "auto",
        runs: SupportsIndex | None = None,
        workers: SupportsIndex = 1,
        executor: Executor | None = None,
        max_events: SupportsIndex | float | None = None,
        progress: bool = False,
        rng: Rng = None,
    ) -> QueueingResult:
        """Simulate from time 0 to `until`, and average over the time after `warmup`.

        A run costs O(classes * stations) besides its events. It releases the GIL, except to draw
        a block of values from a law, and answers Ctrl-C.

        Parameters
        ----------
        until, warmup : float
            Finite, with ``0 <= warmup < until``.
        initial : array_like of ints, optional
            The jobs at each station, shaped like ``service_rates``, or one such array for each
            run; or an earlier result's ``final_state``. By default an open network starts empty,
            and a closed one with each class spread evenly over the stations that it visits.
            A continued run's clock starts at 0, but its schedules go on from where they were.
        times : array_like, optional
            When to note the jobs at each station, for the result's ``path``. They are in order,
            from 0 to `until`.
        records : bool
            Keeps a row for each visit, in the result's ``records``.
        method : str
            The sampler that picks the next event: "auto", "dynamic", "tree", "bounded", "bucket",
            "alias", "partitioned", "adaptive" or "frequency". It affects speed, but not the
            distribution. Only "auto" takes `times`, `records` or a general network.
        runs : int, optional
            The number of independent runs.
        workers : int
            Threads to share the runs among; -1 is one for each core.
        executor : concurrent.futures.Executor, optional
            Does the runs in place of threads.
        max_events : int, optional
            Stops each run before it has more events. Its averages cover the time that it reached.
        progress : bool
            Shows a tqdm bar.
        rng : optional
            Anything that `numpy.random.default_rng` takes. The result does not depend on
            `workers` or `executor`.

        Returns
        -------
        dyngen.simulation.QueueingResult

        Raises
        ------
        ValueError
            If an argument is out of range, `initial` does not fit the network, or a law gives a
            time that is negative, NaN or infinite.

        Warns
        -----
        RuntimeWarning
            If the network is known to be unstable.

        Examples
        --------
        >>> network = dyngen.QueueingNetwork([2, 1], [[0, 1], [1, 0]], population=2)
        >>> network.simulate(1e5, runs=4, workers=2, rng=1).mean_number.round(1)
        array([0.6, 1.4])
        """
        model = self._prepared.model
        until, warmup = as_number("until", until), as_number("warmup", warmup)
        if not 0 < until < math.inf:
            raise ValueError(f"until must be positive and finite, not {until}")
        if not 0 <= warmup < until:
            raise ValueError(f"warmup must be at least 0 and below until, {until}, not {warmup}")
        grid = None if times is None else as_times(times, until)
        records = as_flag(records, "records")
        needs = model.general_features + ["times"] * (grid is not None) + ["records"] * records
        name = as_method(method)
        if needs and name != "auto":
            raise ValueError(
                f"method {name!r} draws among constant exponential rates, and cannot be used with "
                f"{needs[0]}; leave method='auto'"
            )
        plan = make_plan(runs, workers, executor, max_events, progress)
        start = self._prepared.default_start if initial is None else self._start_from(initial)
        if start.is_per_run:
            if plan.runs not in (None, len(start.counts)):
                raise ValueError(
                    f"initial has the starts of {len(start.counts)} runs, but runs is {plan.runs}; "
                    "pass initial[0] to start them all alike"
                )
            plan = replace(plan, runs=len(start.counts))
        if self._prepared.instability:
            warnings.warn(self._prepared.instability, RuntimeWarning, stacklevel=2)
        job: Job
        if needs:
            job = GeneralJob(self._prepared, start, warmup, until, plan.count == 1, grid, records)
        else:
            job = QueueingJob(self._prepared, start, warmup, until - warmup, name, plan.count == 1)
        outputs = replicate(job, plan, rng)
        visits = join_records(outputs["records"]) if records else None
        return QueueingResult(plan, outputs, model, warmup, grid, visits)

    def _start_from(self, initial: ArrayLike) -> Start:
        model = self._prepared.model
        kinds, stations = (Axis(axis.namings) for axis in self._axes)  # copies, as they may grow
        rows = kinds if len(model.shape) == 2 else None  # or else a frame's rows are runs
        return make_start(model, align("initial", initial, rows, stations))

    def solve(self) -> QueueingSolution:
        """Return the exact steady-state means of a network with a product form.

        That is one with Poisson arrivals, no schedule, patience, capacity or priority, and in which
        classes that may queue at an FCFS station have the same exponential service there. At "ps"
        and delay stations service may follow any law that has a ``mean()``.

        An open network costs one linear system for each routing. A closed one also costs
        O(classes * servers) for each of the ``prod(population + 1)`` smaller populations. More
        than 1,000 stations need SciPy.

        Raises
        ------
        ValueError
            If the network has no product form, is unstable, is too large to solve, or is closed
            and falls into parts that no job moves between. The message says which, and where.

        Examples
        --------
        >>> network = dyngen.QueueingNetwork([2, 1], [[0, 1], [1, 0]], population=2)
        >>> network.solve().mean_number * 7
        array([ 4., 10.])
        """
        model = self._prepared.model
        return QueueingSolution(measures_of(model, *product_form.solve(model)), model.names)

    def __repr__(self) -> str:
        model = self._prepared.model
        kind = (
            "open" if model.population is None else f"closed, population {model.population.sum():,}"
        )
        return f"<{type(self).__name__}: {describe_shape(model.shape)}, {kind}>"

    def __getstate__(self) -> dict[str, Any]:
        others = dict(vars(self))
        model, labels = others.pop("_prepared").model, [a.namings for a in others.pop("_axes")]
        return {"format": FORMAT, **save_model(model), "labels": labels, "attributes": others}

    def __setstate__(self, state: dict[str, Any]) -> None:
        with reading_state(state, FORMAT, type(self)):
            if state["format"] == 1:
                state = upgrade_model(state) | {"labels": ([], [])}
            kinds, stations = map(load_axis, state["labels"])
            prepared = Prepared(load_model(state))
            vars(self).update(state["attributes"], _prepared=prepared, _axes=(kinds, stations))
