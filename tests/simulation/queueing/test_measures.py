"""Waiting, loss and abandonment, paths, names, and the state of a general network."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from dyngen import QueueingNetwork, Schedule
from dyngen.simulation import QueueingState

ROOT = Path(__file__).parents[3]
SEVEN = (
    *("mean_number", "throughput", "utilization", "response_time"),
    *("waiting_time", "loss_rate", "abandon_rate"),
)
CLINIC = QueueingNetwork(
    service_times=[3, lambda size, rng: rng.random(size)],
    routing=np.eye(2, k=1),
    arrival_rates=[Schedule([0, 5], [2, 0.5], period=10), 0],
    servers=[2, 1],
    patience=[4, None],
    capacity=[6, np.inf],
    names=["desk", "lab"],
)


def birth_and_death(limits):
    """The exact measures of two servers of rate 1 with arrivals at 1.5."""
    n = np.arange(limits.get("capacity", 300) + 1)
    waiting = np.maximum(n - 2, 0)
    gives_up = waiting * ("patience" in limits)
    law = np.cumprod(np.r_[1, 1.5 / (n - waiting + gives_up)[1:]])
    law /= law.sum()
    flow, visits = (n - waiting) @ law, (n - waiting + gives_up) @ law
    lost = 1.5 * law[-1] * ("capacity" in limits)
    values = n @ law, flow, flow / 2, n @ law / visits, waiting @ law / visits, lost, gives_up @ law
    return dict(zip(SEVEN, values, strict=True))


@pytest.mark.parametrize("limits", [{}, {"capacity": 4, "patience": stats.expon()}])
@pytest.mark.parametrize("options", [{"until": 10_000}, {"until": 1000, "runs": 10}])
def test_intervals_are_as_wide_as_the_estimates_scatter(limits, options):
    network = QueueingNetwork([1], arrival_rates=[1.5], servers=2, **limits)
    results = [network.simulate(**options, warmup=100, rng=seed) for seed in range(120)]
    for measure, exact in birth_and_death(limits).items():
        misses = np.array([getattr(result, measure)[0] - exact for result in results])
        low, high = np.hstack([result.interval(measure, 0.68) for result in results])
        assert abs(misses.mean()) <= 5 * misses.std() / np.sqrt(120), measure
        assert np.mean(high - low) / 2 == pytest.approx(misses.std(), rel=0.3), measure


@pytest.mark.parametrize("options", [{}, {"records": True}])
def test_nobody_waits_under_sharing_or_at_a_delay_station(options):
    stations = {"servers": [1, np.inf], "discipline": ["ps", "fcfs"]}
    result = QueueingNetwork([2, 2], arrival_rates=[1, 1], **stations).simulate(500, **options)
    assert_allclose([result.waiting_time, *result.interval("waiting_time")], 0, atol=1e-12)
    assert result.utilization[1] == 0


def test_utilization_counts_only_the_time_on_duty():
    staff = [Schedule([0, 10], [0, 2]), Schedule([0], [0])]
    network = QueueingNetwork(service_times=5, arrival_rates=[0, 0], servers=staff)
    assert_allclose(network.simulate(20, initial=[1, 1]).utilization, [0.25, 0])


def test_a_run_that_ends_in_its_warm_up_measures_nothing():
    result = CLINIC.simulate(100, warmup=50, max_events=3, rng=0)
    assert np.isnan(result.to_frame(SEVEN)).all(axis=None)


def test_frames_and_bars_have_the_names(pyplot):
    result = CLINIC.simulate(500, rng=0)
    assert tuple(result.to_frame()) == SEVEN[:4]
    frame = result.to_frame(["loss_rate", "waiting_time"])
    assert (tuple(frame), frame.index.name) == (("loss_rate", "waiting_time"), "station")
    assert frame.loc["desk", "loss_rate"] == result.loss_rate[0] > 0
    assert tuple(result.to_frame("abandon_rate")) == ("abandon_rate",)
    with pytest.raises(ValueError, match="not 'path'"):
        result.to_frame(["path"])
    axes = result.plot("abandon_rate")
    assert [label.get_text() for label in axes.get_xticklabels()] == ["desk", "lab"]
    assert_allclose([bar.get_height() for bar in axes.patches], result.abandon_rate)
    classes = QueueingNetwork([[4, 4]] * 2, arrival_rates=[[1, 0], [0, 2]], names=["b", "a"])
    assert classes.solve().to_frame().loc[(1, "a"), "throughput"] == 2


def test_plots_of_the_path(pyplot):
    times = np.linspace(0, 20, 9)
    result = CLINIC.simulate(20, times=times, runs=30, rng=0)
    axes = result.plot("path", level=1)
    assert [text.get_text() for text in axes.get_legend().texts] == ["desk", "lab"]
    assert_allclose(axes.lines[1].get_ydata(), result.path[:, :, 1].mean(axis=0))
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == result.path[..., 0].max()

    cut = CLINIC.simulate(20, times=times, max_events=12, rng=0)
    assert cut.path.shape == (9, 2)
    assert_array_equal(cut.plot("path").lines[0].get_xdata(), times[times <= cut.duration])
    with pytest.raises(ValueError, match="call simulate with times="):
        CLINIC.simulate(1).plot("path")
    with pytest.raises(ValueError, match="level must be above 0"):
        result.plot("path", level=90)
    with pytest.raises(ValueError, match="level is only for"):
        result.plot(level=0.5)


def test_each_run_of_a_state_keeps_its_jobs():
    network = QueueingNetwork(service_times=7, arrival_rates=[0, 0], patience=[None, 4])
    state = network.simulate(3, initial=[[1, 0], [0, 2]]).final_state
    assert [type(part) for part in (state[1], state[1, 1:].copy()[0])] == [QueueingState, np.int64]
    for part, ends in ((state[0], [4]), (pickle.loads(pickle.dumps(state))[1], [1, 4])):
        assert sorted(network.simulate(9, initial=part, records=True).records["end"]) == ends
    assert network.simulate(9, initial=state[0] + 0, records=True).records["end"] == [7]


def test_the_first_format_gains_what_can_be_derived():
    _, solution, result, _ = pickle.loads((ROOT / "tests/stored/queueing-1.pickle").read_bytes())
    for old in (solution, result):
        assert_array_equal(old.waiting_time, [[np.nan, np.nan, 0]] * 2)
        assert not old.to_frame(["loss_rate", "abandon_rate"]).any(axis=None)
    assert not np.any(result.interval("loss_rate"))
    assert result.names is result.path is result.records is None


def test_the_stored_general_network_opens():
    stored = (ROOT / "tests/stored/queueing-2-general.pickle").read_bytes()
    network, result, state, solution = pickle.loads(stored)
    assert result.names == solution.names == ("desk", "lab")
    assert_allclose(solution.waiting_time, [0.5, 0])
    assert_array_equal(result.path, [[0, 0], [2, 0]])
    assert result.records[["arrival", "end", "outcome"]].tolist() == [(3, 3, "lost")]
    later = network.simulate(1.75, initial=state, records=True).records
    assert later[["arrival", "end", "outcome"]].tolist() == [
        (-1.5, 0.25, "abandoned"),
        (-2.5, 1.25, "served"),
    ]


def test_the_call_centre_meets_its_target(capsys, pyplot):
    example = runpy.run_path(str(ROOT / "docs/examples/call_centre.py"))
    agents = example["staff"](days=20)
    waits = example["slow_waits"](example["simulate"](agents, days=100, seed=2))
    assert (
        waits.max()
        < 1.6 * example["TARGET"]
        < example["slow_waits"](example["simulate"](agents - 2, days=100, seed=2)).max()
    )
    assert len(example["draw"](agents, days=20).axes) == 2
