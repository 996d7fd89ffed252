"""Events, under the rules of `add_event` and the further ones of SBML."""

import numpy as np
import pytest
from scipy import stats

from dyngen import ReactionNetwork, Schedule
from dyngen.simulation._reactions.engine import timeline
from dyngen.simulation._reactions.expressions import parse
from dyngen.simulation._reactions.model.event import Event
from tests.support.interrupts import ctrl_c_soon
from tests.support.statistics import assert_counts_follow, assert_sample_follows


@pytest.fixture
def model():
    return ReactionNetwork({"A": 0, "B": 0}, parameters={"k": 1})


def add_sbml_event(network, trigger, assignments, delay="0", priority=None, **rules):
    def tree(text):
        return text and parse(text, network._model.names)

    trees = {name: tree(text) for name, text in assignments.items()}
    network._model.add_event(Event(tree(trigger), trees, tree(delay), tree(priority), **rules))


def test_a_dose_comes_while_nothing_can_react(method, model):
    model.add_reaction("A", [], rate="k")
    model.add_event("time >= 5", {"A": 30})
    model.add_event("time >= 6", {"k": 0})
    counts = model.simulate([np.nextafter(5, 0), 5, 99], runs=4000, rng=1)["A"]
    assert (counts[:, :2] == [0, 30]).all()
    chances = stats.binom(30, 1 / np.e).pmf(range(31))
    assert_counts_follow(np.bincount(counts[:, 2], minlength=31), chances)


def test_a_count_triggers_an_event_each_time(method, model):
    model.add_reaction([], "A", rate=2)
    model.add_event("A >= 3", {"A": 0, "B": "B + 1"})
    result = model.simulate([1e3], stop="B == 2", runs=3000, rng=1)
    assert_sample_follows(result.stop_time, stats.gamma(6, scale=0.5).cdf)


@pytest.mark.parametrize(
    ("trigger", "time"),
    [
        ("A == 0", 0),
        ("time == 2.5", 2.5),
        ("time > 2.5", np.nextafter(2.5, 3)),
        ("time - k >= 1e6 and A == 0", 1e6 + 1),
        ("time^2 >= 2", pytest.approx(2**0.5, rel=1e-15)),
        ("sin(time) < -0.5", pytest.approx(7 * np.pi / 6, rel=1e-12)),
        ("sin(time) >= 1", pytest.approx(np.pi / 2, rel=1e-7)),
        ("floor(time / 3)", 3),
    ],
)
def test_an_event_fires_at_its_exact_time(model, trigger, time):
    model.add_event(trigger, {"B": 1})
    assert model.simulate([1e9], stop="B").stop_time == time


def test_a_trigger_that_compares_time_with_a_count(method, model):
    """A walk from 1 that rises at rate 1 is caught at time 1 only if it has not moved."""
    model.add_reaction([], "A", rate=1)
    result = model.simulate([2.5], initial={"A": 1}, stop="time >= A", runs=4000, rng=1)
    caught = np.nan_to_num(result.stop_time)
    assert np.isin(caught, [0, 1, 2]).all()
    chances = [1 - np.exp(-1) - np.exp(-2), np.exp(-1), np.exp(-2)]
    assert_counts_follow(np.bincount(caught.astype(int)), chances)


def test_values_are_those_of_the_trigger_and_counts_are_rounded(model):
    model.add_event("time >= 1", {"A": "B", "B": "A"}, delay="2 * k")
    model.add_event("time >= 2", {"A": 6.6})
    counts = model.simulate([2, 3], initial={"A": 1, "B": 2}).counts
    assert counts.tolist() == [[7, 2], [2, 1]]


def test_events_that_are_due_together_fire_in_the_order_of_adding(model):
    model.add_event("time >= 2", {"A": 1})
    model.add_event("time >= 1", {"A": 2}, delay=1)
    model.add_event("A == 2", {"B": "A + 1"})
    assert model.simulate([2]).counts.tolist() == [[2, 3]]


def test_a_trigger_sees_all_that_changes_at_one_time():
    steps = Schedule([0, 1], [0, 1])
    model = ReactionNetwork({"A": 0}, parameters={"a": steps, "b": steps})
    model.add_event("a != b or a != (time >= 1)", {"A": 1})
    assert model.simulate([5])["A"] == [0]


def test_thousands_of_events_wait_at_once(method, model):
    model.add_reaction([], "A", rate=100)
    model.add_event("A % 2", {"B": "A"}, delay=50)
    result = model.simulate([30, 80], runs=3, rng=1)
    before = result["A"][:, 0]
    assert np.array_equal(result["B"][:, 1], before - 1 + before % 2)


def test_waiting_events_do_not_outgrow_memory(model, monkeypatch):
    monkeypatch.setattr(timeline, "memory_limit", lambda: 1)
    model.add_reaction([], "A", rate=1)
    model.add_event("A % 2", {"B": 1}, delay=1e300)
    with pytest.raises(MemoryError, match="events are waiting"):
        model.simulate([1e200], rng=1)


def test_the_further_rules_of_sbml(model):
    add_sbml_event(model, "time < 9", {"A": "A + 1"}, fires_at_start=False)
    add_sbml_event(model, "1 <= time < 2", {"A": "A + 10"}, "2", is_persistent=False)
    add_sbml_event(model, "1 <= time < 2", {"A": "A + 100"}, "2")
    add_sbml_event(model, "time >= 1", {"B": "A + time"}, "3", uses_trigger_values=False)
    assert model.simulate([5]).counts.tolist() == [[100, 104]]


def test_the_highest_priority_fires_first_and_ties_are_random(model):
    for digit, priority in [(1, "0"), (2, "k"), (3, "0"), (4, None), (5, "0")]:
        assignments = {"A": f"10 * A + {digit}"}
        add_sbml_event(model, "time >= 1", assignments, "0", priority, uses_trigger_values=False)
    orders, counts = np.unique(model.simulate([1], runs=3000, rng=1)["A"], return_counts=True)
    assert orders.tolist() == [21354, 21534, 23154, 23514, 25134, 25314]
    assert_counts_follow(counts, [1 / 6] * 6)


@pytest.mark.parametrize("delay", [0, 1e-30])
def test_events_that_trigger_each_other_for_ever_are_an_error(model, delay):
    model.add_event("A == 0 and time >= 1", {"A": 1}, delay)
    model.add_event("A == 1", {"A": 0}, delay)
    with pytest.raises(ValueError, match="each other for ever at time 1 of run 0"):
        model.simulate([2])


def test_ctrl_c_ends_events_that_let_time_pass(model):
    model.add_event("A == 0", {"A": 1}, delay=1)
    model.add_event("A == 1", {"A": 0})
    assert model.simulate([2e5])["A"] == [0]
    with pytest.raises(KeyboardInterrupt), ctrl_c_soon():
        model.simulate([1e15])


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (("time >= 2", {"A": "-k"}), "event 0 .* sets the count of 'A' to -1 at time 2"),
        (("time >= 2", {"A": "0 / B"}), "sets the count of 'A' to -?nan"),
        (("time >= 2", {"A": 1e19}), r"sets the count of 'A' to 1e\+19"),
        (("time >= 2", {}, "-k"), "delay of event 0 .* is -1 at time 2"),
        (("time - time > 0", {}), "cannot tell when a comparison next changes"),
    ],
)
def test_a_fault_in_a_run_is_named(model, event, message):
    model.add_event(*event)
    with pytest.raises(ValueError, match=message):
        model.simulate([3])


@pytest.mark.parametrize(
    ("event", "error", "message"),
    [
        ((5, {"A": 1}), TypeError, "trigger must be a condition"),
        (("C > 1", {"A": 1}), ValueError, "trigger: .*'C'"),
        (("A > 1", {"total": 1}), ValueError, "'total' in assignments is no species or parameter"),
        (("A > 1", {"A": None}), TypeError, "the value of 'A' in assignments must be"),
        (("A > 1", ["A"]), TypeError, "assignments must map"),
        (("A > 1", {"A": 1}, -1), ValueError, "delay must be finite and non-negative"),
    ],
)
def test_a_bad_event_is_refused(model, event, error, message):
    model.add_observable("total", "A + B")
    with pytest.raises(error, match=message):
        model.add_event(*event)
    assert "event" not in repr(model)


def test_no_event_fires_in_a_run_that_was_cut_short(method, model):
    model.add_reaction([], "A", rate=100)
    model.add_event("time >= 5", {"B": 1})
    assert model.simulate([9], max_events=3, rng=1).counts.tolist() == [[3, 0]]
