"""The tables that the event loops read, against the model in exact arithmetic."""

from collections import Counter
from fractions import Fraction

import numpy as np
import pytest

from dyngen import QueueingNetwork
from dyngen.simulation._queueing.engine.tables import choose_bounds
from tests.simulation.queueing.theory import random_network


def shares(coarse, fine, outcomes):
    """Each outcome's probability in an alias table. The last outcome is what it leaves over."""
    found, bits = Counter(), len(coarse).bit_length()
    for own, (high, low) in enumerate(zip(coarse.tolist(), fine.tolist(), strict=True)):
        top, alias = divmod(high, 2**bits)
        threshold = Fraction(top << 32 | low, 2 ** (64 - bits))
        found[tuple(outcomes[own])] += threshold / len(coarse)
        found[tuple(outcomes[alias])] += (1 - threshold) / len(coarse)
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
        own = slice(service["first_route"], service["first_route"] + service["routes"])
        targets = [*tables.targets[own, None].tolist(), [-1]]
        assert_shares(shares(tables.coarse[own], tables.fine[own], targets), row, leftover=(-1,))


def test_moves_have_their_rates(tables_and_rates):
    table, rates = tables_and_rates[0].uniformised, tables_and_rates[1]
    assert_shares(shares(table.coarse, table.fine, table.moves.tolist()), rates, leftover=(13, 13))
    assert table.rate == pytest.approx(rates.sum())


@pytest.mark.parametrize(("spread", "ratio"), [(1, 1), (2, 1.1), (30, 1.5), (2**22, 2)])
def test_each_rate_is_near_its_bound(spread, ratio):
    rates = np.geomspace(1, spread, 1000)
    bounds = choose_bounds(rates)
    own = bounds[np.searchsorted(bounds, rates)]
    assert np.all((rates <= own) & (own <= ratio * rates))
