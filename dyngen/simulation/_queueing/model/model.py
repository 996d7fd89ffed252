"""A checked network, which nothing changes.

Words used throughout the package:

kind     a class of jobs, since `class` is a keyword
cell     one kind at one station
ordered  of a station: several kinds may wait there first come, first served, so order matters
line     the kinds of the jobs at an ordered station, from first to last
load     the work that reaches a station in unit time: the mean number of its busy servers
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen.simulation._queueing.model.arguments import (
    MOST_JOBS,
    as_array,
    as_counts,
    as_floats,
    as_rates,
    require,
)
from dyngen.simulation._queueing.model.routes import Routes, load_routes, save_routes

MOST_CELLS = 2**30 - 1

# Takes the shape of the rates, and whether the network is closed.
RoutesReader = Callable[[tuple[int, ...], bool], tuple[Routes, ...]]


@dataclass(frozen=True, eq=False)
class Model:
    shape: tuple[int, ...]  # as the user has it; the rates here are always (kinds, stations)
    service_rates: Floats
    arrival_rates: Floats  # all zero in a closed network
    population: Integers | None
    servers: Floats
    is_fcfs: NDArray[np.bool]
    routings: tuple[Routes, ...]  # one for all kinds, or one for each

    @property
    def kinds(self) -> int:
        return len(self.service_rates)

    @property
    def stations(self) -> int:
        return self.shape[-1]

    @cached_property
    def usable_servers(self) -> Integers:
        """The servers, but no more than there can be jobs."""
        most = 2**62 if self.population is None else max(int(self.population.sum()), 1)
        return np.minimum(self.servers, most).astype(np.int64)

    @cached_property
    def is_ordered(self) -> NDArray[np.bool]:
        return self.is_fcfs & np.isfinite(self.servers) & (self.kinds > 1)

    def routes(self, kind: int) -> Routes:
        return self.routings[kind % len(self.routings)]

    def kinds_by_routing(self) -> list[list[int]]:
        """The kinds, in sets whose routings are equal."""
        if len(self.routings) == 1:
            return [list(range(self.kinds))]
        sets: dict[tuple[bytes, ...], list[int]] = {}
        for kind, routes in enumerate(self.routings):
            parts = routes.starts, routes.targets, routes.chances, routes.exits
            sets.setdefault(tuple(part.tobytes() for part in parts), []).append(kind)
        return list(sets.values())

    def of_class(self, kind: int) -> str:
        """For a message, after the word "jobs"."""
        return f" of class {kind}" if len(self.shape) == 2 else ""

    def __reduce__(self) -> tuple[Any, ...]:
        return load_model, (save_model(self),)


def make_model(
    service_rates: Any,
    read_routes: RoutesReader,
    arrival_rates: Any,
    population: Any,
    servers: Any,
    discipline: Any,
) -> Model:
    if (arrival_rates is None) == (population is None):
        raise ValueError(
            "give arrival_rates for an open network or population for a closed one; "
            f"got {'neither' if population is None else 'both'}"
        )
    service = as_rates("service_rates", service_rates)
    shape = service.shape
    if service.ndim not in (1, 2) or not service.size:
        raise ValueError(
            "service_rates must have shape (stations,) or (classes, stations), with at least one "
            f"of each, not {shape}"
        )
    if service.size > MOST_CELLS:
        raise ValueError(f"service_rates has {service.size} entries: the limit is {MOST_CELLS}")
    arrivals = (
        np.zeros(shape) if arrival_rates is None else as_rates("arrival_rates", arrival_rates)
    )
    if arrivals.shape != shape:
        raise ValueError(
            f"arrival_rates must have the shape of service_rates, {shape}, not {arrivals.shape}"
        )
    return Model(
        shape,
        np.atleast_2d(service),
        np.atleast_2d(arrivals),
        None if population is None else parse_population(population, shape),
        parse_servers(servers, shape[-1]),
        parse_discipline(discipline, shape[-1]),
        read_routes(shape, population is not None),
    )


def parse_population(population: Any, shape: tuple[int, ...]) -> Integers:
    counts = as_counts("population", population)
    kinds = shape[0] if len(shape) == 2 else 1
    if counts.ndim > 1 or counts.size != kinds:
        wanted = "one number" if kinds == 1 else f"one number for each of the {kinds} classes"
        raise ValueError(f"population must be {wanted}, but has shape {counts.shape}")
    if counts.sum(dtype=np.float64) > MOST_JOBS:
        raise ValueError("population must sum to less than 2**53")
    return counts.reshape(kinds)


def for_each_station(name: str, values: NDArray[Any], stations: int) -> NDArray[Any]:
    if values.shape not in ((), (stations,)):
        raise ValueError(
            f"{name} must be one value, or one for each of the {stations} stations, but has shape "
            f"{values.shape}"
        )
    return np.full(stations, values)


def parse_servers(servers: Any, stations: int) -> Floats:
    counts = as_floats("servers", servers)
    is_valid = (counts >= 1) & (counts == np.floor(counts))
    require("servers", counts, is_valid, "a whole number from 1 up, or inf for a delay station")
    return for_each_station("servers", counts, stations)


def parse_discipline(discipline: Any, stations: int) -> NDArray[np.bool]:
    names = as_array("discipline", discipline, object)
    is_valid = [isinstance(name, str) and name in ("fcfs", "ps") for name in names.flat]
    require("discipline", names, is_valid, "'fcfs' or 'ps'")
    return for_each_station("discipline", np.asarray(names == "fcfs"), stations)


def save_model(model: Model) -> dict[str, Any]:
    is_open = model.population is None
    return {
        "service_rates": model.service_rates.reshape(model.shape),
        "routing": [save_routes(routes) for routes in model.routings],
        "arrival_rates": model.arrival_rates.reshape(model.shape) if is_open else None,
        "population": model.population,
        "servers": model.servers,
        "is_fcfs": model.is_fcfs,
    }


def load_routings(saved: Any, shape: tuple[int, ...], is_closed: bool) -> tuple[Routes, ...]:
    if len(saved) != 1 and shape[:-1] != (len(saved),):
        raise ValueError("the routing does not match the classes")
    return tuple(load_routes(each, shape[-1], is_closed) for each in saved)


def load_model(state: dict[str, Any]) -> Model:
    return make_model(
        state["service_rates"],
        partial(load_routings, state["routing"]),
        state["arrival_rates"],
        state["population"],
        state["servers"],
        np.array(["ps", "fcfs"], object)[np.asarray(state["is_fcfs"], np.bool).astype(np.intp)],
    )
