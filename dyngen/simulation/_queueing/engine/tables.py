"""A model as the arrays that the event loops read. The .pxd files describe them.

The outside is one more station, and one more cell, after the others. It has one server, whose rate
is that of all arrivals.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen.simulation._memory import scratch
from dyngen.simulation._queueing.engine.alias_rows import (
    MOST_MOVED_CELLS,
    build_moves,
    build_routes,
)
from dyngen.simulation._queueing.model.model import Model
from dyngen.simulation._queueing.model.routes import Routes

MOST_UNIFORMISED_SERVERS = 255
MOST_MOVES = 2**31 - 1
MOST_GROUPS = 24  # as in busy.pxd
FEW_GROUPS = 10
TIGHT_RATIOS = (1, 1.1, 1.2, 1.35, 1.5, 1.7)

SERVICE = np.dtype(
    [
        ("rate", np.float64),
        ("servers", np.int64),
        ("first_route", np.int64),
        ("routes", np.int32),
        ("is_ordered", np.int16),
        ("group", np.int16),
    ]
)


class Uniformised(NamedTuple):
    columns: NDArray[np.uint8]
    thresholds: NDArray[np.uint64]
    servers: NDArray[np.uint8]
    rate: float
    group_bounds: Floats
    group_servers: Integers


class Tables(NamedTuple):
    """The targets of routes are stations, but for those of the outside, which are cells."""

    services: NDArray[np.void]
    routes: NDArray[np.uint8]
    is_pooled: bool
    uniformised: Uniformised | None  # for one kind, unless its servers or rates are too many


def with_exits(routes: Routes) -> tuple[Integers, NDArray[np.int32], Floats]:
    """The lengths, targets and chances of rows that end with their way out, if they have one."""
    has_exit = routes.exits > 0
    ends = routes.starts[1:][has_exit]
    return (
        routes.lengths + has_exit,
        np.insert(routes.targets, ends, routes.stations),
        np.insert(routes.chances, ends, routes.exits[has_exit]),
    )


@np.errstate(under="ignore")
def make_tables(model: Model) -> Tables:
    arrivals = model.arrival_rates.T.ravel()
    entrances, arrival_rate = np.flatnonzero(arrivals), arrivals.sum()
    rows = [
        *map(with_exits, model.routings),
        ([len(entrances)], entrances.astype(np.int32), arrivals[entrances] / arrival_rate),
    ]
    lengths, targets, chances = (np.concatenate(part) for part in zip(*rows, strict=True))
    starts = np.concatenate([[0], lengths.cumsum()])

    services = scratch(len(arrivals) + 1, SERVICE)
    services[-1] = arrival_rate, 1, starts[-2], lengths[-1], False, 0
    inside = services[:-1].reshape(model.stations, model.kinds)
    inside["rate"] = model.service_rates.T
    inside["servers"] = model.usable_servers[:, None]
    inside["first_route"] = starts[:-2].reshape(-1, model.stations).T
    inside["routes"] = lengths[:-1].reshape(-1, model.stations).T
    inside["is_ordered"] = model.is_ordered[:, None]
    uniformised = uniformise(services, targets, chances) if model.kinds == 1 else None
    is_pooled = bool(model.usable_servers.max() > 1)
    return Tables(services, build_routes(starts, targets, chances), is_pooled, uniformised)


def uniformise(
    services: NDArray[np.void], targets: NDArray[np.int32], chances: Floats
) -> Uniformised | None:
    """This also sets each service's group."""
    rates, servers, empty_cell = services["rate"], services["servers"], len(services)
    if (
        servers.max() > MOST_UNIFORMISED_SERVERS
        or np.any((rates > 0) & (rates < np.finfo(float).smallest_normal))  # 1 / rate overflows
        or len(targets) > MOST_MOVES
        or empty_cell >= MOST_MOVED_CELLS
        or (bounds := choose_bounds(rates[:-1])) is None
    ):
        return None
    sources = np.repeat(np.arange(len(services), dtype=np.int32), services["routes"])
    move_rates = (rates * servers)[sources] * chances
    if not move_rates.any():
        return None
    services["group"][:-1] = 1 + np.searchsorted(bounds, rates[:-1])
    return Uniformised(
        *build_moves(sources, targets, move_rates, empty_cell),
        np.append(servers, 1).astype(np.uint8),
        float(move_rates.sum()),
        np.append(rates[-1], bounds),
        np.bincount(services["group"], servers).astype(np.int64),
    )


def choose_bounds(rates: Floats) -> Floats | None:
    """Ascending. Each rate is at least half its bound, and nearer if few groups allow it."""
    rates = np.sort(rates)
    for ratio in TIGHT_RATIOS:
        if (bounds := cover(rates, ratio, FEW_GROUPS - 1)) is not None:
            return bounds
    return cover(rates, 2, MOST_GROUPS - 1)


def cover(sorted_rates: Floats, ratio: float, most: int) -> Floats | None:
    """The fewest bounds with which each rate is within the ratio of its own, if not too many."""
    bounds: list[float] = []
    left = len(sorted_rates)
    while left and len(bounds) < most:
        bounds.append(sorted_rates[left - 1])
        left = int(sorted_rates.searchsorted(bounds[-1] / ratio))
    return None if left else np.array(bounds[::-1])
