"""A model as the arrays that the event loops read. `stations.pxd` describes a service.

The outside is one more station, and one more cell, after the others. It has one server, whose rate
is that of all arrivals. After it comes a cell that is always empty.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen.simulation._memory import scratch
from dyngen.simulation._queueing.engine.alias_rows import build_alias_rows
from dyngen.simulation._queueing.model.model import Model
from dyngen.simulation._queueing.model.routes import Routes

MOST_UNIFORMISED_SERVERS = 255
MOST_MOVES = 2**31 - 1
MOST_GROUPS = 24  # as in single_class_loop.pyx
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
    """For `SingleClassLoop`. A *move* takes a job from one cell to another."""

    # The source and target of each. The last, for what the alias table leaves over, always fails.
    moves: NDArray[np.int32]
    coarse: NDArray[np.uint32]  # an alias table of the moves' rates with every server busy
    fine: NDArray[np.uint32]
    servers: NDArray[np.uint8]  # by cell
    rate: float  # of all moves
    group_bounds: Floats
    group_servers: Integers


class Tables(NamedTuple):
    """The targets of routes are stations, but for those of the outside, which are cells."""

    services: NDArray[np.void]
    targets: NDArray[np.int32]
    coarse: NDArray[np.uint32]  # an alias table over each service's routes
    fine: NDArray[np.uint32]
    arrival_rate: float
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
    coarse, fine = build_alias_rows(starts, chances)
    return Tables(services, targets, coarse, fine, float(arrival_rate), is_pooled, uniformised)


def uniformise(
    services: NDArray[np.void], targets: NDArray[np.int32], chances: Floats
) -> Uniformised | None:
    """This also sets each service's group."""
    rates, servers, empty_cell = services["rate"], services["servers"], len(services)
    if (
        servers.max() > MOST_UNIFORMISED_SERVERS
        or np.any((rates > 0) & (rates < np.finfo(float).smallest_normal))  # 1 / rate overflows
        or len(targets) > MOST_MOVES
        or (bounds := choose_bounds(rates[:-1])) is None
    ):
        return None
    sources = np.repeat(np.arange(len(services), dtype=np.int32), services["routes"])
    move_rates = (rates * servers)[sources] * chances
    if not move_rates.any():
        return None
    services["group"][:-1] = 1 + np.searchsorted(bounds, rates[:-1])
    moves = scratch(2 * len(targets) + 2, np.int32).reshape(-1, 2)
    moves[:-1, 0], moves[:-1, 1], moves[-1] = sources, targets, empty_cell
    return Uniformised(
        moves,
        *build_alias_rows(np.array([0, len(targets)]), move_rates),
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
