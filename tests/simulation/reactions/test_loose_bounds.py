"""Each method ends, and answers Ctrl-C, when propensities fall far below what they were.

Rejection's bounds are then so loose that no trial would succeed unless they were lowered.
"""

import numpy as np
import pytest

from dyngen.simulation._plan import NO_LIMIT
from dyngen.simulation._reactions.engine.rejection import RejectionRunner
from dyngen.simulation._work import allocate_rows
from tests.simulation.reactions.jobs import job_of
from tests.support.interrupts import ctrl_c_soon
from tests.support.reactions import network, ring

FOREVER = [1e300]
SLOW_BIRTHS = ([], ["B"], 1e-100)


def vanished_reactant():
    return network({"A": 1, "B": 0}, (["A"], [], 1e300), SLOW_BIRTHS)


def collapsed_count():
    return network({"A": 2**62, "B": 0}, ({"A": 2**62 - 1}, [], 1), (["A"], ["A", "B"], 1e-100))


def half_of_a_pair():
    return network({"A": 3, "B": 0}, ({"A": 2}, [], 1e300), SLOW_BIRTHS)


def high_order():
    return network({"A": 99, "B": 0}, ({"A": 50}, [], 1e200), SLOW_BIRTHS)


def vanished_hub():
    """Many bounds are loose, each on its own scale."""
    return network({"A": 1, "B": 0}, *[(["A"], [], 10.0**i) for i in range(300)], SLOW_BIRTHS)


def returning_reactant():
    """Its events come too close together for the clock to tell them apart."""
    return network({"A": 0}, ([], ["A"], 1e-100), (["A"], [], 1e300))


def overflowing_total():
    return network({"A": 1, "B": 0}, *[(["A"], [], 1.7e308)] * 3, SLOW_BIRTHS)


def lone_molecule():
    return ring([1] + [0] * 299)


LOOSE = [
    vanished_reactant,
    collapsed_count,
    half_of_a_pair,
    high_order,
    vanished_hub,
    returning_reactant,
    overflowing_total,
    lone_molecule,
]


def stopped_clock():
    """After the first event, the waits are too short to move the clock."""
    return network({"A": 0, "B": 1}, (["B"], ["A"], 1), (["A"], ["A"], 1e300))


def start_runner(model, times, max_events):
    job = job_of(model, times)
    runner, outputs = RejectionRunner(job), allocate_rows(job, 1)
    runner.assign((1, 2, 3, 4), 0, max_events, outputs)
    return runner


@pytest.mark.parametrize("build", [*LOOSE, stopped_clock])
def test_a_run_reaches_max_events(method, build):
    with ctrl_c_soon(60):
        result = build().simulate(FOREVER, runs=3, max_events=20, rng=1)
    assert (result.events, result.truncated) == (60, True)


@pytest.mark.parametrize("build", LOOSE)
def test_a_run_reaches_its_last_time(method, build):
    with ctrl_c_soon(60):
        result = build().simulate([1000], runs=3, rng=1)
    assert result.end_time.tolist() == [1000] * 3


@pytest.mark.parametrize("build", [*LOOSE, stopped_clock])
@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_ends_an_endless_run(method, build, workers):
    model = build()
    model.simulate([0])
    with pytest.raises(KeyboardInterrupt), ctrl_c_soon():
        model.simulate(FOREVER, runs=2, workers=workers, rng=1)


@pytest.mark.parametrize("are_reactants", [True, False])
def test_costly_trials_do_not_put_off_a_pause(are_reactants):
    """A trial reads or changes 20,000 counts, so some fifty spend the budget of one pause."""
    species = dict.fromkeys(range(20_000), 1)
    model = network(species, (species if are_reactants else [], species, 1))
    runner, events_at_pauses = start_runner(model, [1e6], NO_LIMIT), []
    for _ in range(20):
        assert runner.work()
        events_at_pauses.append(runner.runs_done * 1e6)  # events come at rate 1
    assert 0 < np.diff(events_at_pauses).max() < 100
