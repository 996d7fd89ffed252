"""A chain's stationary distribution, by Grassmann, Taksar and Heyman's elimination.

Eliminating a state sends each move into it on to where the chain would go next. That never
subtracts, so small probabilities stay accurate. A sparse chain loses many states in each round, and
holds its rates as logarithms, since along a long path they underflow. Where the states are linked
at random, elimination adds ever more moves, but iteration converges quickly, and takes over.
"""

import math
from importlib.util import find_spec

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats
from dyngen._core.lazy import import_extra
from dyngen._structures.sparse_systems import find_hub, iterate
from dyngen.arrivals._markov import Moves, recurrent_states

# A matrix with at least this share of its entries is eliminated faster as a dense one.
DENSE_SHARE = 1 / 16
# Up to this many states, sparse rounds are fast at any density, and they cannot underflow.
FEW_STATES = 128
# Another method takes over only if the logarithms of the rates differ by less than this.
MOST_LOG_RANGE = 300
# Iteration is tried once, when the moves have grown by this factor and more states are left.
GROWTH_TO_ITERATE, STATES_TO_ITERATE = 1.5, 1000
# Elimination may grow the moves to this many, or by this factor if that gives more.
MOST_MOVES, MOST_GROWTH = 2**24, 8


def is_dense(moves: Moves) -> bool:
    return len(moves.rates) >= DENSE_SHARE * moves.states**2


def solve_dense(rates: Floats) -> Floats:
    """It overwrites `rates`."""
    count = len(rates)
    exits, weights = np.ones(count), np.ones(count)
    for last in range(count - 1, 0, -1):
        exits[last] = max(rates[last, :last].sum(), math.ulp(0))  # positive, unless by underflow
        sources = np.flatnonzero(rates[:last, last])
        rates[sources, :last] += np.outer(rates[sources, last], rates[last, :last] / exits[last])
    for last in range(1, count):
        inflow = weights[:last] @ rates[:last, last]
        # The weights so far sum to 1, and no sum of two rates is formed, so nothing overflows.
        weights[:last] /= 1 + inflow / exits[last]
        weights[last] = 1 / (1 + exits[last] / inflow)
    return weights


def solve_by_iteration(moves: Moves) -> Floats | None:
    """Weights, from the visits between two returns to one state. None if they do not converge."""
    sparse, (count, sources, targets, rates) = import_extra("scipy.sparse", "scipy"), moves
    exits = moves.exits()
    jumps = sparse.csr_array((rates / exits[sources], (targets, sources)), (count, count))
    is_hub = np.arange(count) == find_hub(jumps.dot, np.ones(count))
    system = sparse.eye_array(count) - sparse.diags_array(1.0 - is_hub) @ jumps
    visits = iterate(system.tocsr(), is_hub.astype(np.float64))
    return visits / exits if visits is not None and visits.all() else None


def choose_states(moves: Moves) -> NDArray[np.bool_]:
    """The states whose elimination adds fewer moves than any neighbour's. No two are neighbours."""
    count, sources, targets, _ = moves
    added = np.bincount(sources, minlength=count) * np.bincount(targets, minlength=count)
    # Ties are broken in a scrambled order, or only one end of a line of states would be chosen.
    scrambled = np.arange(count) * ((math.sqrt(5) - 1) / 2) % 1
    ranks = np.lexsort((scrambled, added)).argsort()
    chosen = np.ones(count, bool)
    chosen[np.where(ranks[sources] > ranks[targets], sources, targets)] = False
    return chosen


def eliminate(logs: Moves, chosen: NDArray[np.bool_], most_moves: int) -> tuple[Moves, Moves]:
    """The chain on the other states, and the moves into the chosen ones over their exit rates."""
    count, sources, targets, rates = logs
    starts, entering = logs.row_starts(), np.flatnonzero(chosen[targets])
    through = targets[entering]
    shares = rates[entering] - np.logaddexp.reduceat(rates, starts[:-1])[through]
    ways_out = np.diff(starts)[through]
    if len(rates) + ways_out.sum() > most_moves:
        raise MemoryError(
            "the stationary distribution of this sparse generator needs a matrix of over "
            f"{most_moves} entries; give initial="
        )
    # Each move into a chosen state is paired with each move out of it.
    offsets = starts[through] - (ways_out.cumsum() - ways_out)
    leaving = np.arange(ways_out.sum()) + offsets.repeat(ways_out)
    new_sources, new_targets = sources[entering].repeat(ways_out), targets[leaving]
    new_rates, onward = shares.repeat(ways_out) + rates[leaving], new_sources != new_targets
    joined = Moves(
        count,
        np.concatenate([sources, new_sources[onward]]),
        np.concatenate([targets, new_targets[onward]]),
        np.concatenate([rates, new_rates[onward]]),
    )
    remaining = joined.among(np.flatnonzero(~chosen)).merged(np.logaddexp)
    return remaining, Moves(count, sources[entering], through, shares)


def solve_sparse(moves: Moves) -> Floats:
    logs, rounds = moves._replace(rates=np.log(moves.rates)), []
    most_moves = max(MOST_MOVES, MOST_GROWTH * len(moves.rates))
    log_weights, may_iterate = np.zeros(1), find_spec("scipy") is not None
    while logs.states > 1:
        weights = None
        if logs.states > FEW_STATES and np.ptp(logs.rates) < MOST_LOG_RANGE:
            plain = logs._replace(rates=np.exp(logs.rates - logs.rates.max()))
            has_grown = len(logs.rates) > GROWTH_TO_ITERATE * len(moves.rates)
            if is_dense(logs):
                weights = solve_dense(plain.dense())
            elif may_iterate and has_grown and logs.states > STATES_TO_ITERATE:
                weights, may_iterate = solve_by_iteration(plain), False
        if weights is not None:
            log_weights = np.log(weights)
            break
        chosen = choose_states(logs)
        logs, entering = eliminate(logs, chosen, most_moves)
        rounds.append((chosen, entering))
    for chosen, (count, sources, targets, shares) in reversed(rounds):
        known, log_weights = log_weights, np.full(count, -np.inf)
        log_weights[~chosen] = known
        np.logaddexp.at(log_weights, targets, log_weights[sources] + shares)
    weights = np.exp(log_weights - log_weights.max())
    return np.asarray(weights / weights.sum())


def stationary(moves: Moves) -> Floats:
    states = recurrent_states(moves)
    recurrent, result = moves.among(states), np.zeros(moves.states)
    result[states] = (
        solve_dense(recurrent.dense()) if is_dense(recurrent) else solve_sparse(recurrent)
    )
    return result
