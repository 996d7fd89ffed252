"""A model as the arrays that the general loop reads. `system.pxd` has the same codes."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen.simulation._queueing.engine.alias_rows import build_alias_rows
from dyngen.simulation._queueing.engine.tables import with_exits
from dyngen.simulation._queueing.model.entries import is_exponential, mean_of
from dyngen.simulation._queueing.model.model import Model
from dyngen.simulation._schedule import Schedule
from dyngen.variates._user_functions import Draw, find_draw

ROLES = ("interarrival_times", "service_times", "patience")
GAP, SERVICE, PATIENCE = range(3)
CONSTANT, EXPONENTIAL, BY_RATE, LAW = range(4)
ARRIVAL_RATE, SERVICE_RATE, SERVERS = range(3)


@dataclass(frozen=True)
class GeneralTables:
    model: Model
    # By cell and role
    forms: NDArray[np.int8]
    means: Floats
    rates: Floats
    draws: dict[tuple[int, int], Draw]  # for each LAW
    # By station
    servers: Floats
    capacity: Floats
    disciplines: NDArray[np.uint8]
    # The quantity that each one sets, and the cell or station
    schedules: list[tuple[int, int, Schedule]]
    # The routes of cell i are from route_starts[2 * i] to route_starts[2 * i + 1].
    route_starts: Integers
    targets: NDArray[np.int32]
    coarse: NDArray[np.uint32]
    fine: NDArray[np.uint32]

    def describe(self, cell: int) -> str:
        station, kind = divmod(cell, self.model.kinds)
        return self.model.jobs_at(kind, station)


def make_general_tables(model: Model) -> GeneralTables:
    capacity = np.full(model.stations, np.inf) if model.capacity is None else model.capacity
    return GeneralTables(
        model,
        *source_tables(model),
        np.ascontiguousarray(model.servers),
        np.ascontiguousarray(capacity),
        np.ascontiguousarray(model.discipline),
        list_schedules(model),
        *route_tables(model),
    )


def source_tables(
    model: Model,
) -> tuple[NDArray[np.int8], Floats, Floats, dict[tuple[int, int], Draw]]:
    shape = model.stations * model.kinds, len(ROLES)
    forms, means, rates = np.full(shape, BY_RATE, np.int8), np.ones(shape), np.ones(shape)
    rates[:, GAP], rates[:, SERVICE] = model.arrival_rates.T.ravel(), model.service_rates.T.ravel()
    forms[:, PATIENCE], means[:, PATIENCE] = CONSTANT, np.inf
    draws: dict[tuple[int, int], Draw] = {}
    known: dict[int, tuple[int, float, Draw]] = {}  # one law often stands for all entries
    for role, name in enumerate(ROLES):
        laws = getattr(model, name)
        for cell, law in enumerate(() if laws is None else laws.T.flat):
            if law is not None:
                if id(law) not in known:
                    known[id(law)] = *form_and_mean(law), find_draw(law, name)
                forms[cell, role], means[cell, role], draw = known[id(law)]
                rates[cell, role] = 1
                if forms[cell, role] == LAW:
                    draws[cell, role] = draw
    return forms, means, rates, draws


@np.errstate(all="ignore")
def form_and_mean(law: Any) -> tuple[int, float]:
    """Constants and SciPy's exponential are drawn without Python."""
    if isinstance(law, float):
        return CONSTANT, law
    if is_exponential(law) and 0 < (mean := mean_of(law)) < math.inf:
        return EXPONENTIAL, mean
    return LAW, math.nan


def list_schedules(model: Model) -> list[tuple[int, int, Schedule]]:
    by_cell = {ARRIVAL_RATE: model.arrival_schedules, SERVICE_RATE: model.service_schedules}
    return [
        (quantity, station * model.kinds + kind, schedule)
        for quantity, schedules in by_cell.items()
        for (kind, station), schedule in sorted(schedules.items())
    ] + [(SERVERS, *entry) for entry in sorted(model.server_schedules.items())]


@np.errstate(under="ignore")
def route_tables(
    model: Model,
) -> tuple[Integers, NDArray[np.int32], NDArray[np.uint32], NDArray[np.uint32]]:
    rows = map(with_exits, model.routings)
    lengths, targets, chances = (np.concatenate(part) for part in zip(*rows, strict=True))
    starts = np.concatenate([[0], lengths.cumsum()])
    ends = np.empty((model.stations, model.kinds, 2), np.int64)
    ends[..., 0] = starts[:-1].reshape(-1, model.stations).T
    ends[..., 1] = starts[1:].reshape(-1, model.stations).T
    return ends.ravel(), targets, *build_alias_rows(starts, chances)
