"""The traffic equations: how often jobs visit each station."""

import numpy as np

from dyngen._core.aliases import Floats
from dyngen._core.lazy import import_extra
from dyngen._structures.sparse_systems import find_hub, solve_sparse
from dyngen.simulation._queueing.model.routes import Mask, Routes

MOST_DENSE_STATIONS = 1000


def open_flows(routes: Routes, arrivals: Floats) -> Floats:
    """Visits in unit time, by kind. Where a kind's jobs can never leave, inf, and 0 elsewhere."""
    visited = routes.reachable_from(arrivals.max(axis=0) > 0)
    trapped = visited & ~routes.leading_to(routes.exits > 0)
    if not trapped.any():
        return flows_within(routes, visited, arrivals, routes.exits)
    if len(arrivals) > 1:
        return np.concatenate([open_flows(routes, row[None]) for row in arrivals])
    return np.where(routes.closed_set(trapped), np.inf, 0.0)[None]


def visit_ratios(routes: Routes, recurrent: Mask) -> Floats:
    """A closed network's visits, of which the greatest is 1."""
    is_hub = np.arange(routes.stations) == find_hub(routes.inflows, recurrent.astype(np.float64))
    returns, into_hub = np.zeros(routes.stations), is_hub[routes.targets]
    returns[routes.sources[into_hub]] = routes.chances[into_hub]
    departures = routes.inflows(is_hub.astype(np.float64))
    visits: Floats = flows_within(routes, recurrent & ~is_hub, departures[None], returns)[0]
    visits[is_hub] = 1
    if not np.isfinite(visits).all():
        raise ValueError("this network cannot be solved: its visit ratios are beyond float64")
    visits /= visits.max()
    return visits


def flows_within(routes: Routes, inside: Mask, arrivals: Floats, exits: Floats) -> Floats:
    """Solve `flows = arrivals + flows @ routing` on the stations inside, which all lead out.

    `arrivals` has a row for each kind, and they share the work.
    """
    count = int(inside.sum())
    places = inside.cumsum() - 1
    kept = inside[routes.sources] & inside[routes.targets] & (routes.sources != routes.targets)
    links = routes.chances[kept], (places[routes.sources[kept]], places[routes.targets[kept]])
    flows = np.zeros_like(arrivals)
    if count <= MOST_DENSE_STATIONS:
        matrix = np.zeros((count, count))
        matrix[links[1]] = links[0]
        flows[:, inside] = eliminate(matrix, arrivals.T[inside], exits[inside]).T
    else:
        sparse = import_extra("scipy.sparse", "scipy")
        matrix = sparse.csr_array(links, (count, count))
        # The diagonal is the chance of moving on, summed so that nothing cancels.
        system = sparse.diags_array(matrix.sum(axis=1) + exits[inside]) - matrix.T
        flows[:, inside] = solve_sparse(system.tocsr(), arrivals[:, inside])
    return flows


def eliminate(matrix: Floats, arrivals: Floats, exits: Floats) -> Floats:
    """Grassmann, Taksar and Heyman's elimination, which overwrites its arguments.

    It never subtracts, so even the smallest flow is right to rounding. Flows may overflow to inf.
    Arrivals and flows have a column for each kind.
    """
    count = len(arrivals)
    moving_on, flows = np.empty(count), np.zeros_like(arrivals)
    for last in reversed(range(count)):
        moving_on[last] = max(matrix[last, :last].sum() + exits[last], np.finfo(np.float64).tiny)
        onward = matrix[last, :last] / moving_on[last]
        feeders = np.flatnonzero(matrix[:last, last])
        rows = slice(last) if 2 * len(feeders) > last else feeders  # a slice is not copied
        matrix[rows, :last] += np.outer(matrix[rows, last], onward)
        exits[feeders] += matrix[feeders, last] * (exits[last] / moving_on[last])
        arrivals[:last] += np.outer(onward, arrivals[last])
    for last in range(count):
        feeders = np.flatnonzero(matrix[:last, last])
        flows[last] = (arrivals[last] + matrix[feeders, last] @ flows[feeders]) / moving_on[last]
    return flows
