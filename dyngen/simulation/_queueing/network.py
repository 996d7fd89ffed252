"""`QueueingNetwork`, which checks the arguments and hands them to the solver or the engine."""

import math
import warnings
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, Literal, SupportsFloat, SupportsIndex

from numpy.typing import ArrayLike

from dyngen._core.aliases import Rng
from dyngen._core.labels import Axis, align, load_axis
from dyngen._core.state import reading_state
from dyngen.simulation._queueing.engine.job import Prepared, QueueingJob
from dyngen.simulation._queueing.engine.methods import as_method
from dyngen.simulation._queueing.engine.start import Start, make_start
from dyngen.simulation._queueing.measures import describe_shape, measures_of
from dyngen.simulation._queueing.model.arguments import as_number
from dyngen.simulation._queueing.model.model import load_model, make_model, save_model
from dyngen.simulation._queueing.model.routes import parse_routing
from dyngen.simulation._queueing.result import QueueingResult
from dyngen.simulation._queueing.solution import QueueingSolution
from dyngen.simulation._queueing.solve import product_form
from dyngen.simulation._replication import make_plan, replicate

FORMAT = 2


class QueueingNetwork:
    """A network of queues with Poisson arrivals and exponential service, open or closed.

    The arguments are copied, in O(their size). An event costs O(1) however many stations there are.
    A network never changes, and may be shared among threads.

    pandas arguments are matched by their labels. Stations are in the order of the rows of
    `routing`, and classes in that of the rows of `service_rates`; if those have no labels, the
    next argument that has them sets the order.

    Parameters
    ----------
    service_rates : array_like, shape (stations,) or (classes, stations)
        The rate of one server.
    routing : array_like or SciPy sparse, shape (stations, stations), or one such for each class
        The probability that a job goes from the row's station to the column's. If a row sums to
        less than 1, the rest is the probability of leaving the network. In a closed network each
        row sums to 1, but the row of a station that no job reaches may be zero.
    arrival_rates : array_like, shaped like `service_rates`, optional
        Arrivals from outside, which make the network open.
    population : int, or one for each class, optional
        The jobs in a closed network.
    servers : int or inf, or one for each station
        With ``inf``, a delay station, no job waits.
    discipline : {"fcfs", "ps"}, or one for each station
        First come, first served, or processor sharing.

    Raises
    ------
    ValueError
        If an entry is out of range (it is named), shapes do not match, or both or neither of
        `arrival_rates` and `population` are given.
    TypeError
        If an entry is not a real number.

    Examples
    --------
    Jobs arrive at rate 1 and pass two stations. Half of them then go round again.

    >>> network = dyngen.QueueingNetwork([4, 3], [[0, 1], [0.5, 0]], arrival_rates=[1, 0])
    >>> network.solve().mean_number
    array([1., 2.])
    >>> network.simulate(1e6, warmup=100, rng=1).mean_number.round(1)
    array([1., 2.])
    """

    __module__ = "dyngen"

    def __init__(
        self,
        service_rates: ArrayLike,
        routing: Any,
        *,
        arrival_rates: ArrayLike | None = None,
        population: ArrayLike | None = None,
        servers: ArrayLike = 1,
        discipline: ArrayLike = "fcfs",
    ) -> None:
        kinds, stations = self._axes = Axis(), Axis()
        read_routes = partial(parse_routing, align("routing", routing, stations, stations))
        model = make_model(
            align("service_rates", service_rates, kinds, stations),
            read_routes,
            align("arrival_rates", arrival_rates, kinds, stations),
            align("population", population, None, kinds),
            align("servers", servers, None, stations),
            align("discipline", discipline, None, stations),
        )
        self._prepared = Prepared(model)

    def simulate(
        self,
        until: SupportsFloat,
        *,
        warmup: SupportsFloat = 0.0,
        initial: ArrayLike | None = None,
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

        A run costs O(1) for each event, and O(classes * stations) besides. It releases the GIL
        and answers Ctrl-C.

        Parameters
        ----------
        until, warmup : float
            Finite, with ``0 <= warmup < until``.
        initial : array_like of ints, optional
            The jobs at each station, shaped like ``service_rates``, or one such array for each
            run; or an earlier result's ``final_state``. By default an open network starts empty,
            and a closed one with each class spread evenly over the stations that it visits.
        method : str
            The sampler that picks the next event: "auto", "dynamic", "tree", "bounded", "bucket",
            "alias", "partitioned", "adaptive" or "frequency". It affects speed, but not the
            distribution.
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
            If an argument is out of range, or `initial` does not fit the network.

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
        name = as_method(method)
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
        job = QueueingJob(self._prepared, start, warmup, until - warmup, name, plan.count == 1)
        return QueueingResult(plan, replicate(job, plan, rng), model)

    def _start_from(self, initial: ArrayLike) -> Start:
        model = self._prepared.model
        kinds, stations = (Axis(axis.namings) for axis in self._axes)  # copies, as they may grow
        rows = kinds if len(model.shape) == 2 else None  # or else a frame's rows are runs
        return make_start(model, align("initial", initial, rows, stations))

    def solve(self) -> QueueingSolution:
        """Return the exact steady-state means of a network with a product form.

        That is one in which classes that may queue at an FCFS station have the same rate there.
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
        return QueueingSolution(measures_of(model, *product_form.solve(model)))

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
            kinds, stations = map(load_axis, state["labels"] if state["format"] > 1 else ([], []))
            prepared = Prepared(load_model(state))
            vars(self).update(state["attributes"], _prepared=prepared, _axes=(kinds, stations))
