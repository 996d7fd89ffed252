"""Means and standard errors, from the batches of one run or from several runs."""

from typing import NamedTuple

import numpy as np

from dyngen._core.aliases import Floats
from dyngen.simulation._memory import Outputs
from dyngen.simulation._queueing.model import Model

MEASURES = ("mean_number", "throughput", "utilization", "response_time")


class Estimates(NamedTuple):
    means: dict[str, Floats]
    errors: dict[str, Floats]
    samples: int  # batches or runs


@np.errstate(all="ignore")
def measures_of(model: Model, number: Floats, flow: Floats, load: Floats) -> dict[str, Floats]:
    """The four measures in the user's shape, from arrays that are (kinds, stations)."""
    response = np.where(flow > 0, number / flow, np.nan)  # Little's law
    return shaped(model, number, flow, np.minimum(load / model.servers, 1), response)


def shaped(model: Model, *arrays: Floats) -> dict[str, Floats]:
    return {
        name: np.ascontiguousarray(array).reshape(model.shape)
        for name, array in zip(MEASURES, arrays, strict=True)
    }


@np.errstate(all="ignore")
def estimate(model: Model, outputs: Outputs) -> Estimates:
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
    return Estimates(measures_of(model, number, flow, load), errors, samples)
