"""What is particular to the alias table, inversion and the Huffman tree."""

import heapq
import itertools
import math
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dyngen import AliasTable, EmptyDistributionError
from dyngen._core.kernels import supported_kernels
from dyngen.samplers import CumulativeTable, HuffmanTree, TreeSampler
from tests.support.scripted import ONES, Scripted
from tests.support.statistics import assert_draws_follow

any_weights = st.lists(
    st.one_of(st.sampled_from([0.0, 0.1, 1.0, 1 / 3]), st.floats(0, sys.float_info.max)),
    min_size=1,
    max_size=40,
).filter(any)


def alias_cells(table):
    """The mass of a cell, and each cell's (threshold, alias)."""
    bits = len(table).bit_length()
    coarse, fine = (array.tolist() for array in table._cells())
    cells = [
        (top >> bits << 32 | low, top % 2**bits) for top, low in zip(coarse, fine, strict=True)
    ]
    return 2 ** (64 - bits), cells


def check_alias_table(weights):
    full, cells = alias_cells(AliasTable(weights))
    masses = [0] * (len(weights) + 1)
    for own, (threshold, alias) in enumerate(cells):
        masses[own] += threshold
        masses[alias] += full - threshold
    assert masses.pop() < len(weights) * full / 2**45
    total, total_mass = sum(map(Fraction, weights)), sum(masses)
    for weight, mass in zip(weights, masses, strict=True):
        wanted = Fraction(weight) / total
        assert (mass == 0) == (weight == 0)
        error = abs(Fraction(mass, total_mass) - wanted)
        assert error <= wanted * (Fraction(1, 2**50) + Fraction(len(weights), 2**62)) + 2**-62


@given(any_weights)
@settings(max_examples=300)
def test_alias_table_holds_the_weights(weights):
    check_alias_table(weights)


@pytest.mark.parametrize("n", [3, 49, 1023, 1024, 10_000])
@pytest.mark.parametrize("pattern", [[0.1], [1 / 3, 0], [1, 1 + 2**-52], [0, 0, 5e-324], [1e308]])
def test_alias_table_survives_round_off(n, pattern):
    check_alias_table(np.resize(pattern, n).tolist())


@pytest.mark.parametrize("size", [1, 32])
def test_alias_threshold_is_exact_to_the_last_bit(size):
    table = AliasTable([0.3, 1.0, 0.0, 0.7])
    full, cells = alias_cells(table)
    for cell, (threshold, alias) in enumerate(cells):
        first_above = (cell * full + threshold) * 2
        if threshold:
            assert table.generate(size, rng=Scripted([first_above - 1]))[0] == cell
        # What rounding leaves over belongs to no outcome, and takes another word: here, cell 0's.
        draws = table.generate(size, rng=Scripted([first_above] + [0] * size))
        assert draws[0] == (alias if alias < 4 else 0)
    assert 4 in [alias for _, alias in cells]


def test_alias_bulk_draws_are_the_same_with_every_kernel(select_kernel):
    weights, results = np.random.default_rng(0).lognormal(0, 2, 5000), set()
    for name in supported_kernels():
        select_kernel(name)
        draws = AliasTable(weights, rng=0).generate(10**6 + 3)
        results.add(draws.tobytes())
    assert len(results) == 1
    assert_draws_follow(draws, weights)


INVERTERS = {
    "linear": lambda weights: CumulativeTable(weights, "linear"),
    "binary": lambda weights: CumulativeTable(weights, "binary"),
    "guide": CumulativeTable,
    "tree": TreeSampler,
}
inverters = pytest.mark.parametrize("make", INVERTERS.values(), ids=INVERTERS)


@inverters
@pytest.mark.parametrize("scale", [1.0, 5e-324, 2.0**1021])
def test_quantile_at_every_step(make, scale):
    sampler = make(np.array([0, 1, 0, 0, 3, 4, 0, 7, 1, 0]) * scale)
    steps = np.array([1, 4, 8, 15]) / 16
    assert sampler.quantile(steps).tolist() == [1, 4, 5, 7]
    assert sampler.quantile(np.nextafter(steps, 1)).tolist() == [4, 5, 7, 8]
    assert [sampler.quantile(u) for u in (0, 5e-324, 1)] == [1, 1, 8]
    assert sampler.quantile(steps.reshape(2, 2)).tolist() == [[1, 4], [5, 7]]


@inverters
@given(weights=any_weights, fractions=st.lists(st.floats(0, 1), max_size=20))
@settings(max_examples=60)
def test_quantile_inverts_the_distribution(make, weights, fractions):
    fractions = sorted([0, *fractions, 1 - 2**-53, 1])
    outcomes = make(weights).quantile(fractions).tolist()
    sums = [0, *itertools.accumulate(map(Fraction, weights))]
    assert outcomes == sorted(outcomes)
    assert [outcomes[0], outcomes[-1]] == np.flatnonzero(weights)[[0, -1]].tolist()
    for u, outcome in zip(fractions, outcomes, strict=True):
        assert weights[outcome] > 0
        assert sums[outcome] / sums[-1] - 2e-15 <= u <= sums[outcome + 1] / sums[-1] + 2e-15


@inverters
def test_a_draw_is_the_quantile_of_one_word(make):
    sampler = make(np.random.default_rng(0).lognormal(0, 2, 1000))
    words = np.random.PCG64(1).random_raw(5000)
    wanted = sampler.quantile(((words >> 11) + 1) / 2**53)
    np.testing.assert_array_equal(sampler.generate(5000, rng=1), wanted)
    assert sampler.generate(rng=1) == wanted[0]
    assert sampler.generate(rng=Scripted([ONES])) == 999


@inverters
def test_bad_quantiles(make):
    for u in (-0.1, 1.1, math.nan, [0.5, 2]):
        with pytest.raises(ValueError, match=r"^u "):
            make([1, 2]).quantile(u)
    with pytest.raises(EmptyDistributionError):
        make([0]).quantile(0.5)


def test_cumulative_sums_do_not_lose_small_weights():
    table = CumulativeTable(np.r_[1.0, np.full(2**20, 2.0**-60), 1.0])
    assert table.quantile(0.5) == pytest.approx(2**19, abs=2**9)


@pytest.mark.parametrize("run", [*range(6, 12), 10**6])
def test_guide_search_crosses_a_run_of_zeros(run):
    table = CumulativeTable(np.r_[1, np.zeros(run), 1])
    assert (table.quantile(np.full(10**5, 0.5 + 1e-12)) == run + 1).all()


def test_unknown_search():
    with pytest.raises(ValueError, match=r"search.*'ternary'"):
        CumulativeTable([1], "ternary")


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
