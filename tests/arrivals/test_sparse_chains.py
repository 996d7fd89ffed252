"""A sparse generator stays sparse, and means the same as the dense one."""

import numpy as np
import pytest
from scipy import sparse, special, stats

from dyngen import arrivals
from dyngen.arrivals import _stationary
from dyngen.arrivals._markov import as_moves, recurrent_states
from dyngen.arrivals._stationary import stationary
from tests.support.memory import peak_memory_below

MANY = 100_000


def generator_of(rates):
    return sparse.csr_array(rates - sparse.diags_array(rates.sum(axis=1)))


def birth_death(births, deaths):
    return generator_of(sparse.diags_array([births, deaths], offsets=[1, -1]))


def random_chain(states, seed, moves_each=2):
    """A ring, so that every state recurs, with random shortcuts."""
    rng, sources = np.random.default_rng(seed), np.tile(np.arange(states), 1 + moves_each)
    targets = np.r_[np.roll(np.arange(states), 1), rng.integers(states, size=moves_each * states)]
    return generator_of(sparse.coo_array((rng.lognormal(size=len(sources)), (sources, targets))))


def test_memory_is_in_proportion_to_the_entries():
    line, rates = birth_death(np.ones(MANY - 1), np.zeros(MANY - 1)), np.zeros(MANY)
    rates[MANY // 2 :] = 1
    with peak_memory_below(100 * line.nnz):
        times = arrivals.mmpp(line, rates, 60_000, initial=0, rng=1)
    # The first half takes 50,000 +- 224 to cross.
    assert abs(times[0] - 50_000) < 1500
    assert abs(len(times) - (60_000 - times[0])) < 700


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "bsr"])
@pytest.mark.parametrize("initial", [None, 3])
def test_every_layout_gives_the_dense_result(layout, initial):
    chain, rates = random_chain(90, 1), np.arange(90)
    expected = arrivals.mmpp(chain.toarray(), rates, 20, initial=initial, rng=1)
    for matrix in chain.asformat(layout), sparse.csr_matrix(chain).asformat(layout):
        found = arrivals.mmpp(matrix, rates, 20, initial=initial, rng=1)
        np.testing.assert_array_equal(found, expected)


def test_repeated_entries_are_added_in_a_copy():
    data = np.array([100, -90, 100, -110, 0], np.int8)
    matrix = sparse.coo_array((data, ([0, 0, 0, 0, 1], [1, 0, 1, 0, 0])))
    assert as_moves(matrix).dense().tolist() == [[0, 200], [0, 0]]
    assert matrix.data.tolist() == [100, -90, 100, -110, 0]
    assert len(arrivals.mmpp(sparse.csr_array((3, 3)), [0, 1, 0], 9, initial=0)) == 0


@pytest.mark.parametrize(
    ("entries", "error", "message"),
    [
        ([[0, 0], [np.nan, 0]], ValueError, r"index \(1, 0\) must be finite"),
        ([[1, -1], [0, 0]], ValueError, r"index \(0, 1\) is off the diagonal"),
        ([[0, 0], [1, 0]], ValueError, "row 1 sums to 1"),
        ([[0, 0]], ValueError, "square"),
        ([[1j, 0], [0, 0]], TypeError, "real number"),
    ],
)
def test_bad_entries(entries, error, message):
    with pytest.raises(error, match=message):
        arrivals.mmpp(sparse.csr_array(entries), [1, 1], 1, initial=0)


@pytest.mark.parametrize("states", [70, 1200])
def test_the_stationary_distribution_balances_every_state(states):
    chain = random_chain(states, 2)
    chances = stationary(as_moves(chain))
    assert chances.sum() == pytest.approx(1)
    np.testing.assert_allclose(chances @ chain / (chances * chain.diagonal()), 0, atol=1e-11)


def test_a_long_queue_with_infinitely_many_servers_is_poisson():
    chain = birth_death(np.full(MANY - 1, 30_000.0), np.arange(1.0, MANY))
    expected = stats.poisson.pmf(np.arange(MANY), 30_000)
    np.testing.assert_allclose(stationary(as_moves(chain)), expected, rtol=1e-7, atol=1e-300)


def test_two_peaks_keep_their_shares_across_a_valley_that_underflows():
    deaths = np.r_[np.full(1500, 4.0), np.full(1500, 0.25), 0.5]
    expected = special.softmax(np.r_[0, -np.log(deaths).cumsum()])
    found = stationary(as_moves(birth_death(np.ones(3001), deaths)))
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-300)


def test_recurrent_states_are_those_that_every_state_reaches():
    rng = np.random.default_rng(1)
    for _ in range(200):
        links = rng.random((7, 7)) < 0.22
        common = np.linalg.matrix_power(links | np.eye(7, dtype=bool), 7).all(axis=0)
        moves = as_moves(links - np.diag(links.sum(axis=1)))
        if common.any():
            assert recurrent_states(moves).tolist() == np.flatnonzero(common).tolist()
        else:
            with pytest.raises(ValueError, match="never reaches"):
                recurrent_states(moves)


@pytest.mark.parametrize("moves_each", [1, 5])
def test_a_large_random_chain_is_not_filled_in(monkeypatch, moves_each):
    monkeypatch.setattr(_stationary, "MOST_MOVES", 0)
    chain = random_chain(20_000, 1, moves_each)
    chances = stationary(as_moves(chain))
    assert chances.sum() == pytest.approx(1)
    np.testing.assert_allclose(chances @ chain / (chances * chain.diagonal()), 0, atol=1e-9)


def two_halves(states, link):
    """Two copies of a chain, joined so that the first has three quarters of the time."""
    both = sparse.block_diag([random_chain(states, 1, moves_each=5)] * 2)
    links = sparse.coo_array(([link, 3 * link], ([0, states], [states, 0])), both.shape)
    return both + generator_of(links)


@pytest.mark.parametrize("link", [1.0, 1e-3, 1e-18])
def test_halves_that_are_barely_linked_keep_their_shares(monkeypatch, link):
    monkeypatch.setattr(_stationary, "STATES_TO_ITERATE", 0)
    assert stationary(as_moves(two_halves(500, link)))[:500].sum() == pytest.approx(0.75, 1e-6)


def test_a_chain_that_neither_converges_nor_stays_sparse_asks_for_a_start(monkeypatch):
    monkeypatch.setattr(_stationary, "MOST_MOVES", 0)
    with pytest.raises(MemoryError, match="give initial="):
        arrivals.mmpp(two_halves(2000, 1e-18), np.ones(4000), 1)


def test_hopeless_work_on_a_large_chain_is_refused_and_a_short_burst_is_not():
    ones = np.ones(MANY - 1)
    with pytest.raises(MemoryError, match="changes of state"):
        arrivals.mmpp(birth_death(ones, ones), np.zeros(MANY), 1e15, initial=0)
    burst = arrivals.mmpp(birth_death(ones, 0 * ones), np.r_[ones, 0], 1e15, initial=-50, rng=1)
    assert 0 < len(burst) < 150
