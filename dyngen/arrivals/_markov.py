"""Continuous-time Markov chains, given by the rates of moving between distinct states."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats
from dyngen.variates._parameters import FINITE, first_false, reals, subject

# Of a row's sum, as a part of its rates: enough for a matrix that was rounded to float32.
ROW_TOLERANCE = 1e-6


def as_moves(generator: Any) -> Floats:
    """A checked generator matrix, with zeros in place of its diagonal."""
    moves = reals(
        generator.toarray() if hasattr(generator, "toarray") else generator, "generator", FINITE
    )
    shape = np.shape(moves)
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(f"generator must be a square matrix, not of shape {shape}")
    diagonal = moves.diagonal().copy()
    np.fill_diagonal(moves, 0)
    if (bad := first_false(moves >= 0)) is not None:
        raise ValueError(
            f"{subject('generator', shape, bad)} is off the diagonal, so it must be non-negative, "
            f"not {moves.flat[bad]}"
        )
    sums = moves.sum(axis=1) + diagonal
    if (bad := first_false(abs(sums) <= ROW_TOLERANCE * abs(diagonal))) is not None:
        raise ValueError(f"each row of generator must sum to 0, but row {bad} sums to {sums[bad]}")
    return np.asarray(moves)


def distances(links: NDArray[np.bool_], state: int) -> NDArray[np.intp]:
    """The fewest moves from `state` to each state, or -1."""
    found = np.full(len(links), -1)
    frontier, distance = np.array([state]), 0
    while frontier.size:
        found[frontier] = distance
        frontier, distance = np.flatnonzero(links[frontier].any(axis=0) & (found < 0)), distance + 1
    return found


def recurrent_states(moves: Floats) -> NDArray[np.intp]:
    links, state = moves > 0, 0
    while True:
        onward, returns = distances(links, state), distances(links.T, state) >= 0
        if not (strays := (onward >= 0) & ~returns).any():
            break
        state = int((onward * strays).argmax())
    if not returns.all():
        raise ValueError(
            f"generator has no single stationary distribution, since state {returns.argmin()} "
            f"never reaches state {state}; give initial="
        )
    return np.flatnonzero(onward >= 0)


def stationary(moves: Floats) -> Floats:
    """By Grassmann, Taksar and Heyman's elimination, which never subtracts."""
    states = recurrent_states(moves)
    rates = moves[np.ix_(states, states)]
    exits, weights = np.ones(len(states)), np.ones(len(states))
    for last in range(len(states) - 1, 0, -1):
        exits[last] = max(rates[last, :last].sum(), math.ulp(0))  # positive, unless by underflow
        sources = np.flatnonzero(rates[:last, last])
        rates[sources, :last] += np.outer(rates[sources, last], rates[last, :last] / exits[last])
    for last in range(1, len(states)):
        inflow = weights[:last] @ rates[:last, last]
        # The weights so far sum to 1, and no sum of two rates is formed, so nothing overflows.
        weights[:last] /= 1 + inflow / exits[last]
        weights[last] = 1 / (1 + exits[last] / inflow)
    result = np.zeros(len(moves))
    result[states] = weights
    return result


def time_average(moves: Floats, values: Floats, span: float) -> Floats:
    """Roughly, the mean of `values[state]` over `span`, from each initial state.

    It starts from a time in which a move is unlikely, and doubles that up to the span.
    """
    exits = moves.sum(axis=1)
    if not (span and exits.any()):
        return values
    doublings = max(math.ceil(math.log2(exits.max()) + math.log2(span)) + 6, 0)
    step = math.ldexp(span, -doublings)
    transitions = moves * step + np.diag(1 - exits * step)
    for _ in range(doublings):
        values = values / 2 + transitions @ values / 2
        transitions = transitions @ transitions
        transitions /= transitions.sum(axis=1, keepdims=True)
    return values
