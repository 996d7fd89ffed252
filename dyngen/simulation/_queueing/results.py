"""What `simulate` and `solve` return."""

import warnings
from typing import Any, ClassVar

import numpy as np

from dyngen._core.aliases import Floats, Integers
from dyngen._core.lazy import import_extra
from dyngen.simulation._memory import Outputs
from dyngen.simulation._queueing.arguments import as_number, read_only
from dyngen.simulation._queueing.estimates import MEASURES, estimate
from dyngen.simulation._queueing.model import Model
from dyngen.simulation._queueing.state import Order, QueueingState
from dyngen.simulation._replication import Plan
from dyngen.simulation._result import (
    MOST_LEGEND_ENTRIES,
    Result,
    axes_or_new,
    counted,
    load_fields,
    load_pandas,
    save_fields,
)

SOLUTION_FORMAT = 1
MEASURE_FIELDS: dict[str, Any] = dict.fromkeys(MEASURES, np.ndarray)
MOST_BARS = 60


def describe_shape(shape: tuple[int, ...]) -> str:
    stations = counted(shape[-1], "station")
    if len(shape) == 1:
        return stations
    return f"{stations}, {shape[0]:,} {'class' if shape[0] == 1 else 'classes'}"


def check_measure(measure: str) -> str:
    if not (isinstance(measure, str) and measure in MEASURES):
        raise ValueError(
            f"measure must be one of {', '.join(map(repr, MEASURES))}, not {measure!r}"
        )
    return measure


class Measures:
    """The four arrays that a simulation estimates and a solution gives exactly."""

    mean_number: Floats
    throughput: Floats
    utilization: Floats
    response_time: Floats

    def _error(self, measure: str) -> Floats | None:
        return None

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a column for each measure.

        Its index is ``station``, or ``(class, station)`` if the rates were given by class.
        """
        pandas, shape = load_pandas(), self.mean_number.shape
        if len(shape) == 1:
            index = pandas.RangeIndex(shape[0], name="station")
        else:
            index = pandas.MultiIndex.from_product(map(range, shape), names=["class", "station"])
        return pandas.DataFrame({name: getattr(self, name).ravel() for name in MEASURES}, index)

    def plot(self, measure: str = "mean_number", *, ax: Any = None) -> Any:
        """Draw one measure by station and class, and return the matplotlib axes.

        A small network gets bars, with whiskers of two standard errors if it was simulated. A
        large one gets a line for each class.
        """
        values = np.atleast_2d(getattr(self, check_measure(measure)))
        errors = self._error(measure)
        kinds, stations = values.shape
        ax, width = axes_or_new(ax), 0.8 / kinds
        for kind, row in enumerate(values):
            if values.size > MOST_BARS:
                ax.plot(row, drawstyle="steps-mid", label=f"class {kind}")
            else:
                places = np.arange(stations) + (kind - (kinds - 1) / 2) * width
                whiskers = None if errors is None else 2 * np.atleast_2d(errors)[kind]
                is_drawn = whiskers is not None and np.isfinite(whiskers).any()
                ax.bar(
                    places, row, width, yerr=whiskers if is_drawn else None, label=f"class {kind}"
                )
        ax.set(xlabel="station", ylabel=measure.replace("_", " "))
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
        if 1 < kinds <= MOST_LEGEND_ENTRIES:
            ax.legend()
        return ax


class QueueingSolution(Measures):
    """The exact steady-state means that `QueueingNetwork.solve` returns.

    Attributes
    ----------
    mean_number, throughput, utilization, response_time : ndarray
        As in `QueueingResult`.

    Examples
    --------
    >>> solution = dyngen.QueueingNetwork([4], [[0]], arrival_rates=[2]).solve()
    >>> solution.mean_number, solution.response_time
    (array([1.]), array([0.5]))
    """

    __module__ = "dyngen.simulation"

    def __init__(self, measures: dict[str, Floats]) -> None:
        vars(self).update(measures)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {describe_shape(self.mean_number.shape)}>"

    def __getstate__(self) -> dict[str, Any]:
        return save_fields(self, SOLUTION_FORMAT, MEASURE_FIELDS)

    def __setstate__(self, state: dict[str, Any]) -> None:
        load_fields(self, state, SOLUTION_FORMAT, MEASURE_FIELDS)


class QueueingResult(Measures, Result):
    """The time averages that `QueueingNetwork.simulate` returns.

    The four measures are shaped like ``service_rates``, and are means over the runs.

    Attributes
    ----------
    mean_number : ndarray
        Jobs at the station, waiting or in service.
    throughput : ndarray
        Services completed in unit time.
    utilization : ndarray
        The share of each server's time that is in use; 0 at a delay station.
    response_time : ndarray
        Time for one visit, service included: ``mean_number / throughput``. NaN if no visit ended.
    duration : float
        The time that the averages cover: ``until - warmup``. If runs were cut short, its mean over
        those that got past the warm-up. Their averages are biased by about one event each.
    effort : float
        Trials for each event; NaN if there was no event.
    events : int
        Arrivals from outside and completed services, in all runs, warm-up included.
    truncated : bool
        Whether ``max_events`` cut a run short.
    runs : int or None
        As given.

    Examples
    --------
    >>> result = dyngen.QueueingNetwork([4], [[0]], arrival_rates=[2]).simulate(1e5, rng=1)
    >>> result.utilization.round(1)
    array([0.5])
    >>> low, high = result.interval("utilization")
    """

    __module__ = "dyngen.simulation"

    _FIELDS: ClassVar[dict[str, Any]] = MEASURE_FIELDS | {
        "duration": float,
        "effort": float,
        "_errors": dict,
        "_samples": int,
        "_counts": np.ndarray,
        "_order": dict | None,
    }

    def __init__(self, plan: Plan, outputs: Outputs, model: Model) -> None:
        super().__init__(plan, outputs)
        means, self._errors, self._samples = estimate(model, outputs)
        vars(self).update(means)
        durations = outputs["duration"]
        if self.truncated and durations.any():
            self.duration = float(durations[durations > 0].mean())
        else:
            self.duration = float(durations[0])
        self.effort = int(outputs["trials"].sum()) / self.events if self.events else float("nan")
        runs = () if plan.runs is None else (plan.runs,)
        counts = np.ascontiguousarray(outputs["counts"].transpose(0, 2, 1))
        self._counts: Integers = counts.reshape(runs + model.shape)
        self._order = None
        if "lines" in outputs:
            self._order = {"is_ordered": model.is_ordered, "lines": outputs["lines"].reshape(runs)}

    @property
    def final_state(self) -> Integers:
        """The jobs at each station at the end, to pass as ``initial=``; read-only.

        It is shaped like ``service_rates``, with an axis of runs in front if ``runs`` was given.
        Where several classes share FCFS stations it is a `QueueingState`, which keeps their order.
        """
        counts = read_only(self._counts.view())
        return counts if self._order is None else QueueingState._of(Order(counts, **self._order))

    def interval(self, measure: str = "mean_number", level: float = 0.95) -> tuple[Floats, Floats]:
        """Return ``(low, high)``, a Student's t confidence interval for each entry of a measure.

        Several runs are independent samples. One run is cut into 20 batches, each of which must be
        long beside the time that the network takes to forget its state. Needs SciPy.

        Raises
        ------
        ValueError
            If `measure` is not one of the four, or `level` is not between 0 and 1.

        Warns
        -----
        RuntimeWarning
            If there are fewer than two samples, as when ``max_events`` cut runs short. The bounds
            are then NaN.
        """
        mean, level = getattr(self, check_measure(measure)), as_number("level", level)
        if not 0 < level < 1:
            raise ValueError(f"level must be between 0 and 1, such as 0.95, not {level}")
        special = import_extra("scipy.special", "scipy")
        if self._samples < 2:
            hint = "; raise max_events, or lower until and warmup" if self.truncated else ""
            warnings.warn(
                "the interval is NaN: it needs two samples, which are runs or the batches of one "
                f"run, and this result has {self._samples}{hint}",
                RuntimeWarning,
                stacklevel=2,
            )
        freedom = max(self._samples - 1, 1)
        with np.errstate(under="ignore"):
            reach = -special.stdtrit(freedom, (1 - level) / 2) * self._errors[measure]
        most = 1 if measure == "utilization" else np.inf
        return np.maximum(mean - reach, 0), np.minimum(mean + reach, most)

    def _error(self, measure: str) -> Floats:
        return self._errors[measure]

    def _describe(self) -> str:
        return f"{describe_shape(self.mean_number.shape)}, duration {self.duration:g}"
