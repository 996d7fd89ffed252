"""Continuous-time Markov chains, given by the rates of moving between distinct states."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen._structures.graph import search
from dyngen.variates._parameters import FINITE, as_floats, as_numbers, first_false, reals

# Of a row's sum, as a part of its rates: enough for a matrix that was rounded to float32.
ROW_TOLERANCE = 1e-6


class Moves(NamedTuple):
    """A rate for each possible move, sorted by source and then by target."""

    states: int
    sources: Integers
    targets: Integers
    rates: Floats

    def row_starts(self) -> Integers:
        """The moves from state i are those from place ``starts[i]`` to ``starts[i + 1]``."""
        return self.sources.searchsorted(np.arange(self.states + 1))

    def exits(self) -> Floats:
        """The rate of leaving each state."""
        return np.bincount(self.sources, self.rates, self.states).astype(np.float64)

    def dense(self) -> Floats:
        matrix = np.zeros((self.states, self.states))
        matrix[self.sources, self.targets] = self.rates
        return matrix

    def reversed(self) -> Self:
        order = self.targets.argsort(kind="stable")
        return type(self)(self.states, self.targets[order], self.sources[order], self.rates[order])

    def search(self, origins: NDArray[np.bool]) -> tuple[NDArray[np.bool], int]:
        """The states that the origins lead to, and the last origin that no earlier one led to."""
        return search(self.row_starts(), self.targets.astype(np.int32), origins)

    def among(self, states: Integers) -> Self:
        """The moves within a sorted set of states, which are numbered again from 0."""
        numbers = np.full(self.states, -1)
        numbers[states] = np.arange(len(states))
        sources, targets = numbers[self.sources], numbers[self.targets]
        kept = (sources >= 0) & (targets >= 0)
        return type(self)(len(states), sources[kept], targets[kept], self.rates[kept])

    def merged(self, add: np.ufunc) -> Self:
        """From entries in any order, of which those at the same place are added."""
        places = self.sources * self.states + self.targets
        order = places.argsort(kind="stable")
        firsts = np.flatnonzero(np.diff(places[order], prepend=-1))
        rates, kept = add.reduceat(self.rates[order], firsts), order[firsts]
        return type(self)(self.states, self.sources[kept], self.targets[kept], rates)


def read_entries(generator: Any) -> Moves:
    """The entries of a square matrix, with those of its diagonal. A sparse one stays sparse."""
    is_sparse = hasattr(generator, "tocoo")
    if not is_sparse:
        generator = generator.toarray() if hasattr(generator, "toarray") else generator
        generator = reals(generator, "generator", FINITE)
    shape = np.shape(generator)
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise ValueError(f"generator must be a square matrix, not of shape {shape}")
    if not is_sparse:
        rows, columns = np.divmod(np.flatnonzero(generator), shape[0])
        return Moves(shape[0], rows, columns, generator[rows, columns])
    entries = generator.tocoo()
    rows, columns = entries.row.astype(np.int64), entries.col.astype(np.int64)
    if not ((rows >= 0) & (rows < shape[0]) & (columns >= 0) & (columns < shape[0])).all():
        raise ValueError(f"generator has an entry outside its shape {shape}")
    values = as_floats(as_numbers(entries.data, "an entry of generator"))
    return Moves(shape[0], rows, columns, values).merged(np.add)


def as_moves(generator: Any) -> Moves:
    """The positive entries of a checked generator matrix."""
    states, rows, columns, values = read_entries(generator)
    on_diagonal = rows == columns
    for passed, demand in [
        (np.isfinite(values), "must be finite"),
        (on_diagonal | (values >= 0), "is off the diagonal, so it must be non-negative"),
    ]:
        if (bad := first_false(passed)) is not None:
            raise ValueError(
                f"generator at index ({rows[bad]}, {columns[bad]}) {demand}, not {values[bad]}"
            )
    kept = ~on_diagonal & (values > 0)
    moves = Moves(states, rows[kept], columns[kept], values[kept])
    diagonal = np.bincount(rows[on_diagonal], values[on_diagonal], states)
    sums = moves.exits() + diagonal
    if (bad := first_false(abs(sums) <= ROW_TOLERANCE * abs(diagonal))) is not None:
        raise ValueError(f"each row of generator must sum to 0, but row {bad} sums to {sums[bad]}")
    return moves


def recurrent_states(moves: Moves) -> Integers:
    backward, states = moves.reversed(), np.arange(moves.states)
    # The last origin to be needed leads to no earlier one, so the chain always returns to it.
    state = backward.search(states >= 0)[1]
    if (stray := first_false(backward.search(states == state)[0])) is not None:
        raise ValueError(
            f"generator has no single stationary distribution, since state {stray} "
            f"never reaches state {state}; give initial="
        )
    return np.flatnonzero(moves.search(states == state)[0])


def time_average(moves: Moves, values: Floats, span: float) -> Floats:
    """Roughly, the mean of `values[state]` over `span`, from each initial state.

    It starts from a time in which a move is unlikely, and doubles that up to the span. The
    matrices are dense.
    """
    exits = moves.exits()
    if not (span and exits.any()):
        return values
    doublings = max(math.ceil(math.log2(exits.max()) + math.log2(span)) + 6, 0)
    step = math.ldexp(span, -doublings)
    transitions = moves.dense() * step + np.diag(1 - exits * step)
    for _ in range(doublings):
        values = values / 2 + transitions @ values / 2
        transitions = transitions @ transitions
        transitions /= transitions.sum(axis=1, keepdims=True)
    return values
