"""`QueueingResult`, which `simulate` returns, and its standard errors."""

import warnings
from typing import Any, ClassVar

import numpy as np

from dyngen._core.aliases import Floats, Integers
from dyngen._core.lazy import import_extra
from dyngen.simulation._memory import Outputs
from dyngen.simulation._queueing.measures import (
    MEASURE_FIELDS,
    Measures,
    check_measure,
    describe_shape,
    measures_of,
    shaped,
)
from dyngen.simulation._queueing.model.arguments import as_number, read_only
from dyngen.simulation._queueing.model.model import Model
from dyngen.simulation._queueing.state import Order, QueueingState
from dyngen.simulation._replication import Plan
from dyngen.simulation._result import (
    Result,
)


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


@np.errstate(all="ignore")
def estimate(model: Model, outputs: Outputs) -> tuple[dict[str, Floats], dict[str, Floats], int]:
    """The means, their standard errors, and the number of samples, which are batches or runs."""
    # A run that max_events stopped during its warm-up has measured nothing.
    has_measured = outputs["duration"] > 0
    averages = outputs["averages"] if has_measured.all() else outputs["averages"][has_measured]
    means = averages.sum(axis=0) / len(averages)
    if "scatter" in outputs:
        samples, weight = int(outputs["batches"][0]), outputs["duration"][0]
        scatter = outputs["scatter"][0]
    else:
        samples = weight = len(averages)
        deviations = averages - means
        scatter = np.empty((*means.shape[:2], 4))
        scatter[..., :3] = np.einsum("rskm,rskm->skm", deviations, deviations)
        scatter[..., 3] = np.einsum("rsk,rsk->sk", deviations[..., 0], deviations[..., 1])

    number, flow, load = means.T
    scale = 1 / ((samples - 1) * weight) if samples > 1 else np.nan
    of_number, of_flow, of_load, covariance = scatter.T * scale
    response = np.where(flow > 0, number / flow, np.nan)
    # A ratio's variance, to first order.
    of_excess = np.maximum(of_number - 2 * response * covariance + response**2 * of_flow, 0)
    errors = shaped(
        model,
        np.sqrt(of_number),
        np.sqrt(of_flow),
        np.sqrt(of_load) / model.servers,
        np.sqrt(of_excess) / flow,
    )
    return measures_of(model, number, flow, load), errors, samples
