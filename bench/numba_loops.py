"""The compiled loop `update(generate(), w)`, on a DynamicSampler and on binary sum trees.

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


@njit
def branching_tree_loop(sums: Weights, weights: Weights, state: Any) -> None:
    first_leaf = uint64(len(sums) // 2)
    for weight in weights:
        state, point = next_uniform(state)
        point *= sums[1]
        node = ONE
        while node < first_leaf:
            node += node
            if point >= sums[node]:
                point -= sums[node]
                node += ONE
        set_leaf(sums, node, weight)


@njit
def branch_free_tree_loop(sums: Weights, weights: Weights, state: Any) -> None:
    first_leaf = uint64(len(sums) // 2)
    for weight in weights:
        state, point = next_uniform(state)
        point *= sums[1]
        node = ONE
        while node < first_leaf:
            node += node
            left = sums[node]
            right = point >= left
            point -= left * right
            node += uint64(right)
        set_leaf(sums, node, weight)
