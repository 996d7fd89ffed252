import io
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from dyngen import ReactionNetwork, Schedule
from tests.simulation.reactions.readers.models import (
    equations,
    from_net,
    line_of,
    net,
    propensities,
)

BLOCKS = {
    "parameters": "k 3; K 5; L 2*k+1; n 2",
    "functions": "f() k*g(); g() total/2",
    "species": "A() 10; B(b!1).B(b!1) 4; @cell::$C() L",
    "reactions": "1,1 2 0.5*k #Rule1; 2,3 3 Sat k K; 0 1 f",
    "groups": "total 1,2*2; none",
}
TEXT = net(**BLOCKS)


def read(text):
    return ReactionNetwork.from_net(io.StringIO(text))


def test_the_parts_of_a_model():
    model = read(TEXT)
    assert dict(model.species) == {"A()": 10, "B(b!1).B(b!1)": 4, "@cell::C()": 7}
    assert model.parameters == {"k": 3, "K": 5, "L": 7, "n": 2}
    assert equations(model)[::2] == ["2 A() -> B(b!1).B(b!1)", "nothing -> A()"]
    result = model.simulate([0], rng=1)
    assert (result["total"], result["none"]) == (18, 0)


FREE = optimize.brentq(lambda free: free + 4 * free / (5 + free) - 10, 0, 10)


@pytest.mark.parametrize(
    ("reaction", "expected"),
    [
        ("0 1 k", 3),
        ("1,2 0 k", 3 * 10 * 4),
        ("1,2 0 2.5e-1*Ele k", 3 * 10),
        ("1,1 2 0.5*k", 1.5 * 10 * 9),
        ("1,2,1,1 0 k", 3 * 10 * 9 * 8 * 4),
        ("1,3 2 7", 7 * 10 * 7),
        ("1,1 0 2*f", 2 * 27 * 10 * 9),
        ("1,2 0 Sat k", 3),
        ("2,1 0 0.5*Sat k K", 1.5 * 4 * 10 / 9),
        ("1,2 0 Sat k K L", 3 * 10 * 4 / 15 / 11),
        ("1,1 0 Sat k K", 3 * 10 * 9 / 15),
        ("1,2 0 Hill k K n", 3 * 4 * 100 / 125),
        ("1,1 0 Hill k K n", 3 * 9 * 100 / 125),
        ("1,2 2 MM k K", 3 * 4 * FREE / (5 + FREE)),
    ],
)
def test_propensity(reaction, expected):
    assert propensities(from_net(**BLOCKS | {"reactions": reaction})) == [pytest.approx(expected)]


def test_one_rate_with_and_without_repeated_reactants():
    model = from_net(**BLOCKS | {"reactions": "1,2 0 k; 1,1 0 k; 1 0 Sat k K; 2 0 Sat k K"})
    assert propensities(model) == pytest.approx([120, 270, 2, 4 / 3])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("10+-k^2", 1),
        ("(-k)^2", 9),
        ("2^k^2", 512),
        ("10^-1", 0.1),
        ("12/k/2", 2),
        ("if(k-2.5,1,2)", 1),
        ("if((total>17)&&(k~=3)||(k<=3),4,5)", 4),
        ("ln(_e)+log10(100)+log2(8)+cos(_pi)", 5),
        ("rint(2.5)+rint(-0.5)+sign(-k)", 2),
        ("sum(1,2,3)+avg(1,2)+min(k,K,n)+max(k,K)", 14.5),
        ("time()+time", 3),
        ("total()+lambda+pi", 22),
        ("(" * 500 + "0" + "+1)" * 500, 500),
    ],
    ids=lambda value: str(value)[:30],
)
def test_function(formula, expected):
    blocks = BLOCKS | {"functions": f"f() {formula}", "reactions": "0 1 f"}
    blocks["parameters"] += "; lambda 1; pi 3"
    assert propensities(from_net(**blocks), time=1.5) == [pytest.approx(expected)]


def test_a_fixed_species_counts_but_does_not_change():
    model = from_net(species="$S() 5; P() 0", reactions="1 2 2; 2 1 0")
    result = model.simulate([3], runs=2000, rng=1)
    assert (result["S()"] == 5).all()
    assert abs(result["P()"].mean() - 30) < 5 * math.sqrt(30 / 2000)


def test_a_new_value_carries_through_also_after_pickling():
    model = pickle.loads(pickle.dumps(read(TEXT)))
    result = model.simulate([0], parameters={"k": [1, 2]}, runs=2, rng=1)
    assert result["@cell::C()"].ravel().tolist() == [3, 5]


def test_the_blocks_of_rules_are_skipped():
    rules = (
        'substanceUnits("Number");\nsetOption("a","1")\nbegin model\n'
        "begin compartments\n EC 3 2\nend compartments\n"
        "begin molecule types\n 1 A()\nend molecule types \n"
        "begin reaction rules\nending: \\\n A() -> 0 k\nend reaction rules\n"
    )
    assert read(rules + TEXT + "end model").reactions == read(TEXT).reactions


def test_a_species_and_a_group_of_one_name():
    model = from_net(species="A 3", reactions="", groups="A 2*1")
    result = model.simulate([0], rng=1)
    assert (result["A()"], result["A"]) == (3, 6)


def test_fractional_amounts_are_rounded_with_one_warning():
    with pytest.warns(UserWarning, match=r"A\(\) from 6.022 to 6, B\(\) from 0.7 to 1$") as caught:
        model = from_net(species="A() 6.022; B() 0.7; C() 0.1*3*10", reactions="")
    assert list(model.species.values()) == [6, 1, 3]
    assert [warning.filename[-9:] for warning in caught] == ["models.py"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("K 5", "K 5,5", "parameter 'K': syntax error"),
        ("K 5", "K 5 5", "parameter 'K': syntax error"),
        ("K 5", "K", "expected a parameter"),
        ("K 5", "k 5", "already in use"),
        ("K 5", "K 1/0", "must be finite"),
        ("K 5", "K K+1", "depends on itself: K -> K"),
        ("K 5", "K total", "only parameters, not 'total'"),
        ("K 5", "K time()", "only parameters, not 'time'"),
        ("K 5", "K __import__('os')", "unknown function '__import__'"),
        ("A() 10", "A() -1", "a count must be from 0"),
        ("A() 10", "A() 1e19", "a count must be from 0"),
        ("A() 10", "A()", "expected a species"),
        ("2 B(b!1)", "1 B(b!1)", "index is already in use"),
        ("B(b!1).B(b!1)", "$A()", "already in use"),
        ("f() k*g()", "f(x) k*x", "function 'f': arguments are not supported"),
        ("k*g()", "tfun('rates.tfun',time)", "function 'f': unknown function 'tfun'"),
        ("k*g()", "log(2)", "write ln or log10"),
        ("k*g()", "(" * 3000 + "1" + ")" * 3000, "nested"),
        ("1,2*2", "1,2*4", "group 'total': no species has the index '4'"),
        ("1,2*2", "1,2*", "expected a term"),
        ("1,1 2 0.5*k", "1,,1 2 k", "no species has the index ''"),
        ("1,1 2 0.5*k", "1,1 k", "expected a reaction"),
        ("1,1 2 0.5*k", "1," * 100 + "1 2 k", "at most 100 molecules"),
        ("0.5*k", "-0.5", "the rate must be"),
        ("0.5*k", "0.5*kk", "unknown name 'kk'"),
        ("Sat k K", "Sat k K K K", "Sat takes"),
        ("Sat k K", "MM k", "MM takes"),
        ("Sat k K", "Hill k K", "Hill takes"),
        ("Sat k K", "Arrhenius k K", "unknown name 'Arrhenius'"),
        ("end species", "end reactions", "expected 'end species'"),
        ("begin groups", "begin species ", "second block"),
        ("begin groups", "begin events", "'events' is not supported"),
        ("begin groups", "simulate()\nbegin groups", "not 'simulate"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_gets_its_line(old, new, message):
    with pytest.raises(ValueError, match=f"line {line_of(TEXT, old)}: .*{message}"):
        read(TEXT.replace(old, new))


def test_a_file_that_is_cut_short():
    with pytest.raises(ValueError, match="ends before 'end groups'"):
        read(TEXT.removesuffix("end groups\n"))
    with pytest.raises(ValueError, match="without a block 'reactions'"):
        read(TEXT[: TEXT.index("begin reactions")])


def test_functions_that_double_at_each_step_are_refused():
    functions = "f0() total;" + ";".join(f"f{i + 1}() f{i}()+f{i}()" for i in range(100))
    with pytest.raises(ValueError, match=r"line \d+: function .* too large"):
        from_net(**BLOCKS | {"functions": functions})


def test_a_long_chain_of_parameters_in_any_order():
    parameters = ";".join(f"p{i} p{i + 1}+1" for i in range(2000)) + "; p2000 0"
    assert from_net(parameters=parameters, species="A() p0", reactions="").species["A()"] == 2000


WORDS = ["begin", "end", "Sat", "MM", "Hill", "if(", "f()", "total", "1e999", "9" * 30, "species"]
PIECES = st.sampled_from([*WORDS, *"0123 \n,*$#()^-/.=k"]) | st.text(max_size=3)
EDITS = st.tuples(st.integers(0, len(TEXT)), st.integers(0, 8), st.lists(PIECES, max_size=3))


@pytest.mark.filterwarnings("ignore:fractional")
@settings(max_examples=150)
@given(st.lists(EDITS, min_size=1, max_size=3))
def test_an_edited_file_is_a_model_or_an_error_with_a_line(edits):
    text = TEXT
    for start, length, pieces in edits:
        text = text[:start] + "".join(pieces) + text[start + length :]
    try:
        model, message = read(text), None
    except ValueError as error:
        message = str(error)
    if message is None:
        assert pickle.loads(pickle.dumps(model)).reactions == model.reactions
    else:
        assert message.startswith("cannot read the model file: line ")


@given(st.lists(st.tuples(st.lists(st.integers(1, 3), max_size=4), st.integers(1, 9)), min_size=1))
def test_any_reactants_fire_at_the_rate_times_their_ordered_choices(reactions):
    lines = [f"{','.join(map(str, left)) or 0} 0 {factor}*k" for left, factor in reactions]
    expected = [
        3 * factor * np.prod([math.perm(n, left.count(i)) for i, n in enumerate([10, 4, 7], 1)])
        for left, factor in reactions
    ]
    assert propensities(from_net(**BLOCKS | {"reactions": ";".join(lines)})) == expected


def chain_of_parameters():
    return from_net(parameters="k 1; k2 2*k; k3 50*k2", species="A() 0", reactions="0 1 k3")


@pytest.mark.parametrize("by_event", [False, True])
def test_parameters_follow_their_definitions_during_a_run(by_event):
    model = chain_of_parameters()
    model.add_observable("seen", "k2")
    given = {} if by_event else {"k": Schedule([0, 1], [1, 0])}
    if by_event:
        model.add_event("time >= 1", {"k": 0})
    model = pickle.loads(pickle.dumps(model))
    result = model.simulate([0, 1, 10], parameters=given, rng=1)
    assert 50 < result["A()"][1] == result["A()"][2] < 150
    assert result["seen"].tolist() == [2, 0, 0]
    assert model.simulate([10], parameters=given, stop="k3 == 0").stop_time == 1
    replaced = model.simulate([10], parameters=given | {"k2": 2}, stop="k3 == 0", rng=1)
    assert 800 < replaced["A()"] < 1200


def test_events_read_parameters_that_follow_their_definitions():
    model = from_net(parameters="k 1; k2 2*k", species="A() 0", reactions="")
    model.add_event("k2 > 2", {"A()": "k2"}, delay="k2")
    result = model.simulate([6.5, 7], parameters={"k": Schedule([0, 1], [1, 3])})
    assert result["A()"].tolist() == [0, 6]


def test_an_event_cannot_set_a_parameter_that_is_following_its_definition():
    model = chain_of_parameters()
    model.add_event("time >= 1", {"k2": 0})
    early, late = model.simulate([1, 10], rng=1)["A()"]
    assert 0 < early == late
    with pytest.raises(ValueError, match=r"an event sets 'k2', but it is defined as 2 \* k"):
        model.simulate([10], parameters={"k": Schedule([0, 2], [1, 3])})


def test_a_file_may_name_a_parameter_time_or_pi():
    model = from_net(parameters="time 3; pi 4", species="A() time*pi", reactions="0 1 time+pi")
    assert propensities(model) == [7]
    model.add_observable("seen", "`time` + pi")
    result = model.simulate([0], parameters={"time": 5})
    assert (result["A()"], result["seen"]) == (20, 9)
    with pytest.raises(ValueError, match="hides the clock"):
        model.add_event("time >= 1", {"A()": 0})
