"""Laws, schedules, patience, capacity and names: as arguments, in `solve` and in the warning."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from dyngen import AliasTable, QueueingNetwork, Schedule

NAMES = ["desk", "lab"]
OPEN = {"service_times": [1.0, 0.5], "arrival_rates": [0.5, 0], "routing": np.eye(2, k=1)}
CLOSED = {"arrival_rates": None, "population": 3, "routing": [[0, 1], [1, 0]]}
RATES = {"service_times": None, "service_rates": [1, 2]}
CLASSES = {"service_rates": [[4, 4], [4, 4]], "arrival_rates": [[1, 0], [1, 0]]}
SHIFTS = Schedule([0, 1], [1, 3], period=2)


def network(**changes):
    return QueueingNetwork(**OPEN | {"names": NAMES} | changes)


def outcome(model, **options):
    return model.simulate(200, rng=0, **options).mean_number


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"service_times": [1, -1]}, r"service_times\[1\] \(station 'lab'\) must .* not -1"),
        ({"service_times": [np.nan, 1]}, "'desk'.* not nan"),
        ({"service_times": [np.inf, 1]}, "'desk'.* not inf"),
        ({"patience": [1, stats.expon(scale=-1)]}, "'lab'.* parameters are not valid"),
        ({"patience": stats.expon(scale=[1, 2])}, "patience has an array as a parameter"),
        ({"patience": pd.Series([1, None], NAMES)}, "'lab'.* only with dtype=object"),
        ({"service_times": [1, None]}, "jobs reach station 'lab', but .* service_times"),
        (CLOSED | {"service_times": [None, 1]}, "jobs reach station 'desk'"),
        ({"service_times": [None, None]}, "an entry that is not None"),
        ({"service_times": [[1, 2], [3]]}, "rows of one length"),
        ({"service_times": [1, 1, 1]}, r"arrival_rates must have the shape of service_times, \(3"),
        ({"service_rates": [0, 2]}, "station 'lab' have both service_rates and service_times"),
        ({"interarrival_times": 2}, "'desk' have both arrival_rates and interarrival_times"),
        ({"interarrival_times": [None, 0]}, "'lab'.* for ever at one instant"),
        ({"patience": [1, 1, 1]}, "patience must be one entry for all, or have the shape"),
        ({"patience": -2}, "patience must be a finite time from 0 up, or None, not -2"),
        ({"patience": [1, 1], "discipline": ["fcfs", "ps"]}, "no meaning at station 'lab'"),
        ({"patience": 1, "discipline": "ps"}, "patience has no meaning"),
        ({"capacity": [1.5, 2]}, r"capacity\[0\] \(station 'desk'\) .* not 1.5"),
        ({"capacity": [2, np.nan]}, "'lab'.* not nan"),
        ({"capacity": [2]}, "one for each of the 2 stations"),
        (CLOSED | {"patience": 1}, "a closed network cannot have patience"),
        (CLOSED | {"capacity": 5}, "a closed network cannot have capacity"),
        (CLOSED | {"interarrival_times": 1}, "got both"),
        (CLOSED | {"routing": None}, "a closed network needs a routing"),
        ({"servers": [1, Schedule([0, 4], [1, 0.5])]}, "'lab'.* is 0.5 from time 4"),
        ({"arrival_rates": [Schedule([0], [-1]), 0]}, "'desk'.* is -1.0 from time 0"),
        ({"servers": [1, 0]}, r"servers\[1\] \(station 'lab'\)"),
        ({"routing": [[0, 0], [1, 1]]}, r"row 1 \(station 'lab'\) of routing sums to 2"),
        ({"names": ["a", "a"]}, "stations 0 and 1 are both 'a'"),
        ({"names": ["a"]}, "1 names, but 2 stations"),
    ],
)
def test_bad_values(changes, message):
    with pytest.raises(ValueError, match=message):
        network(**changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"service_times": None}, "give service_rates or service_times"),
        ({"service_times": [1, "2"]}, "'lab'.* must be a SciPy distribution.* not '2'"),
        ({"service_times": [SHIFTS, 1]}, "'desk'.* cannot be a Schedule"),
        ({"service_times": np.ones(2, "m8[ns]")}, "plain numbers"),
        ({"service_times": [1, stats.gamma]}, "'lab'.* without its parameters"),
        ({"patience": {"desk": 1}}, "not a dict"),
        ({"capacity": SHIFTS}, "capacity must be a real number"),
        (RATES | {"service_rates": [stats.expon(), 1]}, "'desk'.* must be a real number"),
        ({"names": "ab"}, "names must be a list"),
    ],
)
def test_bad_types(changes, message):
    with pytest.raises(TypeError, match=message):
        network(**changes)


@pytest.mark.parametrize(
    ("changes", "options", "error", "message"),
    [
        ({}, {"method": "tree"}, ValueError, "'tree' .* cannot be used with service_times"),
        (RATES, {"method": "alias", "times": [1]}, ValueError, "cannot be used with times"),
        (RATES, {"method": "alias", "records": True}, ValueError, "cannot be used with records"),
        ({}, {"times": [1, 11]}, ValueError, r"times\[1\] must be from 0 to until, 10.0, not 11"),
        ({}, {"times": [2, 1]}, ValueError, r"times\[1\] must be at least the time before"),
        ({}, {"initial": [0, -1]}, ValueError, r"initial\[1\] \(station 'lab'\)"),
        ({}, {"times": 3}, ValueError, "one dimension"),
        ({}, {"records": "no"}, TypeError, "records must be True or False"),
    ],
)
def test_bad_calls(changes, options, error, message):
    with pytest.raises(error, match=message):
        network(**changes).simulate(10, **options)


@pytest.mark.parametrize(
    ("others", "shape"),
    [
        ({"interarrival_times": 3}, (1,)),
        ({"interarrival_times": 3, "servers": [1, 2, 3]}, (3,)),
        ({"interarrival_times": 3, "names": NAMES}, (2,)),
        ({"arrival_rates": np.zeros((3, 2))}, (3, 2)),
        (CLOSED, (2,)),
        (CLOSED | {"population": [1, 2, 3]}, (3, 2)),
        (CLOSED | {"population": [1], "routing": [CLOSED["routing"]]}, (1, 2)),
    ],
)
def test_one_law_for_all_takes_its_shape_from_the_rest(others, shape):
    assert outcome(QueueingNetwork(service_times=1, **others)).shape == shape


@pytest.mark.parametrize(
    "law",
    [
        2,
        np.float32(2),
        AliasTable([0, 0, 1]),
        lambda size, rng: np.full(size, 2),
        stats.randint(2, 3),
    ],
)
def test_laws_in_any_form(law):
    for laws in (law, [law, law], iter([law, 2])):
        result = network(service_times=laws, servers=np.inf).simulate(30, records=True, rng=0)
        assert len(result.records)
        assert_allclose(result.records["end"] - result.records["arrival"], 2)


def test_rates_at_one_station_and_laws_at_another():
    model = network(
        service_rates=[None, 4],
        service_times=[0.5, None],
        arrival_rates=[None, 2],
        interarrival_times=[1, None],
        servers=np.inf,
    )
    assert_allclose(model.simulate(2e4, rng=0).mean_number, [0.5, 0.75], rtol=0.03)


def test_one_entry_stands_for_all():
    each = network(patience=[0.2, None], servers=[SHIFTS, SHIFTS], discipline=["fcfs", "ps"])
    one = network(patience=0.2, servers=SHIFTS, discipline=["fcfs", "ps"])
    assert_array_equal(outcome(one), outcome(each))


def test_limits_that_never_bind_leave_the_network_exponential():
    model = network(**RATES | CLOSED, patience=[np.inf, None], capacity=[None, np.inf])
    assert_array_equal(
        outcome(model, method="tree"), outcome(network(**RATES | CLOSED), method="tree")
    )


@pytest.mark.parametrize(
    ("name", "entries"),
    [
        ("service_times", [stats.uniform(), 0.3]),
        ("interarrival_times", [None, stats.uniform(5, 9)]),
        ("arrival_rates", [Schedule([0, 9], [0, 0.5]), 0]),
        ("servers", [SHIFTS, 1]),
        ("patience", [0.1, None]),
        ("capacity", [1, np.inf]),
    ],
)
def test_series_are_matched_to_the_names_and_pickles_keep_them(name, entries):
    model = network(**{name: pd.Series(entries[::-1], NAMES[::-1], object)})
    for each in (model, pickle.loads(pickle.dumps(model))):
        assert_array_equal(outcome(each), outcome(network(**{name: entries})))


def test_where_names_come_from():
    def names(*arguments, **others):
        network = QueueingNetwork(*arguments, arrival_rates=[1, 0], **others)
        return network.simulate(1, rng=0).names

    routing, rates = pd.DataFrame([[0, 1], [0, 0]], NAMES, NAMES), pd.Series([2, 3], NAMES)
    assert names([2, 3], routing, capacity=5) == names(rates) == ("desk", "lab")
    assert names([2, 3], routing, names=routing.index) == ("desk", "lab")
    assert names([2, 3], routing, names=np.array([7, 8])) == (7, 8)
    assert names([2, 3], pd.DataFrame(routing.to_numpy()), capacity=5) is None
    assert names(rates, np.eye(2, k=1), capacity=5) is None
    turned = QueueingNetwork(rates, routing, arrival_rates=[0, 1], names=NAMES[::-1])
    assert_allclose(turned.solve().utilization, [1 / 3, 1 / 2])


@pytest.mark.parametrize("kind", [{}, CLOSED])
@pytest.mark.parametrize(
    ("laws", "stations"),
    [
        ([stats.uniform(0, 2), 0.5], {"servers": [1, np.inf], "discipline": ["ps", "fcfs"]}),
        ([stats.expon(), stats.Uniform(a=0, b=1)], {"discipline": ["priority", "ps"]}),
    ],
)
def test_solve_needs_only_the_mean(kind, laws, stations):
    solution = network(service_times=laws, **kind | stations).solve()
    assert_allclose(solution.mean_number, network(**RATES | kind | stations).solve().mean_number)


def test_exact_waiting_times():
    solution = network(**RATES, discipline=["fcfs", "ps"]).solve()
    assert_allclose(solution.waiting_time, [1, 0])
    assert not solution.loss_rate.any() | solution.abandon_rate.any()
    light = QueueingNetwork([1], interarrival_times=stats.expon(scale=1e20)).solve()
    assert_allclose(light.waiting_time, 1e-20)
    closed = network(**RATES | CLOSED).solve()
    assert_allclose(closed.waiting_time, closed.response_time - [1, 0.5])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({}, "no product form: jobs at station 'desk' may have to wait"),
        ({"service_times": stats.expon(0.1, 0.1)}, "no product form.* service_times"),
        (RATES | {"servers": [1, SHIFTS]}, "station 'lab' has a Schedule in servers"),
        (RATES | {"service_rates": [1, SHIFTS]}, "station 'lab' has a Schedule in service_rates"),
        (RATES | {"arrival_rates": [SHIFTS, 0]}, "station 'desk' has a Schedule in arrival_rates"),
        (RATES | {"capacity": [np.inf, 4]}, "station 'lab' has a finite capacity"),
        (RATES | {"patience": [None, 4]}, "station 'lab' have limited patience"),
        (RATES | {"interarrival_times": [None, 9]}, "interarrival_times at station 'lab'"),
        (RATES | CLASSES | {"discipline": "preemptive"}, "station 'desk' gives priority"),
        ({"service_times": [1, lambda: 1], "discipline": "ps"}, "needs the mean .* station 'lab'"),
        (CLOSED | {"service_times": 0, "discipline": "ps"}, "in no time"),
    ],
)
def test_solve_refuses_by_name(changes, message):
    with pytest.raises(ValueError, match=message):
        network(**changes).solve()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"service_times": [1, stats.uniform(0, 6)]}, "station 'lab' .* at least 1.5"),
        ({"service_times": [1, stats.pareto(0.5)]}, "'lab', where their mean service time is inf"),
        ({"service_times": [2, 1]}, "at least 1,"),
        ({"arrival_rates": [SHIFTS, 0]}, "at least 2,"),
        ({"interarrival_times": [None, 0.25], "capacity": [3, np.inf]}, "'lab' .* at least 2,"),
        ({"service_times": [1, 5], "servers": SHIFTS, "discipline": "ps"}, "at least 1.25"),
        ({"service_times": [9, 9], "patience": [1, None]}, None),
        ({"service_times": [9, 1], "capacity": [4, np.inf]}, None),
        ({"service_times": [1, 5], "servers": SHIFTS}, None),  # overtime makes up for the cuts
        ({"arrival_rates": [Schedule([0, 1, 4], [0, 3, 0], period=9), 0], "servers": 2}, None),
        ({"arrival_rates": [Schedule([0, 1], [9, 0]), 0]}, None),
        ({"arrival_rates": None, "interarrival_times": [1, None]}, None),
        ({"service_times": [1, lambda: 9]}, None),
        ({"routing": CLOSED["routing"], "patience": [None, 1]}, None),
    ],
)
def test_the_warning_is_given_only_when_it_is_sure(changes, message):
    with (
        pytest.warns(RuntimeWarning, match=message)
        if message
        else warnings.catch_warnings(action="error")
    ):
        network(**changes).simulate(1, rng=0)
