"""Building, checking, copying and pickling a model."""

import copy
import pickle
from collections import Counter
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dyngen import ReactionNetwork
from tests.support.reactions import network

STORED = Path(__file__).parents[2] / "stored"


@pytest.fixture
def model():
    return network({"A": 40, "B": 2}, ({"A": 2}, {"B": 1}, 0.01), (["B"], [], 1))


@pytest.mark.parametrize(
    "side",
    [
        {"B": 1, "A": 2},
        {"A": 2.0, "B": np.uint8(1), "C": 0},
        ["A", "B", "A"],
        np.array(["A", "A", "B"]),
        Counter("ABA"),
        pd.Series({"A": 2, "B": 1}),
    ],
)
def test_a_side_comes_as_users_have_it(side):
    model = network(pd.Series({"A": 4.0, "B": 1e3, "C": 0}), (side, side, Fraction(1, 4)))
    assert model.species == {"A": 4, "B": 1000, "C": 0}
    assert model.reactions == (({"A": 2, "B": 1}, {"A": 2, "B": 1}, 0.25),)


def test_a_string_is_one_name():
    model = network({"A": 1, "B": 1, "AB": 0}, (["A", "B"], "AB", 1))
    assert model.simulate([1e3], species="AB").counts.tolist() == [[1]]


@pytest.mark.parametrize(
    ("count", "error", "cause"),
    [
        (-1, ValueError, "at least 0, not -1"),
        (2.5, ValueError, "whole number, not 2.5"),
        (Fraction(5, 2), ValueError, "whole number, not 5/2"),
        (np.nan, ValueError, "whole number"),
        (2**63, ValueError, "overflows int64"),
        ("3", TypeError, "integer"),
        (None, TypeError, "integer"),
    ],
)
def test_a_bad_count_is_named_wherever_it_is_given(model, count, error, cause):
    with pytest.raises(error, match=f"count of 'B' in species .*{cause}"):
        ReactionNetwork({"A": 1, "B": count})
    with pytest.raises(error, match=f"count of 'B' in initial .*{cause}"):
        model.simulate([1], initial={"B": count})
    with pytest.raises(error, match=f"multiplicity of 'B' in products .*{cause}"):
        model.add_reaction([], {"B": count}, 1)
    assert len(model.reactions) == 2


@pytest.mark.parametrize(
    ("reaction", "error", "message"),
    [
        ((["X"], [], 1), ValueError, "unknown species 'X' in reactants"),
        (([], {"X": 0}, 1), ValueError, "unknown species 'X' in products"),
        (([["A"]], [], 1), ValueError, r"unknown species \['A'\]"),
        ((None, [], 1), TypeError, "reactants must be a list"),
        (([], [], -1), ValueError, "rate must be finite and non-negative, not -1"),
        (([], [], np.inf), ValueError, "rate must be finite"),
        (([], [], np.nan), ValueError, "rate must be finite"),
        (([], [], b"1"), TypeError, "rate must be a real number"),
        (([], [], [1, 2]), ValueError, "rate must be one number"),
    ],
)
def test_a_bad_reaction_is_refused_whole(model, reaction, error, message):
    with pytest.raises(error, match=message):
        model.add_reaction(*reaction)
    assert len(model.reactions) == 2


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"times": [0, 2, 1]}, ValueError, "sorted, but 1.0 at index 2 follows 2.0"),
        ({"times": [-1, 2]}, ValueError, "times at index 0 must be finite and non-negative"),
        ({"times": [0, np.nan]}, ValueError, "times at index 1"),
        ({"times": [0, np.inf]}, ValueError, "times at index 1"),
        ({"times": np.ones((2, 2))}, ValueError, "times must be 1-D"),
        ({"times": 10}, TypeError, "times must be a sequence"),
        ({"initial": {"X": 1}}, ValueError, "unknown species 'X' in initial"),
        ({"initial": [1, 2]}, TypeError, "initial must map"),
        ({"initial": pd.Series([1, 2], ["A", "A"])}, ValueError, "count of 'A' twice"),
        ({"species": ["A", "X"]}, ValueError, "unknown species 'X' in species"),
        ({"times": range(10**4), "runs": 10**12}, MemoryError, "output needs .* GB"),
    ],
)
def test_a_bad_simulation_is_refused_before_rng_is_used(model, arguments, error, message):
    rng = np.random.default_rng(1)
    with pytest.raises(error, match=message):
        model.simulate(**{"times": [1]} | arguments, rng=rng)
    assert rng.random() == np.random.default_rng(1).random()


def test_initial_replaces_some_counts_for_one_call(model):
    assert model.simulate([0], initial={"B": 7}).counts.tolist() == [[40, 7]]
    assert model.simulate([0]).counts.tolist() == [[40, 2]]


def test_a_reaction_added_after_a_simulation_takes_part(model):
    assert model.simulate([1e6], initial={"A": 1})["A"] == [1]
    model.add_reaction(["A"], [], rate=1)
    assert model.simulate([1e6], initial={"A": 1})["A"] == [0]
    assert repr(model) == "<ReactionNetwork: 2 species, 3 reactions>"


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))]
)
def test_a_copy_simulates_alike_and_grows_apart(model, clone):
    counts, other = model.simulate([1, 2], runs=9, rng=1).counts, clone(model)
    assert np.array_equal(other.simulate([1, 2], runs=9, rng=1).counts, counts)
    other.add_reaction([], ["A"], 1)
    assert (len(model.reactions), len(other.reactions)) == (2, 3)


def test_a_subclass_keeps_its_attributes():
    class Labelled(ReactionNetwork):
        pass

    model = Labelled({"A": 1})
    model.label = "decay"
    assert (type(copy.copy(model)), copy.copy(model).label) == (Labelled, "decay")


@pytest.mark.parametrize(
    ("change", "message"),
    [({"format": 4}, "upgrade dyngen"), ({"reactions": [(["X"], [], 1, True, None)]}, "damaged")],
)
def test_a_bad_state_is_refused(model, change, message):
    with pytest.raises(ValueError, match=message):
        ReactionNetwork.__new__(ReactionNetwork).__setstate__(model.__getstate__() | change)


def test_stored_pickles_open(model):
    data = (STORED / "reactions-1.pickle").read_bytes()
    stored, result = pickle.loads(data)
    assert (stored.species, stored.reactions) == (model.species, model.reactions)
    assert repr(result) == "<ReactionResult: 2 species at 2 times, 3 runs, 126 events>"
    assert result["A"].tolist() == [[40, 0]] * 3
    assert (result.times.tolist(), result.end_time.tolist()) == ([0, 1e6], [1e6] * 3)
    assert b"_reactions" not in pickle.dumps((stored, result))


def test_a_tuple_that_names_a_species_is_one_name():
    model = ReactionNetwork({0: 5, 1: 5, (0, 1): 0})
    model.add_reaction([0, 1], (0, 1), rate=1.0)
    model.add_reaction(1, (), rate=0.0)
    result = model.simulate([1e9], species=(0, 1), rng=0)
    assert result.counts.tolist() == [[5]]
    assert result[0, 1] == 5
