"""`update(generate(), w)` and the Gillespie step, compiled, on a DynamicSampler and on sum trees.

The trees are as fast as we can make them: an inlined generator, unsigned indices and no checks.
Like DynamicSampler they do not drift, since each sum is recomputed from its two children.
"""

from typing import Any

import numpy as np
from numba import njit, uint64

from bench.rows import Weights

ONE = np.uint64(1)


def sampler_steps(sampler: Any, weights: Weights) -> None:
    for weight in weights:
        sampler.update(sampler.generate(), weight)


sampler_loop = njit(sampler_steps)
sampler_loop_nogil = njit(sampler_steps, nogil=True)


@njit
def sampler_gillespie(sampler: Any, weights: Any, others: Any) -> float:
    now = 0.0
    for step in range(len(weights)):
        dt, outcome = sampler.next_event()
        now += dt
        sampler.update(outcome, weights[step, 0])
        for k in range(3):
            sampler.update(others[step, k], weights[step, k + 1])
    return now


def sum_tree(weights: Weights) -> Weights:
    """Node i has the children 2i and 2i + 1, and the second half holds the leaves."""
    width = 1 << (len(weights) - 1).bit_length()
    sums = np.zeros(2 * width)
    sums[width : width + len(weights)] = weights
    while width > 1:
        sums[width // 2 : width] = sums[width : 2 * width].reshape(-1, 2).sum(axis=1)
        width //= 2
    return sums


@njit(inline="always")
def next_uniform(state: Any) -> tuple[Any, float]:
    """SplitMix64, whose one word of state stays in a register."""
    state += uint64(0x9E3779B97F4A7C15)
    word = (state ^ state >> uint64(30)) * uint64(0xBF58476D1CE4E5B9)
    word = (word ^ word >> uint64(27)) * uint64(0x94D049BB133111EB)
    return state, np.int64(word >> uint64(11)) * 2.0**-53


@njit
def set_leaf(sums: Weights, node: Any, weight: float) -> None:
    sums[node] = weight
    while node > ONE:
        weight += sums[node ^ ONE]
        node >>= ONE
        sums[node] = weight


@njit(inline="always")
def find_branching(sums: Weights, point: float) -> Any:
    node, first_leaf = ONE, uint64(len(sums) // 2)
    while node < first_leaf:
        node += node
        if point >= sums[node]:
            point -= sums[node]
            node += ONE
    return node


@njit(inline="always")
def find_branch_free(sums: Weights, point: float) -> Any:
    node, first_leaf = ONE, uint64(len(sums) // 2)
    while node < first_leaf:
        node += node
        left = sums[node]
        right = point >= left
        point -= left * right
        node += uint64(right)
    return node


SEARCHES = {"sum tree": find_branching, "branch-free sum tree": find_branch_free}


def tree_loop(find_leaf: Any) -> Any:
    def steps(sums: Weights, weights: Weights, state: Any) -> None:
        for weight in weights:
            state, point = next_uniform(state)
            set_leaf(sums, find_leaf(sums, point * sums[1]), weight)

    return njit(steps)


def tree_gillespie(find_leaf: Any) -> Any:
    def steps(sums: Weights, weights: Any, others: Any, state: Any) -> float:
        now, first_leaf = 0.0, uint64(len(sums) // 2)
        for step in range(len(weights)):
            state, point = next_uniform(state)
            now -= np.log(1.0 - point) / sums[1]
            state, point = next_uniform(state)
            set_leaf(sums, find_leaf(sums, point * sums[1]), weights[step, 0])
            for k in range(3):
                set_leaf(sums, first_leaf + uint64(others[step, k]), weights[step, k + 1])
        return now

    return njit(steps)
