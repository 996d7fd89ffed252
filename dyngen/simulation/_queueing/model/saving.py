"""A `Model` as the plain arguments that a pickle holds, which are checked again on loading."""

import copyreg
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats
from dyngen.simulation._queueing.model.building import LAWS, Shape, make_model
from dyngen.simulation._queueing.model.entries import parse_names
from dyngen.simulation._queueing.model.model import DISCIPLINES, Model
from dyngen.simulation._queueing.model.routes import Routes, load_routes, save_routes
from dyngen.simulation._schedule import Schedule


def with_schedules(numbers: Floats, schedules: dict[Any, Schedule], shape: Shape) -> NDArray[Any]:
    array: NDArray[Any] = numbers.astype(object) if schedules else numbers
    for index, schedule in schedules.items():
        array[index] = schedule
    return array.reshape(shape)


def save_model(model: Model) -> dict[str, Any]:
    shape = model.shape
    arrival_rates = with_schedules(model.arrival_rates, model.arrival_schedules, shape)
    laws = {name: getattr(model, name) for name in LAWS}
    service_rates = with_schedules(model.service_rates, model.service_schedules, shape)
    if model.lacks_service is not None:
        service_rates = service_rates.astype(object)
        service_rates[model.lacks_service.reshape(shape)] = None
        if model.service_times is None:
            laws["service_times"] = np.full(shape, None)
    return {
        "service_rates": service_rates,
        "routing": [save_routes(routes) for routes in model.routings],
        "arrival_rates": arrival_rates if model.population is None else None,
        "population": model.population,
        "servers": with_schedules(model.servers, model.server_schedules, shape[-1:]),
        "discipline": model.discipline,
        "capacity": model.capacity,
        "names": model.names,
        **{name: None if each is None else each.reshape(shape) for name, each in laws.items()},
    }


def upgrade_model(state: dict[str, Any]) -> dict[str, Any]:
    """From the first format, which had only exponential networks."""
    is_shared = ~np.asarray(state["is_fcfs"], np.bool)
    absent = dict.fromkeys([*LAWS, "capacity", "names"])
    return state | absent | {"discipline": is_shared.astype(np.uint8)}


def load_routings(saved: Any, shape: Shape, is_closed: bool, _: Any) -> tuple[Routes, ...]:
    if len(saved) != 1 and shape[:-1] != (len(saved),):
        raise ValueError("the routing does not match the classes")
    return tuple(load_routes(each, shape[-1], is_closed) for each in saved)


def load_model(state: dict[str, Any]) -> Model:
    given = state | {"discipline": np.array(DISCIPLINES, object)[state["discipline"]]}
    names = None if state["names"] is None else parse_names(state["names"])
    return make_model(given, names, partial(load_routings, state["routing"]))


# Workers get the arguments, which are smaller than what is derived from them.
copyreg.pickle(Model, lambda model: (load_model, (save_model(model),)))
