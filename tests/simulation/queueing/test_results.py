"""Frames, plots, reprs and pickles."""

import copy
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dyngen import QueueingNetwork
from tests.simulation.queueing.theory import MEASURES, ring
from tests.support.processes import run_python

STORED = Path(__file__).parents[2] / "stored" / "queueing-1.pickle"

PLAIN = QueueingNetwork([2, 1], [[0, 1], [1, 0]], population=2)
CLASSES = QueueingNetwork(
    [[3, 1, 2], [3, 2, 1]],
    [np.eye(3, k=1), np.eye(3, k=1) / 2],
    arrival_rates=[[1, 0, 0], [1.5, 0, 0]],
    servers=[1, 2, np.inf],
    discipline=["fcfs", "ps", "fcfs"],
)


def one_of_each():
    result = CLASSES.simulate(100, runs=3, rng=0)
    return [CLASSES, CLASSES.solve(), result, result.final_state]


def test_reprs():
    assert repr(PLAIN) == "<QueueingNetwork: 2 stations, closed, population 2>"
    assert repr(CLASSES) == "<QueueingNetwork: 3 stations, 2 classes, open>"
    assert repr(PLAIN.solve()) == "<QueueingSolution: 2 stations>"
    result = PLAIN.simulate(10, warmup=2, runs=2, rng=0)
    assert (
        repr(result) == f"<QueueingResult: 2 stations, duration 8, 2 runs, {result.events} events>"
    )


def test_frames():
    frame = PLAIN.solve().to_frame()
    assert (frame.index.name, tuple(frame)) == ("station", MEASURES)
    assert frame.loc[0, "mean_number"] == pytest.approx(4 / 7)
    result = CLASSES.simulate(100, rng=0)
    frame = result.to_frame()
    assert frame.index.names == ["class", "station"]
    assert_array_equal(frame["throughput"].unstack(), result.throughput)


def test_plots(pyplot):
    result = CLASSES.simulate(1000, rng=0)
    axes = result.plot("throughput")
    assert_allclose([bar.get_height() for bar in axes.patches], result.throughput.ravel())
    assert [text.get_text() for text in axes.get_legend().texts] == ["class 0", "class 1"]
    assert (axes.get_ylabel(), len(axes.collections)) == ("throughput", 2)

    exact = QueueingNetwork(np.arange(1, 101), ring(100), population=5).solve()
    _, mine = pyplot.subplots()
    assert exact.plot(ax=mine) is mine
    assert_array_equal(mine.lines[0].get_ydata(), exact.mean_number)
    assert not PLAIN.simulate(1e9, max_events=5).plot().collections


def test_bad_measures_and_levels():
    result = PLAIN.simulate(10, rng=0)
    for method in (result.interval, result.plot):
        with pytest.raises(ValueError, match=r"one of 'mean_number', .* not 'effort'"):
            method("effort")
    for level in (0, 1, 95, np.nan):
        with pytest.raises(ValueError, match="level must be between 0 and 1"):
            result.interval(level=level)


def test_small_networks_need_no_extras():
    code = (
        "import sys, dyngen\n"
        "network = dyngen.QueueingNetwork([2, 1], [[0, 1], [1, 0]], population=2)\n"
        "network.solve(), network.simulate(10)\n"
        "print(*sys.modules)"
    )
    loaded = set(run_python("-c", code).stdout.split())
    assert "dyngen.simulation" in loaded
    assert not loaded & {"scipy", "pandas", "matplotlib", "tqdm"}


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_copies_behave_alike(duplicate):
    _, solution, result, state = originals = one_of_each()
    result.note = "kept"
    network, same_solution, same_result, same_state = duplicate(originals)
    assert same_result.note == "kept"
    assert_array_equal(same_solution.response_time, solution.response_time)
    assert_array_equal(same_result.interval("utilization"), result.interval("utilization"))
    expected = CLASSES.simulate(9, initial=state, rng=1).mean_number
    for initial in (same_state, same_result.final_state):
        assert_array_equal(network.simulate(9, initial=initial, rng=1).mean_number, expected)


def test_pickles_name_no_private_module():
    texts = [text for _, text, _ in pickletools.genops(pickle.dumps(one_of_each()))]
    modules = {text for text in texts if isinstance(text, str) and text.startswith("dyngen")}
    assert modules == {"dyngen", "dyngen.simulation"}


def test_the_stored_pickle_opens():
    network, solution, result, state = pickle.loads(STORED.read_bytes())
    assert_allclose(network.solve().mean_number, CLASSES.solve().mean_number)
    assert_allclose(solution.mean_number[:, 0], [2, 3])
    low, high = result.interval()
    assert np.all((low <= result.mean_number) & (result.mean_number < high))
    assert (result.runs, result.duration) == (3, 100)
    assert_array_equal(state, result.final_state)
    assert_array_equal(network.simulate(1, initial=state, max_events=0).final_state, state)


@pytest.mark.parametrize("original", one_of_each(), ids=lambda each: type(each).__name__)
def test_a_newer_or_damaged_state_is_refused(original):
    make, arguments, state, *_ = original.__reduce_ex__(4)
    with pytest.raises(ValueError, match="upgrade dyngen"):
        make(*arguments).__setstate__(state | {"format": state["format"] + 1})
    for key in state:
        with pytest.raises(ValueError, match="damaged"):
            make(*arguments).__setstate__({name: state[name] for name in state if name != key})


@pytest.mark.parametrize(
    "changes",
    [{"targets": [1, 2]}, {"targets": [-1, 0]}, {"starts": [0, 3, 2]}, {"chances": [1, 9]}],
)
def test_damaged_routing_is_refused(changes):
    state = PLAIN.__getstate__()
    state["routing"][0] |= changes
    with pytest.raises(ValueError, match="damaged"):
        QueueingNetwork.__new__(QueueingNetwork).__setstate__(state)


def test_a_damaged_order_is_refused():
    state = CLASSES.simulate(1, initial=[[2, 0, 0], [2, 0, 0]], max_events=0).final_state
    state._order.lines[()][:] = 1
    with pytest.raises(ValueError, match="does not match their counts"):
        CLASSES.simulate(1, initial=state)
