"""A model as the arrays that the event loops read. The .pxd files describe them.

The outside is one more station, and one more cell, after the others. It has one server, whose rate
is that of all arrivals.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen.simulation._memory import scratch
from dyngen.simulation._queueing.alias_rows import build_alias_rows
from dyngen.simulation._queueing.model import Model
from dyngen.simulation._queueing.routes import Routes

MOST_UNIFORMISED_SERVERS = 255
MOST_MOVES = 2**31 - 1
MOST_GROUPS = 24  # as in busy.pxd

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
    coarse: NDArray[np.uint32]
    fine: NDArray[np.uint32]
    moves: NDArray[np.int32]
    servers: NDArray[np.uint8]
    rate: float
    group_bounds: Floats
    group_servers: Integers


class Tables(NamedTuple):
    """The targets are stations, but for those of the outside, which are cells."""

    services: NDArray[np.void]
    coarse: NDArray[np.uint32]
    fine: NDArray[np.uint32]
    targets: NDArray[np.int32]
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
    coarse, fine = build_alias_rows(starts, chances)
    return Tables(services, coarse, fine, targets, uniformised)


def uniformise(
    services: NDArray[np.void], targets: NDArray[np.int32], chances: Floats
) -> Uniformised | None:
    """This also sets each service's group."""
    rates, servers = services["rate"], services["servers"]
    if servers.max() > MOST_UNIFORMISED_SERVERS or len(targets) > MOST_MOVES:
        return None
    bounds = cover(rates[:-1])
    sources = np.repeat(np.arange(len(services), dtype=np.int32), services["routes"])
    move_rates = (rates * servers)[sources] * chances
    if bounds is None or not move_rates.any():
        return None
    services["group"][:-1] = 1 + np.searchsorted(bounds, rates[:-1])
    moves = np.full((len(targets) + 1, 2), len(services), np.int32)
    moves[:-1, 0], moves[:-1, 1] = sources, targets
    coarse, fine = build_alias_rows(np.array([0, len(targets)]), move_rates)
    return Uniformised(
        coarse,
        fine,
        moves,
        np.append(servers, 1).astype(np.uint8),
        float(move_rates.sum()),
        np.append(rates[-1], bounds),
        np.bincount(services["group"], servers).astype(np.int64),
    )


def cover(rates: Floats) -> Floats | None:
    """The fewest bounds, ascending, with which each rate is at least half its own."""
    bounds = []
    while len(rates):
        bounds.append(rates.max())
        rates = rates[2 * rates < bounds[-1]]
        if len(bounds) == MOST_GROUPS:
            return None
    return np.array(bounds[::-1])
