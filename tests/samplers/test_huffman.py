"""What is particular to `HuffmanTree`."""

import heapq

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dyngen.samplers import HuffmanTree
from tests.support.scripted import ONES, Scripted


@given(st.lists(st.integers(0, 10**6), min_size=1, max_size=50).filter(any))
def test_huffman_tree_is_optimal(weights):
    heap, cost = sorted(filter(None, weights)), 0
    while len(heap) > 1:
        merged = heapq.heappop(heap) + heapq.heappop(heap)
        cost += merged
        heapq.heappush(heap, merged)
    assert HuffmanTree(weights).expected_comparisons == pytest.approx(cost / sum(weights))


def test_a_very_deep_huffman_tree():
    tree = HuffmanTree(np.ldexp(1.0, np.arange(-1074, 1024)))
    assert tree.expected_comparisons == pytest.approx(2)
    assert tree.generate(rng=Scripted([ONES])) in range(len(tree))
