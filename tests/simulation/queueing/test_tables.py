"""The tables that the event loops read, against the model in exact arithmetic."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from dyngen import QueueingNetwork
from dyngen.simulation._queueing.engine.tables import choose_bounds
from tests.simulation.queueing.theory import random_network

ROUTE = np.dtype([("threshold", np.uint64), ("own", np.int32), ("alias", np.int32)])
CELL_BITS = 26


def shares(columns):
    """Each outcome's probability, from the threshold, own outcome and alias of each column."""
    found = Counter()
    for threshold, own, alias in columns:
        found[own] += Fraction(threshold, 2**64) / len(columns)
        found[alias] += Fraction(2**64 - threshold, 2**64) / len(columns)
    return found


def assert_shares(found, weights, leftover):
    assert found.pop(leftover, 0) < 1e-14
    expected = {key: weight / weights.sum() for key, weight in np.ndenumerate(weights) if weight}
    assert {key: float(share) for key, share in found.items() if share} == pytest.approx(
        expected, rel=1e-12, abs=0
    )


@pytest.fixture(params=range(3))
def tables_and_rates(request):
    """The rates are of moves with every server busy. The outside comes last."""
    arguments = random_network(request.param, 12, 1, True, servers=[1, 2, 5])
    rates = np.zeros((13, 13))
    rates[:-1, :-1] = arguments["routing"][0]
    rates[:-1, -1] = 1 - rates[:-1].sum(axis=1)
    rates[:-1] *= (arguments["service_rates"] * arguments["servers"]).T
    rates[-1, :-1] = arguments["arrival_rates"][0]
    return QueueingNetwork(**arguments)._prepared.tables, rates


def test_routes_have_the_chances_of_the_routing(tables_and_rates):
    tables, rates = tables_and_rates
    for service, row in zip(tables.services, rates, strict=True):
        routes = tables.routes.view(ROUTE)[service["first_route"] :][: service["routes"]]
        columns = [(threshold, (own,), (alias,)) for threshold, own, alias in routes.tolist()]
        assert_shares(shares(columns), row, leftover=(-1,))


def test_moves_have_their_rates(tables_and_rates):
    table, rates = tables_and_rates[0].uniformised, tables_and_rates[1]
    words = table.columns.view(np.uint64).reshape(-1, 2)
    assert np.array_equal(words[:, 0] >> 2 * CELL_BITS, table.thresholds >> 2 * CELL_BITS)
    columns = [
        (threshold, *(divmod(word % 4**CELL_BITS, 2**CELL_BITS) for word in pair))
        for threshold, pair in zip(table.thresholds.tolist(), words.tolist(), strict=True)
    ]
    assert_shares(shares(columns), rates, leftover=(13, 13))
    assert table.rate == pytest.approx(rates.sum())


@pytest.mark.parametrize(("spread", "ratio"), [(1, 1), (2, 1.1), (30, 1.5), (2**22, 2)])
def test_each_rate_is_near_its_bound(spread, ratio):
    rates = np.geomspace(1, spread, 1000)
    bounds = choose_bounds(rates)
    own = bounds[np.searchsorted(bounds, rates)]
    assert np.all((rates <= own) & (own <= ratio * rates))
