"""Values for each run, observables, `stop` and `log`, here and elsewhere, and their pickles."""

import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from dyngen import ReactionNetwork, Schedule
from dyngen.simulation import _memory
from dyngen.simulation._reactions.expressions import parse
from tests.support.statistics import assert_counts_follow, assert_sample_follows

ROOT = Path(__file__).parents[3]
STORED = ROOT / "tests" / "stored"


def circuit(gene="M"):
    light = Schedule([0, 2], [1, 0.5], period=3)
    model = ReactionNetwork({gene: 0, "P": 0}, parameters={"k": 8.0, "K": 20, "light": light})
    model.add_observable("share", "P / K")
    model.add_reaction([], [gene], propensity="k * light / (1 + share^2)")
    model.add_reaction([gene], [gene, "P"], rate=Schedule([0, 1], [2, 3]))
    model.add_reaction([gene], [], rate="1 + sin(time) / 2")
    model.add_reaction("P", [], rate=0.2)
    model.add_event("time >= 4", {"P": "P // 2", "k": "2 * k"}, delay=0.5)
    return model


def sweep(model, **options):
    values = {"parameters": {"k": np.linspace(1, 9, 70)}, "initial": {"P": range(70)}}
    return model.simulate([1, 6], **values, stop="P >= 60", log=True, runs=70, rng=1, **options)


def assert_same(a, b):
    for name in a:
        assert np.array_equal(a[name], b[name])
    assert np.array_equal(a.stop_time, b.stop_time, equal_nan=True)
    assert np.array_equal(a.log, b.log)


@pytest.fixture
def births():
    model = ReactionNetwork({"A": 0}, parameters={"k": 2})
    model.add_reaction([], "A", rate="k")
    return model


def test_each_run_has_its_own_values(method, births):
    values = {"parameters": {"k": [0, 7] * 2000}, "initial": {"A": np.tile([3, 0], 2000)}}
    idle, busy = births.simulate([1], **values, runs=4000, rng=1)["A"].reshape(-1, 2).T
    assert (idle == 3).all()
    assert_counts_follow(np.bincount(busy, minlength=60), stats.poisson(7).pmf(range(60)))
    births.parameters["k"] = 5
    assert (births.parameters, births.species) == ({"k": 2}, {"A": 0})


def test_a_law_s_cached_values_do_not_outlast_a_run_s_parameters():
    model = ReactionNetwork({"A": 0}, parameters={"limit": 1})
    model.add_reaction([], "A", propensity="A < limit")
    result = model.simulate([1e3], parameters={"limit": [5, 2, 7]}, runs=3, rng=1)
    assert result["A"].ravel().tolist() == [5, 2, 7]


def test_new_values_carry_through_a_file_s_definitions():
    network = ReactionNetwork({"A": 6}, parameters={"dose": 3, "total": 6})
    network.add_observable("seen", "total")
    model = network._model
    model.define("total", parse("2 * dose if dose else 1", model.names))
    model.define("A", parse("total", model.names))
    result = network.simulate([0], parameters={"dose": [0, 1.3]}, runs=2)
    assert (result["A"].tolist(), result["seen"].tolist()) == ([[1], [3]], [[1], [2.6]])
    assert network.simulate([0], parameters={"dose": 9, "total": 4})["A"] == [4]
    assert network.simulate([0], parameters={"dose": 9}, initial={"A": 0})["A"] == [0]
    with pytest.raises(ValueError, match="count of 'A' at time 0, which is total, would be -2"):
        network.simulate([0], parameters={"dose": -1})


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"parameters": {"A": 1}}, ValueError, r"unknown parameter 'A' .* has \['k'\]"),
        ({"parameters": {"k": [1, 2, 3]}}, ValueError, "'k' .* 3 values and runs is 2"),
        ({"parameters": {"k": [1, np.inf]}}, ValueError, "'k' .* at index 1 must be finite"),
        ({"parameters": {"k": {1, 2}}}, TypeError, "'k' .* one number or a list"),
        ({"parameters": {"k": None}}, TypeError, "'k' .* real number or a Schedule"),
        ({"initial": {"A": [1, 2.5]}}, ValueError, "'A' in initial for run 1 must be a whole"),
        ({"initial": {"A": np.ones((2, 2), int)}}, TypeError, "'A' in initial for run 0"),
        ({"stop": "B > 1"}, ValueError, "stop: .*'B'"),
        ({"stop": 5}, TypeError, "stop must be a condition"),
        ({"log": "yes"}, TypeError, "log"),
    ],
)
def test_bad_arguments_are_named(births, arguments, error, message):
    with pytest.raises(error, match=message):
        births.simulate([1], runs=2, **arguments)


def test_a_run_stops_when_the_condition_first_holds(method, births):
    births.add_observable("clock", "time")
    result = births.simulate([1, 100], stop="A >= 3", runs=4000, rng=1)
    assert_sample_follows(result.stop_time, stats.gamma(3, scale=0.5).cdf)
    assert (result["A"][:, 1] == 3).all()
    assert np.array_equal(result["clock"], np.minimum([1, 100], result.stop_time[:, None]))
    assert not result.truncated
    early = births.simulate([1], stop="A >= 3", runs=4000, rng=1).stop_time
    assert np.array_equal(np.isnan(early), result.stop_time > 1)
    assert births.simulate([1], stop="A == 0").stop_time == 0
    assert np.isnan(births.simulate([1]).stop_time)


def test_observables_are_recorded_and_picked_like_species(pyplot):
    model = circuit()
    result = model.simulate([1, 2], runs=3, rng=1)
    assert (list(result), result.counts.shape) == (["M", "P", "share"], (3, 2, 2))
    assert np.array_equal(result["share"], result["P"] / 20)
    assert result.to_frame().dtypes.to_dict() == {"M": "int64", "P": "int64", "share": "float64"}
    assert len(result.plot().lines) == 3
    picked = model.simulate([1, 2], species="share", runs=3, rng=1)
    assert (picked.species, picked.observables) == ((), ("share",))
    assert np.array_equal(picked["share"], result["share"])
    with pytest.raises(ValueError, match="observable 'k' needs a name"):
        model.add_observable("k", "P")


def test_the_log_replays_the_runs(method):
    model = ReactionNetwork({"A": 0})
    model.add_reaction([], "A", rate=500)
    model.add_reaction("A", [], rate=1)
    result = model.simulate([100], runs=3, log=True, workers=2, rng=1)
    log = result.log
    assert len(log) == result.events > 250_000
    assert np.array_equal(log, np.sort(log, order=["run", "time"]))
    assert np.array_equal(np.bincount(log["run"], 1 - 2 * log["reaction"]), result["A"][:, 0])
    unlogged = model.simulate([100], runs=3, rng=1)
    assert np.array_equal(unlogged.counts, result.counts)
    assert unlogged.log is None
    assert model.simulate([0], log=True).log.dtype.names == ("run", "time", "reaction")


@pytest.mark.parametrize("workers", [1, 2])
def test_a_log_that_outgrows_memory_is_an_error(births, monkeypatch, workers):
    monkeypatch.setattr(_memory, "memory_limit", lambda: 1)
    with pytest.raises(MemoryError, match="the log has reached"):
        births.simulate([1e300], log=True, runs=2, workers=workers, rng=1)


def test_the_result_is_the_same_wherever_the_runs_are(executor):
    model = circuit(gene=lambda: "cannot be pickled")
    result = sweep(model)
    assert 0 < np.isnan(result.stop_time).sum() < 70
    assert_same(result, sweep(model, workers=3))
    assert_same(result, sweep(model, executor=executor))
    with pytest.raises(ValueError, match=r"reaction 0 .* is negative .* of run 1,"):
        model.simulate([1], parameters={"k": [1, -1]}, runs=2, executor=executor)


def test_reactions_can_be_added_to_another_model():
    model = circuit()
    other = ReactionNetwork(model.species, parameters=model.parameters)
    for reaction in model.reactions:
        other.add_reaction(*reaction)
    assert np.array_equal(other.simulate([3], rng=1).counts, model.simulate([3], rng=1).counts)


def test_pickles_keep_everything():
    model = circuit()
    data = pickle.dumps((model, sweep(model)))
    copy, result = pickle.loads(data)
    assert_same(result, sweep(copy))
    assert b"_reactions" not in data


def test_a_pickled_expression_is_checked():
    state = circuit().__getstate__() | {"observables": {"lost": (("X",),)}}
    with pytest.raises(ValueError, match=r"damaged.*'X'"):
        ReactionNetwork.__new__(ReactionNetwork).__setstate__(state)


def test_stored_pickles_of_format_1_gain_the_new_parts():
    model, result = pickle.loads((STORED / "reactions-1.pickle").read_bytes())
    assert (model.parameters, result.observables, result.log) == ({}, (), None)
    assert np.isnan(result.stop_time).tolist() == [True] * 3
    assert result.to_frame().shape == (6, 2)
    assert model.simulate([1e6], stop="A < 30", rng=1)["A"] == [28]


def test_stored_pickles_of_format_2_open():
    model, result = pickle.loads((STORED / "reactions-2.pickle").read_bytes())
    assert_same(sweep(model), sweep(circuit()))
    assert np.array_equal(result["share"], result["P"] / 20)
    assert (len(result.log), result.stop_time.shape) == (result.events, (2,))


def test_stored_pickles_of_format_3_open():
    model = pickle.loads((STORED / "reactions-3.pickle").read_bytes())
    assert model.simulate([1, 2])["A"].tolist() == [10, 12]  # a delayed concentration, 3 in 4


def test_the_gene_circuit_example(pyplot, tmp_path, capsys):
    example = runpy.run_path(str(ROOT / "docs" / "examples" / "gene_circuit.py"))
    example["main"](tmp_path / "picture.png")
    weakest, strongest = (float(line.split()[-1]) for line in capsys.readouterr().out.splitlines())
    assert weakest < 0.05 < 0.9 < strongest
    assert (tmp_path / "picture.png").stat().st_size > 10_000
