"""The forms that arguments may take, and the errors that bad ones get."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from dyngen import QueueingNetwork

ROUTING = [[0, 0.5], [0.25, 0]]
CYCLE = [[0, 1], [1, 0]]
OPEN = {"service_rates": [4, 3], "routing": ROUTING, "arrival_rates": [1, 0]}
CLOSED = {"arrival_rates": None, "population": 2, "routing": CYCLE}
CLASSES = {"service_rates": [[4, 3], [4, 3]], "arrival_rates": [[1, 0], [0, 1]]}

BAD_MODELS = [
    ({"service_rates": [4, -1]}, r"service_rates\[1\] must be finite and non-negative, not -1"),
    ({"service_rates": [np.nan, 1]}, r"service_rates\[0\] .* not nan"),
    ({"service_rates": [1, np.inf]}, r"service_rates\[1\] .* not inf"),
    ({"service_rates": [1, 1e308]}, r"service_rates\[1\] must be at most 1e\+100"),
    ({"service_rates": [1, 10**400]}, r"service_rates\[1\] does not fit"),
    ({"service_rates": np.ma.array([1, 2], mask=[0, 1])}, r"service_rates\[1\] is masked"),
    ({"service_rates": [[1, 2], [3]]}, "service_rates must have rows of one length"),
    ({"service_rates": 4}, r"service_rates must have shape .* not \(\)"),
    ({"service_rates": []}, "at least one"),
    ({"service_rates": np.ones((1, 1, 2))}, r"not \(1, 1, 2\)"),
    (CLASSES | {"arrival_rates": [[1, 0], [-2, 1]]}, r"arrival_rates\[1, 0\] .* not -2"),
    ({"arrival_rates": [1, 0, 0]}, r"arrival_rates must have the shape .* \(2,\), not \(3,\)"),
    ({"arrival_rates": None}, "got neither"),
    ({"population": 3}, "got both"),
    ({"routing": [[0, 0], [0.6, 0.5]]}, "row 1 of routing sums to 1.1,"),
    ({"routing": [[0.5, 0.500001], [0, 0]]}, "row 0 of routing sums to 1.000001,"),
    ({"routing": [[0, -0.1], [0, 0]]}, r"routing\[0, 1\] must be a probability.* not -0.1"),
    ({"routing": [[0, 0], [np.nan, 0]]}, r"routing\[1, 0\] .* not nan"),
    ({"routing": sparse.csc_array([[0, 0], [np.inf, 0]])}, r"routing\[1, 0\] .* not inf"),
    ({"routing": sparse.coo_array(([0.6, 0.6], ([1, 1], [0, 0])), (2, 2))}, r"\[1, 0\] .* 1.2"),
    ({"routing": np.zeros((2, 3))}, r"routing must have shape \(2, 2\).* not \(2, 3\)"),
    ({"routing": sparse.eye_array(3)}, r"not \(3, 3\)"),
    ({"routing": [0, 0]}, r"not \(2,\)"),
    ({"routing": [[0, 0], [0]]}, "routing must have rows of one length"),
    ({"routing": [ROUTING] * 2}, r"each of 2 classes, so service_rates .* not \(2,\)"),
    (CLASSES | {"routing": [ROUTING] * 3}, "each of 3 classes"),
    (CLASSES | {"routing": [ROUTING, [[1, 1], [0, 0]]]}, r"row 0 of routing\[1\] sums to 2,"),
    (CLASSES | {"routing": [ROUTING, [[0, 2], [0, 0]]]}, r"routing\[1\]\[0, 1\]"),
    (CLOSED | {"routing": ROUTING}, "row 0 of routing sums to 0.5, but no job can leave"),
    (CLOSED | {"routing": [[0, 1], [0, 0]]}, "row 1 of routing sums to 0, but"),
    (CLOSED | {"population": -1}, "population must be a whole number from 0 up, not -1"),
    (CLOSED | {"population": 2.5}, "not 2.5"),
    (CLOSED | {"population": np.inf}, r"below 2\*\*53"),
    (CLOSED | {"population": [1, 1]}, "population must be one number"),
    (CLASSES | CLOSED, "one number for each of the 2 classes"),
    (CLASSES | CLOSED | {"population": [1, -1]}, r"population\[1\]"),
    (CLASSES | CLOSED | {"population": [2**52, 2**52]}, "sum to less than"),
    ({"servers": 0}, "servers must be a whole number from 1 up"),
    ({"servers": [1, 1.5]}, r"servers\[1\] .* not 1.5"),
    ({"servers": [np.nan, 1]}, r"servers\[0\]"),
    ({"servers": [1, 1, 1]}, "one for each of the 2 stations"),
    (
        {"discipline": "lifo"},
        "discipline must be 'fcfs', 'ps', 'priority' or 'preemptive', not 'lifo'",
    ),
    ({"discipline": ["ps", None]}, r"discipline\[1\] .* not None"),
    ({"discipline": ["ps"]}, "one for each of the 2 stations"),
]

BAD_TYPES = [
    ({"service_rates": [4, "3"]}, r"service_rates\[1\] must be a real number, not '3'"),
    ({"service_rates": [4, 3j]}, r"service_rates\[1\] must be a real number"),
    ({"service_rates": np.array([4, 3], "m8[s]")}, r"service_rates\[0\] must be a real number"),
    ({"service_rates": {0: 4, 1: 3}}, "not a dict"),
    ({"service_rates": {4, 3}}, "not a set"),
    ({"arrival_rates": [1, None]}, r"arrival_rates\[1\] must be a real number, not None"),
    ({"routing": "none"}, "routing must be a real number"),
    ({"routing": sparse.csr_array([[0, 1j], [0, 0]])}, "routing must hold real numbers"),
    ({"servers": "inf"}, "servers must be a real number"),
]


@pytest.mark.parametrize(
    ("error", "changes", "message"),
    [*((ValueError, *case) for case in BAD_MODELS), *((TypeError, *case) for case in BAD_TYPES)],
)
def test_bad_models(error, changes, message):
    with pytest.raises(error, match=message):
        QueueingNetwork(**OPEN | changes)


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        ({}, {"until": 0}, ValueError, "until must be positive and finite"),
        ({}, {"until": np.inf}, ValueError, "until must be positive and finite"),
        ({}, {"until": np.nan}, ValueError, "until must be positive and finite"),
        ({}, {"until": "10"}, TypeError, "until must be a real number"),
        ({}, {"until": [1, 2]}, TypeError, "until must be one number"),
        ({}, {"warmup": 10}, ValueError, "warmup must be at least 0 and below until"),
        ({}, {"warmup": -1}, ValueError, "warmup must be at least 0"),
        ({}, {"method": "heap"}, ValueError, "method must be one of 'auto', .* not 'heap'"),
        ({}, {"runs": 0}, ValueError, "runs"),
        ({}, {"runs": 10**15}, MemoryError, "fewer runs"),
        ({}, {"initial": [1, -1]}, ValueError, r"initial\[1\] must be a whole number"),
        ({}, {"initial": [0.5, 1]}, ValueError, r"initial\[0\] .* not 0.5"),
        ({}, {"initial": [1, 1, 1]}, ValueError, r"initial must have the shape .* not \(3,\)"),
        ({}, {"initial": np.zeros((0, 2))}, ValueError, "initial must have the shape"),
        ({}, {"initial": [2**52, 2**52]}, ValueError, "fewer than"),
        ({}, {"initial": np.ones((3, 2)), "runs": 2}, ValueError, "3 runs, but runs is 2"),
        (CLASSES, {"initial": [[2**31, 0], [0, 0]]}, ValueError, "at most 2147483647 jobs"),
        (CLOSED, {"initial": [2, 1]}, ValueError, "has 3 jobs, but the population is 2"),
        (
            CLOSED | {"routing": [[1, 0], [0, 0]]},
            {"initial": [1, 1]},
            ValueError,
            r"initial\[1\] must be 0, as its row of routing is zero",
        ),
    ],
)
def test_a_bad_call_leaves_the_generator_alone(model, options, error, message):
    network, rng = QueueingNetwork(**OPEN | model), np.random.default_rng(0)
    with pytest.raises(error, match=message):
        network.simulate(**{"until": 10, "rng": rng} | options)
    assert rng.random() == np.random.default_rng(0).random()


def outcome(**arguments):
    network = QueueingNetwork(**arguments)
    return network.solve().mean_number, network.simulate(100, rng=0).mean_number


FORMS = {
    "tuple": lambda rows: tuple(map(tuple, rows)),
    "iterator": iter,
    "float32": lambda rows: np.array(rows, np.float32),
    "big-endian": lambda rows: np.array(rows, ">f8"),
    "Fortran": np.asfortranarray,
    "DataFrame": pd.DataFrame,
    "Fraction": lambda rows: [list(map(Fraction, row)) for row in rows],
    "Decimal": lambda rows: [list(map(Decimal, row)) for row in rows],
    "negative zero": lambda rows: np.where(np.equal(rows, 0), -0.0, rows),
}


@pytest.mark.parametrize("form", FORMS)
def test_arrays_in_any_form(form):
    arguments = OPEN | CLASSES
    converted = {name: FORMS[form](value) for name, value in arguments.items()}
    assert_array_equal(outcome(**converted), outcome(**arguments))


@pytest.mark.parametrize(
    "routing",
    [
        *(sparse.coo_array(ROUTING).asformat(name) for name in ("coo", "csc", "lil", "dok", "dia")),
        sparse.csr_matrix(ROUTING),
        sparse.csr_array(([0.25, 0, 0.25, 0.25], [1, 0, 1, 0], [0, 3, 4])),
        [ROUTING, ROUTING],
        np.array([ROUTING, ROUTING]),
        [sparse.csr_array(ROUTING), ROUTING],
        sparse.coo_array(np.array([ROUTING, ROUTING])),
    ],
)
def test_routing_in_any_form(routing):
    assert_array_equal(outcome(**CLASSES, routing=routing), outcome(**CLASSES, routing=ROUTING))


def test_arguments_are_copied_and_left_alone():
    routing = sparse.csr_array(([0.25, 0, 0.25, 0.25], [1, 0, 1, 0], [0, 3, 4]))
    rates, servers = np.array([4.0, 3.0]), np.ones(2)
    network = QueueingNetwork(rates, routing, arrival_rates=[1, 0], servers=servers)
    assert routing.nnz == 4
    rates[:], servers[:], routing.data[:] = 9, 9, 0
    network.solve().mean_number[:] = 0
    assert_array_equal(network.solve().mean_number, outcome(**OPEN)[0])


@pytest.mark.parametrize(
    "row", [np.full(10, 0.1), np.full(10, 0.1, np.float32), np.full(49, 1 / 49), np.full(9, 1 / 9)]
)
def test_rows_that_are_full_but_for_rounding(row):
    routing, ones = np.tile(row, (len(row), 1)), np.ones(len(row))
    assert_allclose(QueueingNetwork(ones, routing, population=1).solve().mean_number, 1 / len(row))
    with pytest.raises(ValueError, match="never leave"):
        QueueingNetwork(ones, routing, arrival_rates=ones).solve()


def test_strict_numpy_error_settings_change_nothing():
    arguments = {"service_rates": [1e-310, 2], "routing": [[0, 1e-200], [0, 0]]}
    with np.errstate(all="raise"):
        network = QueueingNetwork(**arguments, arrival_rates=[1e-320, 1])
        assert_allclose(network.solve().mean_number[1], 1)
        for method in ("auto", "bounded"):
            assert network.simulate(100, method=method, rng=0).interval()[0][1] > 0
