"""The means of a simulation and their standard errors, from what the event loops add up.

The samples are the runs, or the batches of a lone run. Every array here is (kinds, stations).
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from dyngen._core.aliases import Floats
from dyngen.simulation._memory import Outputs
from dyngen.simulation._queueing.measures import measures_of, per_visit, shaped
from dyngen.simulation._queueing.model.model import Model


class Estimates(NamedTuple):
    means: dict[str, Floats]
    errors: dict[str, Floats] | Callable[[], dict[str, Floats]]  # found when first asked for
    samples: int


@np.errstate(all="ignore")
def estimate(model: Model, outputs: Outputs) -> Estimates:
    return (from_sums if "sums" in outputs else from_averages)(model, outputs)


def from_averages(model: Model, outputs: Outputs) -> Estimates:
    """For the exponential loops, which keep only running means and their scatter."""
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
        scatter = np.empty((*means.shape[:2], 6))
        # Not `einsum`, whose last bits depend on the processor.
        for place, (i, j) in enumerate([(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)]):
            scatter[..., place] = (deviations[..., i] * deviations[..., j]).sum(axis=0)

    scale = 1 / ((samples - 1) * weight) if samples > 1 else np.nan
    number, flow, load = means.T.copy()
    measures = measures_of(model, number, flow, load, np.maximum(number - load, 0) * model.may_wait)
    return Estimates(measures, partial(errors_from_scatter, model, means, scatter, scale), samples)


@np.errstate(all="ignore")
def errors_from_scatter(
    model: Model, means: Floats, scatter: Floats, scale: float
) -> dict[str, Floats]:
    """This takes about as long as a short run, and most results are never asked for it."""
    number, flow, load = means.T
    of_number, of_flow, of_load, number_flow, number_load, flow_load = scatter.T * scale
    waiting = np.maximum(number - load, 0) * model.may_wait
    of_waiting = (of_number - 2 * number_load + of_load) * model.may_wait

    def error_per_visit(jobs: Floats, variance: Floats, with_flow: Floats) -> Floats:
        """A ratio's, to first order."""
        time = per_visit(jobs, flow)
        of_excess = np.maximum(variance + time * (time * of_flow - 2 * with_flow), 0)
        error: Floats = np.sqrt(of_excess) / flow
        return error

    return shaped(
        model,
        np.sqrt(of_number),
        np.sqrt(of_flow),
        np.sqrt(of_load) / model.servers,
        error_per_visit(number, of_number, number_flow),
        error_per_visit(waiting, of_waiting, (number_flow - flow_load) * model.may_wait),
        0 * of_flow,
        0 * of_flow,
    )


def from_sums(model: Model, outputs: Outputs) -> Estimates:
    """For the general loop, which keeps the sums of each batch."""
    sums, lengths = outputs["sums"], outputs["lengths"]
    sums, lengths = sums[lengths > 0], lengths[lengths > 0]
    samples = len(lengths)
    # Runs count alike. Batches count by their lengths, as max_events may cut the last one short.
    weights = lengths if len(outputs["sums"]) == 1 else np.ones(samples)
    weights = weights / weights.sum()
    number, flow, load, waiting, lost, abandoned, servers = sums.T / lengths

    def mean(values: Floats) -> Floats:
        # Not `@`, whose last bits depend on the processor.
        return (values * weights).sum(axis=-1) if samples else np.full(values.shape[:-1], np.nan)

    def error(deviations: Floats) -> Floats:
        return np.sqrt(mean(deviations**2) / (samples - 1 if samples > 1 else np.nan))

    def plain(values: Floats) -> tuple[Floats, Floats]:
        middle = mean(values)
        return middle, error(values - middle[..., None])

    def ratio(above: Floats, below: Floats) -> tuple[Floats, Floats]:
        """The ratio of the means, and its error to first order."""
        divisor = mean(below)
        middle = per_visit(mean(above), divisor)
        return middle, error(above - middle[..., None] * below) / divisor

    # Where the servers are infinite, or never on duty, the utilization is 0.
    has_none = np.isinf(servers) | ~servers.any(axis=-1, keepdims=True)
    utilization, of_utilization = ratio(load * ~has_none, np.where(has_none, 1, servers))
    visits = flow + abandoned
    means, errors = zip(
        plain(number),
        plain(flow),
        (np.minimum(utilization, 1), of_utilization),
        ratio(number, visits),
        ratio(waiting, visits),
        plain(lost),
        plain(abandoned),
        strict=True,
    )
    return Estimates(shaped(model, *means), shaped(model, *errors), samples)
