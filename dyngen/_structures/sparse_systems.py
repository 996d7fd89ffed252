"""The flows through a large network of queues or states, by SciPy.

A `system` is the sparse matrix for which `system @ flows = arrivals`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dyngen._core.aliases import Floats
from dyngen._core.lazy import import_extra
from dyngen._core.threads import interruptibly

# Bounds on the multiplications of a sparse factorisation: what is quick, and what is bearable.
QUICK_FACTORING = 2e9
BEARABLE_FACTORING = 1e12
SWEEPS_TO_FIND_A_HUB = 50
KRYLOV_VECTORS = 30
MOST_KRYLOV_CYCLES = 30
CONVERGED = 1e-14
BALANCED = 1e-10  # at each station, however little flows there
MOST_BALANCING_SWEEPS = 1000
MOST_VISITS = 1e11  # a sparse solution is off by about 1e-16 for each visit of a job
# SuperLU has no exception of its own for most failed allocations. It reports the last of these
# when the count of bytes that it wanted overflows its status code.
SIGNS_OF_NO_MEMORY = ("malloc", "memory", "gstrf was called with invalid arguments")


def find_hub(inflows: Callable[[Floats], Floats], guess: Floats) -> int:
    """A place that a closed network visits often.

    The visits between two returns to it are the flows of an open network. Between returns to a rare
    place they could be too many to represent.
    """
    for _ in range(SWEEPS_TO_FIND_A_HUB):
        guess = (guess + inflows(guess)) / 2
    return int(guess.argmax())


def solve_sparse(system: Any, arrivals: Floats) -> Floats:
    """Lines, rings and grids factor cheaply. Well-mixed networks do not, but converge quickly.

    Arrivals and flows have a row for each kind.
    """
    scales = arrivals.max(axis=1, keepdims=True)
    is_present, flows = scales[:, 0] > 0, np.zeros_like(arrivals)
    arrivals = arrivals[is_present] / scales[is_present]
    order, work = narrow_order(system)
    rows: list[Floats] = []
    while work > QUICK_FACTORING and len(rows) < len(arrivals):
        if (row := iterate(system, arrivals[len(rows)])) is None:
            break
        rows.append(row)
    flows[is_present] = (
        rows if len(rows) == len(arrivals) else factor(system, arrivals, order, work)
    )
    flows *= scales
    return flows


def factor(system: Any, arrivals: Floats, order: Any, work: float) -> Floats:
    if work > BEARABLE_FACTORING:
        raise ValueError(
            "this network is too large to solve: its traffic equations neither converge "
            "quickly nor factor in reasonable time; simulate it instead"
        )
    linalg = import_extra("scipy.sparse.linalg", "scipy")

    def solve() -> Floats:
        flows = np.full_like(arrivals, np.nan)
        try:
            # The system is an M-matrix, so it needs no pivoting.
            flows.T[order] = linalg.splu(
                system[order][:, order].tocsc(),
                permc_spec="NATURAL" if work <= QUICK_FACTORING else "MMD_AT_PLUS_A",
                diag_pivot_thresh=0,
                options={"SymmetricMode": True},
            ).solve(arrivals.T[order])
        except (RuntimeError, SystemError) as error:
            if any(sign in str(error).lower() for sign in SIGNS_OF_NO_MEMORY):
                raise MemoryError(
                    f"there is not enough memory to solve the traffic equations of "
                    f"{len(order):,} stations; simulate the network instead"
                ) from error
            if "singular" not in str(error):
                raise
        return flows

    flows = interruptibly(solve)
    # Everything that arrives must leave. Rounding breaks that if jobs circle for too long.
    if not (np.all(flows >= 0) and np.all(flows.sum(axis=1) < MOST_VISITS * arrivals.sum(axis=1))):
        raise ValueError(
            "this network cannot be solved in float64: jobs pass between its parts, or out "
            "of it, too rarely"
        )
    return flows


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
    """Restarted GMRES, or None once a cycle gains too little, or if rounding would spoil it."""
    linalg = import_extra("scipy.sparse.linalg", "scipy")
    sparse = import_extra("scipy.sparse", "scipy")
    moving_on = system.diagonal()
    scaled = system @ sparse.diags_array(1 / moving_on)
    moves, residual = np.zeros(len(arrivals)), arrivals
    for _ in range(MOST_KRYLOV_CYCLES):
        moves += linalg.gmres(scaled, residual, rtol=1e-10, restart=KRYLOV_VECTORS, maxiter=1)[0]
        before, residual = np.linalg.norm(residual), arrivals - scaled @ moves
        if np.linalg.norm(residual) <= CONVERGED * np.linalg.norm(moves):
            if not abs(moves).sum() < MOST_VISITS * arrivals.sum():
                break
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
