"""pandas arguments are matched by their labels."""

import enum
import pickle
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from dyngen import QueueingNetwork

STORED = Path(__file__).parents[2] / "stored" / "queueing-2.pickle"
STATIONS, CLASSES = ["web", "app", "db"], ["gold", "basic"]
ROUTING = pd.DataFrame([[0, 0.75, 0.25], [0.5, 0, 0.5], [1, 0, 0]], STATIONS, STATIONS)
RATES = pd.DataFrame([[9.0, 8, 7], [6, 5, 4]], CLASSES, STATIONS)
CLOSED = {
    "service_rates": RATES,
    "routing": ROUTING,
    "population": pd.Series([3, 1], CLASSES),
    "servers": pd.Series([1, 2, 3], STATIONS),
    "discipline": pd.Series(["ps", "fcfs", "fcfs"], STATIONS),
}
OPEN = CLOSED | {"routing": ROUTING / 2, "population": None, "arrival_rates": RATES / 50}
START = pd.DataFrame([[2, 1, 0], [0, 0, 1]], CLASSES, STATIONS)


def rotated(value, rows=True):
    """The same data under the same labels, in another order."""
    if value.ndim == 2:
        value = value.iloc[:, np.roll(range(value.shape[1]), 1)]
    return value.iloc[np.roll(range(len(value)), 1)] if rows else value


def outcome(arguments):
    return QueueingNetwork(**arguments).simulate(200, rng=0).mean_number


def by_position(arguments):
    return outcome({k: None if v is None else np.asarray(v) for k, v in arguments.items()})


def start_of(network, initial):
    return network.simulate(1, initial=initial, max_events=0).final_state


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (["in", "out"], ["out", "in"]),
        ([0, 1], [1, 0]),
        ([0, 1], ["1", "0"]),  # as from a CSV file
        ([7, 3], [3.0, 7.0]),
        (pd.CategoricalIndex(["a", "b"]), ["b", "a"]),
        ([("a", 1), ("a", 2)], pd.MultiIndex.from_tuples([("a", 2), ("a", 1)])),
    ],
)
@pytest.mark.parametrize("dtype", [float, pd.SparseDtype(float, 0)])
def test_columns_in_another_order_than_the_rows(rows, columns, dtype):
    routing = pd.DataFrame([[0.5, 0], [0, 0]], rows, columns).astype(dtype)
    network = QueueingNetwork([4, 4], routing, arrival_rates=[1, 0])
    assert_allclose(network.solve().throughput, [1, 0.5])


@pytest.mark.parametrize(
    ("arguments", "name", "value"),
    [
        (CLOSED, "service_rates", rotated(RATES, rows=False)),
        (CLOSED, "service_rates", [rotated(RATES.iloc[0]), RATES.iloc[1]]),
        (CLOSED, "routing", [ROUTING, rotated(ROUTING)]),
        (CLOSED, "routing", [ROUTING.to_numpy(), rotated(ROUTING, rows=False)]),
        *(
            (CLOSED, name, rotated(CLOSED[name]))
            for name in ("population", "servers", "discipline")
        ),
        (OPEN, "arrival_rates", rotated(OPEN["arrival_rates"])),
    ],
)
def test_each_argument_is_put_in_order(arguments, name, value):
    assert_array_equal(outcome(arguments | {name: value}), by_position(arguments))


@pytest.mark.parametrize("form", [np.asarray, pd.DataFrame])
def test_the_first_labelled_argument_sets_the_order(form):
    arguments = OPEN | {"routing": form(OPEN["routing"].to_numpy())}
    shuffled = arguments | {"arrival_rates": rotated(OPEN["arrival_rates"])}
    assert_array_equal(outcome(shuffled), by_position(OPEN))


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        (None, STATIONS),
        (None, [1, 2, 3]),
        (None, ["1", "2", "3"]),
        (["from a", "from b", "from c"], ["to a", "to b", "to c"]),
        (["cpu", "disk", "disk"], ["cpu", "disk", "disk"]),
        (["a", "b", "c"], ["a", "b", "C"]),
    ],
)
def test_labels_that_contradict_no_position_change_nothing(rows, columns):
    routing = pd.DataFrame(ROUTING.to_numpy(), rows, columns)
    assert_array_equal(outcome(CLOSED | {"routing": routing}), by_position(CLOSED))


@pytest.mark.parametrize("labels", [["app", "db", "cache"], ["app", "app", "db"]])
def test_labels_that_contradict_and_cannot_be_matched_are_refused(labels):
    with pytest.raises(ValueError, match="servers has the label 'app' where 'web' is expected"):
        QueueingNetwork(**CLOSED | {"servers": pd.Series([1, 2, 3], labels)})


@pytest.mark.parametrize("labels", [["in", "out"], [1, 0], [1, 2]])
def test_a_program_of_the_first_release_still_finds_stations_by_number(labels):
    routing = pd.DataFrame([[0, 0.5], [0, 0]], labels, labels)
    network = QueueingNetwork([4, 4], routing, arrival_rates=[1, 0])
    for each in (network, pickle.loads(pickle.dumps(network))):
        assert each.solve().to_frame().loc[0, "throughput"] == 1
        assert each.simulate(9, records=True).to_frame().index.tolist() == [0, 1]
    assert QueueingNetwork(**OPEN).simulate(1).to_frame().index[1] == (0, 1)


@pytest.mark.parametrize("form", [pd.Index, pd.array, pd.Categorical])
def test_times_may_be_any_array_of_pandas(form):
    network = QueueingNetwork(service_times=form([0.5, 0.25]), arrival_rates=[1, 1], servers=np.inf)
    assert_allclose(network.solve().mean_number, [0.5, 0.25])


def test_a_start_is_put_in_order():
    network = QueueingNetwork(**CLOSED)
    assert_array_equal(start_of(network, rotated(START)), START)
    assert_array_equal(start_of(network, [rotated(START), START]), [START, START])
    one_class = QueueingNetwork(RATES.iloc[0], ROUTING / 2, arrival_rates=[0, 0, 0])
    assert_array_equal(start_of(one_class, rotated(START.iloc[0])), START.iloc[0])
    assert_array_equal(start_of(one_class, rotated(START, rows=False)), START)  # a row for each run


def test_pickles_keep_the_labels_without_pandas():
    saved = pickle.dumps(QueueingNetwork(**CLOSED))
    assert b"pandas" not in saved
    for each in (saved, STORED.read_bytes()):
        assert_array_equal(start_of(pickle.loads(each), rotated(START)), START)


def test_workers_get_and_return_nothing_of_the_users():
    """Local classes cannot be pickled."""
    names, method = list(enum.Enum("Name", "A B")), enum.StrEnum("Method", "tree").tree

    class Array(np.ndarray):
        pass

    class Network(QueueingNetwork):
        pass

    class Pickling(ThreadPoolExecutor):
        def submit(self, *task):
            call, *arguments = pickle.loads(pickle.dumps(task))
            return super().submit(lambda: pickle.loads(pickle.dumps(call(*arguments))))

    routing, ones = pd.DataFrame([[0, 1], [1, 0]], names, names), np.ones((2, 2)).view(Array)
    network = Network(ones, routing, population=[2, 2], discipline=enum.StrEnum("D", "fcfs").fcfs)
    options = {"initial": ones, "method": method, "runs": enum.IntEnum("N", "A B").B, "rng": 0}
    with Pickling(1) as executor:
        there = pickle.loads(pickle.dumps(network.simulate(9, executor=executor, **options)))
    assert_array_equal(there.mean_number, network.simulate(9, **options).mean_number)
