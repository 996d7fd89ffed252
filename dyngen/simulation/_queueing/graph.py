"""Where jobs can go, whatever the chances."""

import numpy as np
from numpy.typing import NDArray

from dyngen.simulation._queueing.reach import search
from dyngen.simulation._queueing.routes import Routes

Mask = NDArray[np.bool]


def reachable_from(routes: Routes, roots: Mask) -> Mask:
    return search(routes.starts, routes.targets, roots)[0]


def leading_to(routes: Routes, goals: Mask) -> Mask:
    return search(*routes.reversed, goals)[0]


def closed_set(routes: Routes, among: Mask) -> Mask:
    """Stations that all lead to each other and nowhere else. No link may leave `among`."""
    # Whatever the last root needed by a backward search leads to, leads back to it.
    last_root = search(*routes.reversed, among)[1]
    return reachable_from(routes, np.arange(routes.stations) == last_root)


def recurrent_stations(routes: Routes, jobs: str) -> Mask:
    """The stations of a closed network that jobs keep visiting, wherever they start."""
    # An empty row, or a lone 1 on the diagonal, is how a class is kept away from a station.
    is_used = np.zeros(routes.stations, np.bool)
    is_used[routes.targets[routes.targets != routes.sources]] = True
    is_used[routes.sources[routes.targets != routes.sources]] = True
    if not is_used.any():
        is_used = routes.lengths > 0
    if not is_used.any():
        raise ValueError(f"{jobs} have nowhere to be: every row of their routing is zero")
    recurrent = closed_set(routes, is_used)
    if len(apart := np.flatnonzero(is_used & ~leading_to(routes, recurrent))):
        raise ValueError(
            f"{jobs} at station {apart[0]} never reach station {recurrent.argmax()}, nor the other "
            "way round, so the network's behaviour depends on where they start; simulate it with "
            "initial=, or make each part a class of its own"
        )
    return recurrent
