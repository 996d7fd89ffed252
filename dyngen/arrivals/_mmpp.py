"""The Markov-modulated Poisson process."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dyngen import variates
from dyngen._core.aliases import Floats, Integers, Rng
from dyngen._core.labels import Axis, align
from dyngen.arrivals._limits import MOST_ARRIVALS, as_span, check_room
from dyngen.arrivals._loops import accumulate, follow_chain, row_shares
from dyngen.arrivals._markov import Moves, as_moves, time_average
from dyngen.arrivals._poisson import piecewise_times
from dyngen.arrivals._stationary import stationary
from dyngen.variates._parameters import NON_NEGATIVE, reals
from dyngen.variates._uniforms import as_generator

FIRST_BATCH, LONGEST_BATCH = 64, 2**15

# A forecast of the work multiplies dense matrices, so larger chains get only a lower bound.
MOST_STATES_TO_FORECAST = 512


def as_initial(initial: Any, moves: Moves) -> Floats:
    """The probability of starting in each state."""
    count = moves.states
    if initial is None:
        return stationary(moves)
    if isinstance(initial, (int, np.integer)) and not isinstance(initial, bool):
        if not -count <= initial < count:
            raise IndexError(f"initial is state {initial}, but there are only {count} states")
        return np.eye(1, count, int(initial) % count).ravel()
    weights = reals(initial, "initial", NON_NEGATIVE)
    if np.shape(weights) != (count,) or not weights.any():
        raise ValueError(f"initial must be a state's index, or {count} weights that are not all 0")
    weights /= weights.max()
    return np.asarray(weights / weights.sum())


def check_work(moves: Moves, rates: Floats, chances: Floats, span: float) -> None:
    per_time = np.column_stack([rates, moves.exits()])
    if per_time.max() * span <= MOST_ARRIVALS:
        return
    if moves.states <= MOST_STATES_TO_FORECAST:
        arrivals, changes = chances @ time_average(moves, per_time, span) * span
    else:
        reachable, _ = moves.search(chances > 0)
        arrivals, changes = per_time[reachable].min(axis=0) * span
    check_room(arrivals)
    check_room(changes, "changes of state")


def draw_state(chances: Floats, rng: Rng) -> int:
    sums = chances.cumsum()
    return int((sums / sums[-1]).searchsorted(variates.uniform(rng=rng), "right"))


def sojourns(
    moves: Moves, state: int, start: float, until: float, rng: Rng
) -> Iterator[tuple[Floats, Integers]]:
    """The chain's path in batches: the times of its changes, and the states between them."""
    exits, starts = moves.exits(), moves.row_starts()
    shares = row_shares(starts, moves.rates)
    batch, edge, elapsed, error, changes = FIRST_BATCH, start, 0.0, 0.0, 0
    while edge < until:
        uniforms = variates.uniform(size=batch, rng=rng)
        states = follow_chain(starts, moves.targets, shares, state, uniforms)
        # An absorbing state is held for an infinite time, so those after it are never reached.
        ends = variates.exponential(size=batch, rng=rng) / exits[states[:-1]]
        elapsed, error = accumulate(ends, elapsed, error)
        ends += start
        used = min(int(ends.searchsorted(until)) + 1, batch)
        edges = np.concatenate([[edge], np.minimum(ends[:used], until)])
        yield edges, states[:used]
        changes += batch
        check_room(changes, "changes of state")
        batch, edge, state = min(4 * batch, LONGEST_BATCH), edges[-1], states[-1]


def mmpp(
    generator: Any,
    rates: ArrayLike,
    until: float,
    *,
    start: float = 0.0,
    initial: int | ArrayLike | None = None,
    rng: Rng = None,
) -> Floats:
    """Return the sorted times of a Markov-modulated Poisson process in ``[start, until)``.

    With n states, an arrival takes O(1) time, a change of state O(log n), and the set-up time and
    memory in proportion to the generator's entries. Without `initial`, finding the stationary
    distribution takes up to O(n**3). pandas arguments are matched by their labels.

    Parameters
    ----------
    generator : array_like or SciPy sparse matrix
        The chain's generator: ``generator[i, j]`` is the rate of moving from state i to j, and
        each row sums to 0.
    rates : array_like
        The arrival rate in each state.
    until : float
    start : float, optional
    initial : int or array_like, optional
        The state at `start`, or a weight for each state. By default it is drawn from the
        stationary distribution, which makes the process stationary.
    rng : optional
        Anything that `numpy.random.default_rng` takes. A generator is advanced.

    Raises
    ------
    ValueError
        If `generator` is not one, a rate is negative or not finite, the shapes do not match, or
        `initial` is needed because there are several stationary distributions.
    IndexError
        If `initial` is not a state.
    MemoryError
        If the expected arrivals or changes of state would not fit in memory, or the stationary
        distribution of a large sparse generator would make it dense.

    Examples
    --------
    A source that is on for a quarter of the time:

    >>> times = mmpp([[-1, 1], [3, -3]], [0, 8], 10_000, rng=1)
    >>> round(len(times) / 10_000)
    2
    """
    state_labels = Axis()
    generator = align("generator", generator, state_labels, state_labels)
    rates = align("rates", rates, None, state_labels)
    initial = align("initial", initial, None, state_labels)
    # Rates may span the whole range of floats. Whatever overflows is refused or never reached.
    with np.errstate(all="ignore"):
        moves = as_moves(generator)
        levels = reals(rates, "rates", NON_NEGATIVE)
        if np.shape(levels) != (moves.states,):
            raise ValueError(
                f"rates must have one value for each of the {moves.states} states, not the shape "
                f"{np.shape(levels)}"
            )
        start, until = as_span(start, until)
        chances = as_initial(initial, moves)
        check_work(moves, levels, chances, until - start)

        stream = None if rng is None else as_generator(rng)
        state = draw_state(chances, stream)
        blocks, count = [np.empty(0)], 0
        for edges, states in sojourns(moves, state, start, until, stream):
            blocks.append(piecewise_times(edges, levels[states], stream, count))
            count += len(blocks[-1])
    return np.concatenate(blocks)
