"""The traffic equations: how often jobs visit each station."""

from typing import Any

import numpy as np

from dyngen._core.aliases import Floats
from dyngen._core.lazy import import_extra
from dyngen.simulation._queueing.graph import Mask, closed_set, leading_to, reachable_from
from dyngen.simulation._queueing.routes import Routes

MOST_DENSE_STATIONS = 1000
# Bounds on the multiplications of a sparse factorisation: what is quick, and what is bearable.
QUICK_FACTORING = 2e9
BEARABLE_FACTORING = 1e12
KRYLOV_VECTORS = 30
MOST_KRYLOV_CYCLES = 30
CONVERGED = 1e-14
BALANCED = 1e-10  # at each station, however little flows there
MOST_BALANCING_SWEEPS = 1000
MOST_VISITS = 1e11  # a sparse solution is off by about 1e-16 for each visit of a job
SWEEPS_TO_FIND_A_HUB = 50


def open_flows(routes: Routes, arrivals: Floats) -> Floats:
    """Visits in unit time. Where some jobs can never leave, inf there and 0 elsewhere."""
    visited = reachable_from(routes, arrivals > 0)
    trapped = visited & ~leading_to(routes, routes.exits > 0)
    if trapped.any():
        return np.where(closed_set(routes, trapped), np.inf, 0.0)
    return flows_within(routes, visited, arrivals, routes.exits)


def visit_ratios(routes: Routes, recurrent: Mask) -> Floats:
    """A closed network's visits, of which the greatest is 1."""
    # Visits between returns to one station are the flows of an open network. If that station were
    # rarely visited, they could be too many to represent.
    guess = recurrent.astype(np.float64)
    for _ in range(SWEEPS_TO_FIND_A_HUB):
        guess = (guess + routes.inflows(guess)) / 2
    is_hub = np.arange(routes.stations) == guess.argmax()
    returns, into_hub = np.zeros(routes.stations), is_hub[routes.targets]
    returns[routes.sources[into_hub]] = routes.chances[into_hub]
    departures = routes.inflows(is_hub.astype(np.float64))
    visits = flows_within(routes, recurrent & ~is_hub, departures, returns)
    visits[is_hub] = 1
    if not np.isfinite(visits).all():
        raise ValueError("this network cannot be solved: its visit ratios are beyond float64")
    visits /= visits.max()
    return visits


def flows_within(routes: Routes, inside: Mask, arrivals: Floats, exits: Floats) -> Floats:
    """Solve `flows = arrivals + flows @ routing` on the stations inside, which all lead out."""
    count = int(inside.sum())
    places = inside.cumsum() - 1
    kept = inside[routes.sources] & inside[routes.targets] & (routes.sources != routes.targets)
    links = routes.chances[kept], (places[routes.sources[kept]], places[routes.targets[kept]])
    flows = np.zeros(routes.stations)
    if count <= MOST_DENSE_STATIONS:
        matrix = np.zeros((count, count))
        matrix[links[1]] = links[0]
        flows[inside] = eliminate(matrix, arrivals[inside], exits[inside])
    else:
        sparse = import_extra("scipy.sparse", "scipy")
        matrix = sparse.csr_array(links, (count, count))
        # The diagonal is the chance of moving on, summed so that nothing cancels.
        system = sparse.diags_array(matrix.sum(axis=1) + exits[inside]) - matrix.T
        flows[inside] = solve_sparse(system.tocsr(), arrivals[inside])
    return flows


def eliminate(matrix: Floats, arrivals: Floats, exits: Floats) -> Floats:
    """Grassmann, Taksar and Heyman's elimination, which overwrites its arguments.

    It never subtracts, so even the smallest flow is right to rounding. Flows may overflow to inf.
    """
    count = len(arrivals)
    moving_on, flows = np.empty(count), np.zeros(count)
    for last in reversed(range(count)):
        moving_on[last] = max(matrix[last, :last].sum() + exits[last], np.finfo(np.float64).tiny)
        onward = matrix[last, :last] / moving_on[last]
        feeders = np.flatnonzero(matrix[:last, last])
        rows = slice(last) if 2 * len(feeders) > last else feeders  # a slice is not copied
        matrix[rows, :last] += np.outer(matrix[rows, last], onward)
        exits[feeders] += matrix[feeders, last] * (exits[last] / moving_on[last])
        arrivals[:last] += arrivals[last] * onward
    for last in range(count):
        feeders = np.flatnonzero(matrix[:last, last])
        flows[last] = (arrivals[last] + flows[feeders] @ matrix[feeders, last]) / moving_on[last]
    return flows


def solve_sparse(system: Any, arrivals: Floats) -> Floats:
    """Lines, rings and grids factor cheaply. Well-mixed networks do not, but converge quickly."""
    linalg = import_extra("scipy.sparse.linalg", "scipy")
    scale = float(arrivals.max())
    arrivals = arrivals / scale
    order, work = narrow_order(system)
    flows = None if work <= QUICK_FACTORING else iterate(system, arrivals)
    if flows is None:
        if work > BEARABLE_FACTORING:
            raise ValueError(
                "this network is too large to solve: its traffic equations neither converge "
                "quickly nor factor in reasonable time; simulate it instead"
            )
        flows = np.empty(len(arrivals))
        try:
            # The system is an M-matrix, so it needs no pivoting.
            flows[order] = linalg.splu(
                system[order][:, order].tocsc(),
                permc_spec="NATURAL" if work <= QUICK_FACTORING else "MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            ).solve(arrivals[order])
        except RuntimeError:  # singular
            flows[:] = np.nan
        # Everything that arrives must leave. Rounding breaks that if jobs circle for too long.
        if not (np.all(flows >= 0) and flows.sum() < MOST_VISITS * arrivals.sum()):
            raise ValueError(
                "this network cannot be solved in float64: jobs pass between its parts, or out "
                "of it, too rarely"
            )
    return flows * scale


def narrow_order(system: Any) -> tuple[Any, float]:
    """An order that keeps entries near the diagonal, and a bound on the work of factoring in it."""
    graphs = import_extra("scipy.sparse.csgraph", "scipy")
    pattern = (abs(system) + abs(system.T)).tocsr()
    order = graphs.reverse_cuthill_mckee(pattern, symmetric_mode=True)
    places = np.argsort(order)
    first_columns = np.minimum.reduceat(places[pattern.indices], pattern.indptr[:-1])
    # Each step touches at most the rows that have begun and are not yet eliminated.
    fronts = (np.bincount(first_columns, minlength=len(order)) - 1.0).cumsum()
    return order, float(fronts @ fronts)


def iterate(system: Any, arrivals: Floats) -> Floats | None:
    """Restarted GMRES, or None once a cycle gains too little."""
    linalg = import_extra("scipy.sparse.linalg", "scipy")
    sparse = import_extra("scipy.sparse", "scipy")
    moving_on = system.diagonal()
    scaled = system @ sparse.diags_array(1 / moving_on)
    moves, residual = np.zeros(len(arrivals)), arrivals
    for _ in range(MOST_KRYLOV_CYCLES):
        moves += linalg.gmres(scaled, residual, rtol=1e-10, restart=KRYLOV_VECTORS, maxiter=1)[0]
        before, residual = np.linalg.norm(residual), arrivals - scaled @ moves
        if np.linalg.norm(residual) <= CONVERGED * np.linalg.norm(moves):
            balanced = balance(scaled, arrivals, np.maximum(moves, 0))
            return None if balanced is None else balanced / moving_on
        if not np.linalg.norm(residual) < 0.9 * before:
            break
    return None


def balance(scaled: Any, arrivals: Floats, moves: Floats) -> Floats | None:
    """Jacobi sweeps, which mend the small flows that the norm of a residual does not see."""
    for _ in range(MOST_BALANCING_SWEEPS):
        residual = arrivals - scaled @ moves
        if np.all(abs(residual) <= BALANCED * moves):
            return moves
        moves = np.maximum(moves + residual, 0)
    return None
