"""Exponential networks that stand in for a general one, where only mean times matter."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from dyngen._core.aliases import Floats
from dyngen.simulation._queueing.model.entries import Laws, for_each, is_given, mean_of
from dyngen.simulation._queueing.model.model import PS, Model
from dyngen.simulation._schedule import Schedule


def mean_rates(rates: Floats, laws: Laws | None) -> Floats:
    """A copy, with one over the mean wherever there is a law; NaN if its mean is not known."""
    if laws is None:
        return rates.copy()
    return np.where(is_given(laws), 1 / for_each(mean_of, laws.flat).reshape(laws.shape), rates)


def time_averages(schedules: dict[Any, Schedule], otherwise: Any) -> Iterator[tuple[Any, float]]:
    """Each place, with its average over a period. With no period, `otherwise` picks a value."""

    def average(schedule: Schedule) -> Any:
        if schedule.period is None:
            return otherwise(schedule.values)
        return np.diff(schedule.times, append=schedule.period) / schedule.period @ schedule.values

    return zip(schedules, for_each(average, schedules.values()), strict=True)


def at_its_best(model: Model) -> Model:
    """An open network none of whose stations is busier than in `model`, in the long run.

    A schedule with no period counts at its most favourable value: a run may end before its last.
    """
    arrivals = mean_rates(model.arrival_rates, model.interarrival_times)
    arrivals[~np.isfinite(arrivals)] = 0
    for cell, rate in time_averages(model.arrival_schedules, np.min):
        arrivals[cell] = rate
    rates = mean_rates(model.service_rates, model.service_times)
    rates[np.isnan(rates)] = np.inf
    servers = model.servers.copy()
    # Other schedules keep their greatest value. Servers finish their jobs after a shift, may be on
    # duty just when they are fast, and may serve each class just when it is served fast.
    for (kind, station), rate in time_averages(model.service_schedules, np.max):
        if model.kinds == 1 and station not in model.server_schedules:
            rates[kind, station] = rate
    for station, count in time_averages(model.server_schedules, np.max):
        if model.discipline[station] == PS and count > 0:
            servers[station] = count

    # Where jobs can be lost or give up, none pile up, and perhaps none go on.
    drops = np.zeros(rates.shape, np.bool)
    if model.patience is not None:
        drops |= is_given(model.patience) & np.isfinite(servers)
    if model.capacity is not None:
        drops |= np.isfinite(model.capacity)
    rates[drops] = np.inf
    routings = model.routings
    if drops.any():
        routings = tuple(model.routes(kind).cut_at(ends) for kind, ends in enumerate(drops))
    return replace(
        model, arrival_rates=arrivals, service_rates=rates, servers=servers, routings=routings
    )
