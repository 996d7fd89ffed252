"""Makes a `Model` from a network's arguments, and refuses what has no meaning."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen._core.labels import Labels, dimensions
from dyngen.simulation._queueing.model.arguments import (
    MOST_JOBS,
    ByStation,
    as_array,
    as_counts,
    as_floats,
    as_rates,
    require,
)
from dyngen.simulation._queueing.model.entries import (
    Laws,
    as_laws,
    greatest_rate,
    is_given,
    most_servers,
    split_schedules,
)
from dyngen.simulation._queueing.model.model import DISCIPLINES, PS, Model
from dyngen.simulation._queueing.model.routes import Routes
from dyngen.simulation._schedule import Schedule

MOST_CELLS = 2**30 - 1
# Each kind of rate, and the laws that may stand in its place.
LAWS_FOR = {"service_rates": "service_times", "arrival_rates": "interarrival_times"}
LAWS = ("service_times", "interarrival_times", "patience")

Shape = tuple[int, ...]
# Takes the shape of the rates, whether the network is closed, and the stations' names.
RoutesReader = Callable[[Shape, bool, Labels | None], tuple[Routes, ...]]


def make_model(given: dict[str, Any], names: Labels | None, read_routes: RoutesReader) -> Model:
    """`given` has the network's arguments, by their names."""
    is_closed = given["population"] is not None
    check_presence(given, is_closed)
    arrays: dict[str, NDArray[Any]] = {}
    schedules: dict[str, dict[tuple[int, int], Schedule]] = {}
    for name, other in LAWS_FOR.items():
        schedules[name] = {}
        if given[name] is not None:
            named, has_laws = ByStation(name, names), given[other] is not None
            rates, found = split_schedules(named, given[name], greatest_rate, has_laws)
            arrays[name] = as_rates(named, rates)
            schedules[name] = {(0, 0, *index)[-2:]: each for index, each in found.items()}  # type: ignore[misc]
    for name in LAWS:
        if given[name] is not None:
            arrays[name] = as_laws(ByStation(name, names), given[name])
    shape = find_shape(arrays, given, names)
    stations = shape[-1]
    if names is not None and len(names) != stations:
        # Labels that do not fit are those of an argument whose own error says more.
        if given.get("names") is not None:
            raise ValueError(f"there are {len(names)} names, but {stations} stations")
        names = None
    laws = {name: for_each_cell(arrays.get(name), shape) for name in LAWS}
    servers, server_schedules = parse_servers(ByStation("servers", names), given["servers"], shape)
    model = Model(
        shape=shape,
        names=names,
        service_rates=np.atleast_2d(arrays.get("service_rates", np.zeros(shape))),
        service_schedules=schedules["service_rates"],
        lacks_service=find_lack_of_service(given, arrays, shape),
        arrival_rates=np.atleast_2d(arrays.get("arrival_rates", np.zeros(shape))),
        arrival_schedules=schedules["arrival_rates"],
        population=parse_population(given["population"], shape) if is_closed else None,
        servers=servers,
        server_schedules=server_schedules,
        discipline=parse_discipline(ByStation("discipline", names), given["discipline"], shape),
        capacity=parse_capacity(ByStation("capacity", names), given["capacity"], shape),
        routings=read_routes(shape, is_closed, names),
        **laws,
    )
    check_combinations(model)
    if model.patience is not None:
        check_patience(model, model.patience, is_one_for_all=not arrays["patience"].ndim)
    if "service_rates" not in arrays and model.service_times is None:
        raise ValueError("service_times must have an entry that is not None")
    if model.lacks_service is not None:
        check_service_is_given(model)
    return model


def check_presence(given: dict[str, Any], is_closed: bool) -> None:
    if given["service_rates"] is None and given["service_times"] is None:
        raise TypeError("give service_rates or service_times; got neither")
    if is_closed == (given["arrival_rates"] is not None or given["interarrival_times"] is not None):
        raise ValueError(
            "give arrival_rates or interarrival_times for an open network, or population for a "
            f"closed one; got {'both' if is_closed else 'neither'}"
        )


def find_shape(arrays: dict[str, NDArray[Any]], given: dict[str, Any], names: Any) -> Shape:
    """The shape of the rates and laws. Only a law may be one for all."""
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim or name not in LAWS}
    if not shapes:
        return implied_shape(given, names)
    first = "service_times" if "service_times" in shapes else next(iter(shapes))
    first = "service_rates" if "service_rates" in shapes else first
    shape = shapes[first]
    if len(shape) not in (1, 2) or 0 in shape:
        raise ValueError(
            f"{first} must have shape (stations,) or (classes, stations), with at least one of "
            f"each, not {shape}"
        )
    if arrays[first].size > MOST_CELLS:
        raise ValueError(f"{first} has {arrays[first].size} entries: the limit is {MOST_CELLS}")
    for name, other in shapes.items():
        if other != shape:
            raise ValueError(
                f"{name} must {'be one entry for all, or ' if name in LAWS else ''}have the shape "
                f"of {first}, {shape}, not {other}"
            )
    return shape


def implied_shape(given: dict[str, Any], names: Labels | None) -> Shape:
    """From the other arguments, when each law is one for all."""

    def length(value: Any) -> int:
        return int(value.shape[0]) if hasattr(value, "shape") else len(value)

    routing, population = given["routing"], given["population"]
    kinds: Shape = ()
    if dimensions(routing) == 3:
        kinds, routing = (length(routing),), routing[0]
    elif dimensions(population) and length(population) > 1:
        kinds = (length(population),)
    by_station = names, routing, given["servers"], given["capacity"], given["discipline"]
    return *kinds, max(next((length(each) for each in by_station if dimensions(each)), 1), 1)


def for_each_cell(laws: Laws | None, shape: Shape) -> Laws | None:
    if laws is None or not is_given(laws).any():
        return None
    return np.atleast_2d(np.broadcast_to(laws, shape).copy())


def find_lack_of_service(
    given: dict[str, Any], arrays: dict[str, NDArray[Any]], shape: Shape
) -> NDArray[np.bool] | None:
    if "service_times" not in arrays:
        return None
    is_lacking = np.broadcast_to(~is_given(arrays["service_times"]), shape).copy()
    if "service_rates" in arrays:
        is_lacking &= ~is_given(as_array("service_rates", given["service_rates"]))
    return np.atleast_2d(is_lacking) if is_lacking.any() else None


def parse_population(population: Any, shape: Shape) -> Integers:
    counts = as_counts("population", population)
    kinds = shape[0] if len(shape) == 2 else 1
    if counts.ndim > 1 or counts.size != kinds:
        wanted = "one number" if kinds == 1 else f"one number for each of the {kinds} classes"
        raise ValueError(f"population must be {wanted}, but has shape {counts.shape}")
    if counts.sum(dtype=np.float64) > MOST_JOBS:
        raise ValueError("population must sum to less than 2**53")
    return counts.reshape(kinds)


def for_each_station(name: str, values: NDArray[Any], shape: Shape) -> NDArray[Any]:
    if values.shape not in ((), shape[-1:]):
        raise ValueError(
            f"{name} must be one value, or one for each of the {shape[-1]} stations, but has shape "
            f"{values.shape}"
        )
    return np.full(shape[-1], values)


def parse_servers(name: str, servers: Any, shape: Shape) -> tuple[Floats, dict[int, Schedule]]:
    array, schedules = split_schedules(name, servers, most_servers)
    counts = as_floats(name, array)
    is_valid = (counts >= 1) & (counts == np.floor(counts))
    require(name, counts, is_valid, "a whole number from 1 up, or inf for a delay station")
    counts = for_each_station(name, counts, shape)
    if () in schedules:
        return counts, dict.fromkeys(range(shape[-1]), schedules[()])
    return counts, {index[0]: schedule for index, schedule in schedules.items()}


def parse_discipline(name: str, discipline: Any, shape: Shape) -> NDArray[np.uint8]:
    words = as_array(name, discipline, object)
    known = {word: code for code, word in enumerate(DISCIPLINES)}
    codes = np.array([known.get(word, -1) if isinstance(word, str) else -1 for word in words.flat])
    require(name, words, codes >= 0, "'fcfs', 'ps', 'priority' or 'preemptive'")
    return for_each_station(name, codes.astype(np.uint8).reshape(words.shape), shape)


def parse_capacity(name: str, capacity: Any, shape: Shape) -> Floats | None:
    if capacity is None:
        return None
    array = as_array(name, capacity)
    if array.dtype == object:
        array = np.where(is_given(array), array, np.inf)
    limits = as_floats(name, array)
    is_valid = (limits >= 0) & (limits == np.floor(limits))
    require(name, limits, is_valid, "a whole number from 0 up, or inf for no limit")
    limits = for_each_station(name, limits, shape)
    return limits if np.isfinite(limits).any() else None


def check_combinations(model: Model) -> None:
    for name in ("patience", "capacity"):
        if model.population is not None and getattr(model, name) is not None:
            raise ValueError(f"a closed network cannot have {name}, since no job can leave it")
    for rates, name in LAWS_FOR.items():
        if (laws := getattr(model, name)) is None:
            continue
        has_rate = getattr(model, rates) > 0
        for cell in model.service_schedules if name == "service_times" else model.arrival_schedules:
            has_rate[cell] = True
        for kind, station in np.argwhere(is_given(laws) & has_rate)[:1]:
            raise ValueError(
                f"{model.jobs_at(kind, station)} have both {rates} and {name}; "
                "make one of the two entries None"
            )


def check_patience(model: Model, patience: Laws, is_one_for_all: bool) -> None:
    """A patience for all is meant for the stations where jobs wait, and is kept only there."""
    is_shared = model.discipline == PS
    if is_one_for_all and not is_shared.all():
        patience[:, is_shared] = None
    for station in np.flatnonzero(is_given(patience).any(axis=0) & is_shared)[:1]:
        raise ValueError(
            f"patience has no meaning at {model.station(station)}, whose discipline is 'ps': "
            "every job there starts service at once; make that entry None"
        )


def check_service_is_given(model: Model) -> None:
    enters = model.arrival_rates > 0
    if model.interarrival_times is not None:
        enters |= is_given(model.interarrival_times)
    if model.population is not None:
        for kind in np.flatnonzero(model.population).tolist():
            routes = model.routes(kind)
            enters[kind, routes.targets[routes.targets != routes.sources]] = True
    model.require_service(enters)
