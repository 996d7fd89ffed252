"""`QueueingResult`, which `simulate` returns."""

import warnings
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen._core.lazy import import_extra
from dyngen._core.state import reading_state
from dyngen.simulation._memory import Outputs
from dyngen.simulation._plan import Plan
from dyngen.simulation._queueing.estimates import estimate
from dyngen.simulation._queueing.measures import (
    MEASURE_FIELDS,
    Measures,
    check_measure,
    describe_shape,
    upgrade_measures,
)
from dyngen.simulation._queueing.model.arguments import as_number, describe_station, read_only
from dyngen.simulation._queueing.model.model import Model
from dyngen.simulation._queueing.state import Order, QueueingState
from dyngen.simulation._result import Result, add_legend, axes_or_new, plot_runs


class QueueingResult(Measures, Result):
    """The time averages that `QueueingNetwork.simulate` returns.

    The seven measures are shaped like ``service_rates``, and are means over the runs.

    Attributes
    ----------
    mean_number : ndarray
        Jobs at the station, waiting or in service.
    throughput : ndarray
        Services completed in unit time.
    utilization : ndarray
        The share of the servers' time on duty that is in use; 0 at a delay station.
    response_time : ndarray
        Time for one visit, service included: ``mean_number / (throughput + abandon_rate)``. NaN if
        no visit ended.
    waiting_time : ndarray
        The part of `response_time` that is not spent in service.
    loss_rate : ndarray
        Jobs that find the station's capacity reached, in unit time.
    abandon_rate : ndarray
        Jobs that run out of patience, in unit time.
    times, path : ndarray or None
        The ``times`` given, and the jobs at each station at each of them. `path` has the shape
        ``(len(times), *mean_number.shape)``, with an axis of runs in front if ``runs`` was given.
    records : structured ndarray or None
        With ``records=True``, a row for each visit that ended after the warm-up. The fields are
        ``run``, ``job``, ``job_class``, ``station``, ``arrival``, ``start`` (NaN if never served),
        ``end`` and ``outcome`` ("served", "lost" or "abandoned").
    duration : float
        The time that the averages cover: ``until - warmup``. If runs were cut short, its mean over
        those that got past the warm-up. Their averages are biased by about one event each.
    effort : float
        Trials for each event; NaN if there was no event.
    events : int
        Arrivals from outside, completed services and abandonments, in all runs, warm-up included.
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

    _FORMAT = 2
    _FIELDS: ClassVar[dict[str, Any]] = MEASURE_FIELDS | {
        "duration": float,
        "effort": float,
        "_errors": dict,
        "_samples": int,
        "_counts": np.ndarray,
        "_order": dict | None,
        "times": np.ndarray | None,
        "path": np.ndarray | None,
        "records": np.ndarray | None,
        "_path_end": float,
    }

    def __init__(
        self,
        plan: Plan,
        outputs: Outputs,
        model: Model,
        warmup: float,
        times: Floats | None,
        records: NDArray[np.void] | None,
    ) -> None:
        super().__init__(plan, outputs)
        means, self._errors, self._samples = estimate(model, outputs)
        vars(self).update(means, _names=model.names)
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
        self.times, self.records = times, records
        self.path: Integers | None = None
        if times is not None:
            self.path = outputs["path"].reshape(runs + times.shape + model.shape)
        # Every run is known to have got this far.
        shortest = float(durations.min())
        self._path_end = (shortest and warmup + shortest) if self.truncated else np.inf

    @property
    def final_state(self) -> Integers:
        """The jobs at each station at the end, to pass as ``initial=``; read-only.

        It is shaped like ``service_rates``, with an axis of runs in front if ``runs`` was given.
        Where counts are not enough to continue a run, it is a `QueueingState`, which has the rest.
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
            If `measure` is not one of the seven, or `level` is not between 0 and 1.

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
            reach = -special.stdtrit(freedom, (1 - level) / 2) * self._error(measure)
        most = 1 if measure == "utilization" else np.inf
        return np.maximum(mean - reach, 0), np.minimum(mean + reach, most)

    def plot(
        self, measure: str = "mean_number", *, level: float | None = None, ax: Any = None
    ) -> Any:
        """Draw one measure by station and class, or "path" over time, and return the axes.

        For a measure, a small network gets bars, with whiskers of two standard errors, and a large
        one a line for each class. "path" gets a line for each station and class: the one run, or
        the mean of the runs, in a band that holds the central fraction `level` of them (0.9 by
        default). It stops where the first run was cut short, if one was.
        """
        if isinstance(measure, str) and measure == "path":
            return self._plot_path(0.9 if level is None else as_number("level", level), ax)
        if level is not None:
            raise ValueError(f"level is only for the band of 'path', not for {measure!r}")
        return super().plot(measure, ax=ax)

    def _plot_path(self, level: float, ax: Any) -> Any:
        if self.times is None or self.path is None:
            raise ValueError("this result has no path; call simulate with times=")
        if not 0 < level <= 1:
            raise ValueError(f"level must be above 0 and at most 1, not {level}")
        shape, is_shown = self.mean_number.shape, self.times <= self._path_end
        paths = self.path.reshape(self.runs or 1, len(self.times), *shape)[:, is_shown]
        ax, labels = axes_or_new(ax), {}
        for cell in np.ndindex(shape):
            station = (
                describe_station(None, cell[-1]) if self._names is None else self._names[cell[-1]]
            )
            label = f"{station}, class {cell[0]}" if len(shape) == 2 else str(station)
            labels[plot_runs(ax, self.times[is_shown], paths[..., *cell], level, label)] = label
        ax.set(xlabel="time", ylabel="jobs")
        add_legend(ax, labels)
        return ax

    def __getstate__(self) -> dict[str, Any]:
        self._error("mean_number")
        return super().__getstate__()

    def __setstate__(self, state: dict[str, Any]) -> None:
        with reading_state(state, self._FORMAT, type(self)):
            if state["format"] == 1:
                state = upgrade_measures(state) | dict.fromkeys(
                    ["names", "times", "path", "records"]
                )
                state |= {"errors": upgrade_measures(state["errors"]), "path_end": np.inf}
        super().__setstate__(state)

    def _error(self, measure: str) -> Floats:
        errors = self._errors
        if callable(errors):
            errors = self._errors = errors()
        return errors[measure]

    def _describe(self) -> str:
        return f"{describe_shape(self.mean_number.shape)}, duration {self.duration:g}"
