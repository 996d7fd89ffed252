"""The cells of an alias table, checked in exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings

from dyngen import AliasTable
from dyngen._core.kernels import supported_kernels
from tests.samplers.kinds import any_weights
from tests.support.scripted import Scripted
from tests.support.statistics import assert_draws_follow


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
