"""Exact steady-state means of networks with a product form (Baskett, Chandy, Muntz, Palacios).

Each solver returns the mean number waiting, the throughput and the load of every cell. Under
processor sharing, "waiting" is the number beyond the load.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from dyngen._core.aliases import Floats, Integers
from dyngen.simulation._queueing.model.entries import is_given, is_not_exponential
from dyngen.simulation._queueing.model.model import PS, Model
from dyngen.simulation._queueing.model.routes import Mask
from dyngen.simulation._queueing.solve.convolution import convolve
from dyngen.simulation._queueing.solve.means import mean_rates
from dyngen.simulation._queueing.solve.stability import exact_flows, instability, loads_of
from dyngen.simulation._queueing.solve.traffic import visit_ratios

# Rates that differ by less are the same but for rounding.
SAME_RATE = 1e-12
MOST_ERLANG_STEPS = 10**6
MOST_CONVOLUTION_STEPS = 10**10
MOST_CONVOLUTION_BYTES = 2 * 10**9


@np.errstate(all="ignore")
def solve(model: Model) -> tuple[Floats, Floats, Floats, Floats]:
    """The mean number, the throughput, the load and the mean number not in service."""
    model = with_mean_rates(model) if model.is_general else model
    population = model.population
    waiting, flows, loads = (
        solve_open(model) if population is None else solve_closed(model, population)
    )
    return loads + waiting, flows, loads, waiting * (model.discipline != PS)


def no_product_form(reason: str, remedy: str = "simulate it") -> ValueError:
    return ValueError(f"this network has no product form: {reason}; {remedy}")


def with_mean_rates(model: Model) -> Model:
    """Refuse the features that no product form has, and give each law its rate."""
    scheduled = {
        "service_rates": [station for _, station in model.service_schedules],
        "arrival_rates": [station for _, station in model.arrival_schedules],
        "servers": list(model.server_schedules),
    }
    for name, stations in scheduled.items():
        if stations:
            raise no_product_form(f"{model.station(stations[0])} has a Schedule in {name}")
    if model.capacity is not None:
        raise no_product_form(f"{model.station(model.capacity.argmin())} has a finite capacity")
    if model.patience is not None:
        for _, station in np.argwhere(is_given(model.patience) & np.isfinite(model.servers))[:1]:
            raise no_product_form(f"jobs at {model.station(station)} have limited patience")
    if model.interarrival_times is not None:
        for _, station in np.argwhere(is_not_exponential(model.interarrival_times))[:1]:
            raise no_product_form(
                f"the interarrival_times at {model.station(station)} are not those of "
                "scipy.stats.expon"
            )
    return replace(
        model,
        service_rates=mean_rates(model.service_rates, model.service_times),
        arrival_rates=mean_rates(model.arrival_rates, model.interarrival_times),
    )


def require_general_product_form(model: Model, visited: Mask, has_queue: Mask) -> None:
    has_priorities = (model.discipline > PS) & (visited.sum(axis=0) > 1)
    for station in np.flatnonzero(has_priorities & has_queue)[:1]:
        raise no_product_form(
            f"the discipline of {model.station(station)} gives priority to some classes"
        )
    if model.service_times is None:
        return
    may_wait = visited & has_queue & (model.discipline != PS)
    for kind, station in np.argwhere(may_wait & is_not_exponential(model.service_times))[:1]:
        raise no_product_form(
            f"{model.jobs_at(kind, station)} may have to wait, and their service_times are not "
            "those of scipy.stats.expon; only 'ps' and delay stations take any distribution"
        )
    for kind, station in np.argwhere(visited & np.isnan(model.service_rates))[:1]:
        raise ValueError(
            f"solve needs the mean of the service_times of {model.jobs_at(kind, station)}, and "
            "their distribution has no mean() that gives a time; give the mean, as nothing else "
            "matters there"
        )


def require_product_form(model: Model, visited: Mask, has_queue: Mask) -> None:
    require_general_product_form(model, visited, has_queue)
    slowest = np.where(visited, model.service_rates, np.inf)
    fastest = np.where(visited, model.service_rates, 0)
    differs = slowest.min(axis=0) < fastest.max(axis=0) * (1 - SAME_RATE)
    if len(bad := np.flatnonzero(differs & model.is_ordered & has_queue)):
        slow, fast = slowest[:, bad[0]], fastest[:, bad[0]]
        raise no_product_form(
            f"{model.station(bad[0])} is first come, first served, and serves class "
            f"{slow.argmin()} at rate {slow.min():.12g} but class {fast.argmax()} at rate "
            f"{fast.max():.12g}",
            "simulate it, or give that station the discipline 'ps'",
        )


def solve_open(model: Model) -> tuple[Floats, Floats, Floats]:
    flows = exact_flows(model)
    if message := instability(model, flows):
        raise ValueError(message)
    require_product_form(model, flows > 0, np.isfinite(model.servers))
    loads = loads_of(model, flows)
    total = loads.sum(axis=0)
    waits_per_service = chance_of_waiting(total, model.servers, model.station) / (
        model.servers - total
    )
    return loads * waits_per_service, flows, loads


def chance_of_waiting(loads: Floats, servers: Floats, station: Callable[[Any], str]) -> Floats:
    """Erlang's C formula, by the recursion for his B formula, in O(sqrt(load)) steps."""
    # With more servers than this, the chance is below 1e-40.
    may_wait = (loads > 0) & (servers < loads + 15 * np.sqrt(loads) + 60)
    chances = np.zeros(len(loads))
    loads, servers = loads[may_wait], servers[may_wait]
    # The recursion forgets its starting value well before it gets from here to the load.
    first = np.floor(np.maximum(loads - 10 * np.sqrt(loads), 0))
    steps = servers - first
    if steps.max(initial=0) > MOST_ERLANG_STEPS:
        worst = steps.argmax()
        raise ValueError(
            f"this network is too large to solve: {station(np.flatnonzero(may_wait)[worst])} has "
            f"{servers[worst]:g} servers, nearly all busy"
        )
    blocking, unfinished = np.ones(len(loads)), np.arange(len(loads))
    for step in range(1, int(steps.max(initial=0)) + 1):
        unfinished = unfinished[steps[unfinished] >= step]
        lost = loads[unfinished] * blocking[unfinished]
        blocking[unfinished] = lost / (first[unfinished] + step + lost)
    chances[may_wait] = servers * blocking / (servers - loads + loads * blocking)
    return chances


def solve_closed(model: Model, population: Integers) -> tuple[Floats, Floats, Floats]:
    present = np.flatnonzero(population)
    visits = np.zeros_like(model.service_rates)
    for kinds in model.kinds_by_routing():
        if kinds := [kind for kind in kinds if population[kind]]:
            routes, jobs = model.routes(kinds[0]), f"jobs{model.of_class(kinds[0])}"
            visits[kinds] = visit_ratios(routes, routes.recurrent_stations(jobs, model.station))
    demands = loads_of(model, visits)
    if np.isinf(demands).any():
        kind, station = np.argwhere(np.isinf(demands))[0]
        raise ValueError(
            f"this network has no steady flow: jobs{model.of_class(kind)} come to rest at "
            f"{model.station(station)}, where their service rate is "
            f"{model.service_rates[kind, station]:g}"
        )
    has_queue = model.servers < population @ (visits > 0)
    require_product_form(model, visits > 0, has_queue)

    for kind in present[~demands[present].any(axis=1)][:1]:
        raise ValueError(f"jobs{model.of_class(kind)} go round this network in no time")

    cycles, waiting = np.zeros((model.kinds, 1)), np.zeros_like(visits)
    if not has_queue.any():
        cycles[present, 0] = population[present] / demands[present].sum(axis=1)
    else:
        servers = model.servers[has_queue].astype(np.int64)
        require_tractable(population[present], servers)
        cycles[present, 0], waiting.T[np.ix_(has_queue, present)] = convolve(
            population[present],
            demands[present][:, ~has_queue].sum(axis=1),
            np.ascontiguousarray(demands[present][:, has_queue].T),
            servers,
        )
    loads = cycles * demands
    return waiting, cycles * visits, loads


def require_tractable(population: Integers, servers: Integers) -> None:
    points = math.prod(count + 1 for count in population.tolist())
    several = servers[servers > 1]
    depth = math.ceil(math.log2(max(len(several), 1)))
    passes = 3 * len(servers) + (depth + 2) * several.sum(dtype=np.float64) + 1
    if (
        points * 16 * (depth + 3) > MOST_CONVOLUTION_BYTES
        or points * len(population) * passes > MOST_CONVOLUTION_STEPS
    ):
        raise ValueError(
            f"this network is too large to solve: that means going through about 1e"
            f"{math.log10(points):.0f} smaller populations, {passes:,.0f} times; simulate it"
        )
