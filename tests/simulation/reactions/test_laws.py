"""Rate laws, parameters, schedules and time, against closed forms.

Every trial checks its propensity against its bound, so these also test the bounds.
"""

import numpy as np
import pytest
from scipy import stats

from dyngen import ReactionNetwork, Schedule
from dyngen.simulation._reactions.engine.runner import LawKind
from tests.simulation.reactions.jobs import job_of
from tests.support.interrupts import ctrl_c_soon
from tests.support.statistics import assert_counts_follow, assert_sample_follows


def births(law, **parameters):
    model = ReactionNetwork({"A": 0}, parameters=parameters)
    model.add_reaction([], "A", propensity=law)
    return model


def assert_follows(counts, distribution):
    observed = np.bincount(counts.ravel())
    chances = distribution.pmf(np.arange(len(observed)))
    chances[-1] += distribution.sf(len(observed) - 1)
    assert_counts_follow(observed, chances)


BIRTH_LAWS = {
    "40 / (1 + (A / 6)^2)": lambda n: 40 / (1 + (n / 6) ** 2),
    "6 + 12 * A^3 / (1000 + A^3)": lambda n: 6 + 12 * n**3 / (1000 + n**3),
    "3 * (12 - A)": lambda n: np.maximum(3 * (12 - n), 0),
    "1e4 if A == 7 else 9": lambda n: np.where(n == 7, 1e4, 9),
    "5 + 20 / abs(A - 6.5)": lambda n: 5 + 20 / abs(n - 6.5),
    "10 * exp(sin(A))": lambda n: 10 * np.exp(np.sin(n)),
    "8 + sqrt(A * A - 2 * A + 1) / 2": lambda n: 8 + abs(n - 1) / 2,
}


@pytest.mark.parametrize("law", BIRTH_LAWS)
@pytest.mark.parametrize(
    ("method", "copies"), [("direct", 1), ("partial", 10), ("rejection", 50)], indirect=["method"]
)
def test_births_and_deaths_reach_their_stationary_law(method, law, copies):
    model = ReactionNetwork({f"A{i}": 0 for i in range(copies)})
    for i in range(copies):
        model.add_reaction([], f"A{i}", propensity=law.replace("A", f"A{i}"))
        model.add_reaction(f"A{i}", [], rate=1)
    counts = model.simulate([30], runs=1500 // copies, rng=1).counts
    n = np.arange(120)
    weights = np.cumprod(np.r_[1, BIRTH_LAWS[law](n[:-1]) / n[1:]])
    assert_counts_follow(np.bincount(counts.ravel(), minlength=120), weights / weights.sum())


def test_a_reaction_needs_its_reactants_whatever_its_law_says(method):
    model = ReactionNetwork({"A": 5, "B": 0})
    model.add_reaction({"A": 2}, "B", propensity="3 + 0 / (A - 1)")
    result = model.simulate([0.2, 1e3], runs=5000, rng=1)
    assert (result.counts[:, 1] == [1, 2]).all()
    chances = stats.poisson(0.6).pmf([0, 1])
    assert_counts_follow(np.bincount(result["B"][:, 0]), [*chances, 1 - chances.sum()])


def test_a_rate_that_reads_a_reactant_is_still_multiplied_by_it(method):
    model = ReactionNetwork({"A": 3})
    model.add_reaction("A", [], rate="A")
    times = model.simulate([1e3], stop="A < 3", runs=3000, rng=1).stop_time
    assert_sample_follows(times, stats.expon(scale=1 / 9).cdf)


@pytest.mark.parametrize(
    "law", [{"rate": "2 * k * E"}, {"propensity": "k * E * A * (A - 1)"}, {"rate": 1.5}]
)
def test_mass_action_is_recognised_however_it_is_written(method, law):
    model = ReactionNetwork({"A": 4, "E": 3}, parameters={"k": 0.25})
    model.add_reaction({"A": 2}, [], **law)
    assert not job_of(model).tables.packed["is_computed"].any()
    times = model.simulate([1e3], stop="A < 4", runs=3000, rng=1).stop_time
    assert_sample_follows(times, stats.expon(scale=1 / 9).cdf)


def test_a_species_in_a_law_becomes_a_catalyst():
    model = ReactionNetwork({"M": 4, "P": 0})
    model.add_reaction([], "P", propensity="2 * M")
    model.add_reaction("M", [], rate="time < 3")
    kinds = job_of(model).tables.kinds.tolist()
    assert kinds == [LawKind.CONSTANT_RATE, LawKind.STEADY_RATE]


INTEGRALS = {
    "2 * (1 - cos(time))": lambda t: 2 * (t - np.sin(t)),
    "exp(time) / 50": lambda t: np.expm1(t) / 50,
    "30 * exp(-(100 * (time - 2))^2)": lambda t: 0.3 * np.sqrt(np.pi) * (t > 2),
    "time^2 - 2 * time + 1.01": lambda t: t**3 / 3 - t**2 + 1.01 * t,
    "floor(time)": lambda t: np.floor(t) * (t - (np.floor(t) + 1) / 2),
    "4 if time % 2 > 1.5 else 0": lambda t: 2 * (t // 2) + 4 * max(t % 2 - 1.5, 0),
    "1e9 * (3 <= time < 3 + 2e-9)": lambda t: 2 * (t > 3),
    "sqrt(1 - exp(-time))": lambda t: 2 * (np.arctanh(r := np.sqrt(-np.expm1(-t))) - r),
    "sqrt(exp(time) - exp(0 * time))": lambda t: 2 * ((r := np.sqrt(np.expm1(t))) - np.arctan(r)),
    "2 * (sin(time) > 0)": lambda t: 2 * min(t, np.pi),
}


@pytest.mark.parametrize("law", INTEGRALS)
def test_births_at_a_rate_that_varies_with_time_are_poisson(law):
    result = births(law).simulate([1.75, 5.5], runs=3000, rng=1)
    for column, time in enumerate(result.times):
        assert_follows(result["A"][:, column], stats.poisson(INTEGRALS[law](time)))


def test_a_large_model_that_varies_with_time_and_counts():
    model = ReactionNetwork(dict.fromkeys(range(300), 20), parameters={"k": 0.3})
    for i in range(300):
        model.add_reaction([i], [], rate="k * (1 + sin(3 * time))")
    survival = np.exp(-0.3 * (2 + (1 - np.cos(6)) / 3))
    assert_follows(model.simulate([2], runs=30, rng=1).counts, stats.binom(20, survival))


def test_schedules_as_rates_and_as_parameters(method):
    steps = Schedule([0, 10, 11], [0, 5, 1], period=12)
    model = ReactionNetwork({"A": 0, "B": 0, "C": 0}, parameters={"light": steps, "k": 9})
    model.add_reaction([], "A", rate=steps)
    model.add_reaction([], "B", propensity="2 * light")
    model.add_reaction([], "C", rate="k")
    model.add_observable("level", "light")
    given = {"k": Schedule([0, 1], [3, 0])}
    result = model.simulate([10, 22.5], parameters=given, runs=4000, rng=1)
    assert not result.counts[:, 0, :2].any()
    assert (result["level"] == 5).all()
    for name, mean in {"A": 8.5, "B": 17, "C": 3}.items():
        assert_follows(result[name][:, 1], stats.poisson(mean))
    assert not model.simulate([99], parameters={"light": 0})["B"].any()


def test_output_times_do_not_affect_a_run(method):
    model = births("k * (2 + sin(time)) / (1 + A)", k=Schedule([0, 1], [9, 30], period=2.5))
    model.add_reaction("A", [], rate=1)
    model.add_event("A > 7", {"A": 2}, delay=0.3)
    times = np.linspace(0, 20, 401)
    often = model.simulate(times, runs=20, log=True, rng=1)
    assert np.array_equal(model.simulate(times[::80], runs=20, rng=1)["A"], often["A"][:, ::80])


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ("2.5 - A", r"is negative \(-0.5\) at time \S+ of run 0, with the counts A = 3"),
        ("sqrt(2.5 - A)", "is NaN at time .* A = 3"),
        ("1 / (3 - A)", "overflows float64 at time .* A = 3"),
        ("k", r"is negative \(-1\) at time 0 "),
        ("1 if time < 4 else k", r"is negative \(-1\) at time 4 "),
        ("1e-9 * sin(time)", r"is negative .* at time 3\.[12]"),
        ("1e-9 * sqrt(2 - time)", "is NaN at time 2 "),
        ("sqrt(time - time) * (time > 1) if time > 1 else 0", "cannot be bounded"),
    ],
)
def test_a_bad_propensity_is_named(method, law, message):
    with pytest.raises(ValueError, match=rf"reaction 0 \(nothing -> A\) {message}"):
        births(law, k=-1).simulate([100], rng=1)


def test_a_bad_value_that_is_never_met_is_no_error(method):
    assert births("sqrt(2 - time)").simulate([2], rng=1).end_time == 2
    assert births("2.5 - A").simulate([100], stop="A == 3", rng=1)["A"] == [3]
    model = ReactionNetwork({"A": 0}, parameters={"k": -1})
    model.add_reaction("A", [], rate="k")
    model.add_event("time >= 5", {"A": 1})
    assert model.simulate([4])["A"] == [0]
    with pytest.raises(ValueError, match=r"negative \(-1\) at time 5 .* A = 1"):
        model.simulate([6])


@pytest.mark.parametrize(
    "law", ["1 + sin(time)", "1 / (1 + A)", Schedule([0], [0], period=1), "0 * (time % 2 < 1)"]
)
def test_ctrl_c_ends_an_endless_run(method, law):
    model = births(law)
    model.simulate([0])
    with pytest.raises(KeyboardInterrupt), ctrl_c_soon():
        model.simulate([1e300], rng=1)


@pytest.mark.parametrize(
    ("law", "error", "message"),
    [
        ({}, TypeError, "either a rate or a propensity"),
        ({"rate": 1, "propensity": 1}, TypeError, "either a rate or a propensity"),
        ({"rate": "kk * 2"}, ValueError, "rate: .*'kk'"),
        ({"propensity": "k *"}, ValueError, "propensity: "),
        ({"propensity": "1 - 2"}, ValueError, "propensity must be finite and non-negative"),
        ({"rate": Schedule([0, 1], [1, -1])}, ValueError, "each value of rate must be"),
    ],
)
def test_a_bad_law_is_refused(law, error, message):
    model = births("k", k=1)
    with pytest.raises(error, match=message):
        model.add_reaction([], "A", **law)
    assert (len(model.reactions), model.parameters) == (1, {"k": 1})


@pytest.mark.parametrize(
    ("parameters", "error", "message"),
    [
        ({"A": 1}, ValueError, "'A' needs a name that the model does not have"),
        ({"k": np.nan}, ValueError, "'k' in parameters must be finite"),
        ({"k": "1"}, TypeError, "'k' in parameters must be a real number or a Schedule"),
        ({1: 1}, TypeError, "name must be a string"),
        ([1], TypeError, "parameters must map"),
    ],
)
def test_a_bad_parameter_is_refused(parameters, error, message):
    with pytest.raises(error, match=message):
        ReactionNetwork({"A": 0}, parameters=parameters)


@pytest.mark.parametrize("kind", ["rate", "propensity"])
def test_a_listed_schedule_keeps_its_meaning(kind):
    steps = Schedule([0, 1], [1, 2], period=3)
    model, copy = ReactionNetwork({"A": 100}), ReactionNetwork({"A": 100})
    model.add_reaction("A", [], **{kind: steps})
    copy.add_reaction(*model.reactions[0])
    assert copy.simulate([2], rng=1)["A"] == model.simulate([2], rng=1)["A"]
    law = copy.reactions[0][2]
    assert law == steps
    assert repr(law) == (repr(steps) if kind == "rate" else f"Propensity({steps!r})")


@pytest.mark.parametrize("key", ["time", "pi", "True", "False"])
def test_only_a_species_may_have_a_built_in_name(key):
    with pytest.raises(ValueError, match=f"a parameter's name cannot be '{key}'"):
        ReactionNetwork({"A": 0}, parameters={key: 1})
    with pytest.raises(ValueError, match=f"an observable's name cannot be '{key}'"):
        ReactionNetwork({"A": 0}).add_observable(key, "A")
    assert ReactionNetwork({key: 3}).simulate([1])[key] == 3
