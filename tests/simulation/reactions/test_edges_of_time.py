"""What bounds cannot decide, at any scale of time, and pauses in large models."""

import numpy as np
import pytest

from dyngen import ReactionNetwork, Schedule
from dyngen.simulation._plan import NO_LIMIT
from dyngen.simulation._work import allocate_rows
from tests.simulation.reactions.jobs import job_of

SPEEDS = [1e-9, 1, 1e6, 1e12, 1e30]


def first_time(condition, last_time, w=1):
    model = ReactionNetwork({"N": 0}, parameters={"w": w})
    return model.simulate([last_time / w], stop=condition).stop_time * w


@pytest.mark.parametrize("w", SPEEDS)
@pytest.mark.parametrize(
    ("condition", "time"),
    [
        ("exp(-w*time) - exp(-1.01*w*time) > 0.0036", pytest.approx(0.824243, abs=1e-6)),
        ("sin(w*time) >= 1", pytest.approx(np.pi / 2, rel=1e-7)),
        ("cos(w*time) < 1", pytest.approx(2**-26.5, rel=1e-5)),
    ],
)
def test_a_condition_turns_true_at_one_time_in_any_unit(condition, time, w):
    assert first_time(condition, 10, w) == time


@pytest.mark.parametrize("w", SPEEDS)
def test_an_event_fires_once_as_nearly_equal_terms_cross(w):
    model = ReactionNetwork({"N": 0}, parameters={"w": w})
    model.add_event("exp(-w*time) - exp(-1.01*w*time) > 0.0036", {"N": "N + 1"})
    assert model.simulate([10 / w])["N"] == [1]


@pytest.mark.parametrize("w", [1, 1e12, 1e30])
def test_a_law_that_starts_at_the_edge_of_its_domain_holds_in_any_unit(w):
    model = ReactionNetwork({"A": 0}, parameters={"w": w})
    model.add_reaction([], "A", propensity="w * sqrt(exp(w*time) - 1)")
    root = np.sqrt(np.e**2 - 1)
    mean, runs = 2 * (root - np.arctan(root)), 400
    counts = model.simulate([2 / w], runs=runs, rng=1)["A"]
    assert counts.mean() == pytest.approx(mean, abs=5 * np.sqrt(mean / runs))


@pytest.mark.parametrize("w", SPEEDS)
def test_a_condition_on_a_plateau_changes_when_float64_says(w):
    underflow = 1075 * np.log(2)
    assert first_time("not exp(-w*time) > 0", 1e4, w) == pytest.approx(underflow, rel=1e-8)
    assert first_time("exp(-(w*time - 300)**2) > 0", 1e4, w) == pytest.approx(300 - underflow**0.5)
    assert 18 < first_time("not tanh(w*time) < 1", 1e4, w) < 23


@pytest.mark.parametrize("trigger", ["tanh(time) < 1", "exp(-time) > 0", "exp(-time) > A"])
def test_a_run_crosses_a_plateau(trigger):
    model = ReactionNetwork({"A": 0, "N": 0})
    model.add_reaction("A", [], rate=1)
    model.add_event(trigger, {"N": "N + 1"})
    assert model.simulate([1e300])["N"] == [1]


@pytest.mark.parametrize("sharpness", [1, 100])
def test_a_briefly_negative_propensity_is_reported(sharpness):
    model = ReactionNetwork({"A": 0})
    model.add_reaction([], "A", propensity=f"0.1 * (1 - 2*exp(-({sharpness} * (time - 300))**2))")
    for seed in range(20):
        with pytest.raises(ValueError, match=r"is negative .* at time (299|300)"):
            model.simulate([400], rng=seed)


def test_a_propensity_that_only_touches_zero_is_not_reported():
    model = ReactionNetwork({"A": 0})
    model.add_reaction([], "A", propensity="time*time - 6*time + 9")
    assert model.simulate([6], runs=400, rng=1)["A"].mean() == pytest.approx(18, abs=1)


def wide_model(species):
    """It has two firings in each unit of time."""
    model = ReactionNetwork({f"S{i}": 1 for i in range(species)}, parameters={"k": 1})
    model.add_observable("total", " + ".join(model.species))
    model.add_reaction([], "S0", rate=1)
    model.add_reaction([], "S1", rate=1)
    return model


def time_at_first_pause(job):
    runner = job.make_runner()
    runner.assign((1, 2, 3, 4), 0, NO_LIMIT, allocate_rows(job, 1))
    assert runner.work()
    return runner.runs_done * job.times[-1]


@pytest.mark.parametrize("reader", ["law", "trigger", "timed trigger"])
def test_a_long_expression_does_not_put_off_a_pause(method, reader):
    """With a thousand steps to each firing, a pause must come within a few thousand."""
    model = wide_model(2000)
    model.add_reaction(list(model.species), [], rate=0)  # so that no term is a constant
    if reader == "law":
        model.add_reaction([], "S2", propensity="5 + 1 / total")
    else:
        model.add_event("total < 5" if reader == "trigger" else "total < -time", {"k": 2})
    assert 0 < time_at_first_pause(job_of(model, [1e9])) < 5000


def test_many_species_do_not_put_off_a_pause_under_a_schedule():
    model = ReactionNetwork(dict.fromkeys(range(20_000), 0))
    model.add_reaction([], [0], rate=Schedule([0, 1], [1, 2], period=2))
    assert 0 < time_at_first_pause(job_of(model, [1e9])) < 1000
