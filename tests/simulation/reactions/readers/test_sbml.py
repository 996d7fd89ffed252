"""What an SBML model means."""

import math
import pickle

import pytest

from dyngen import Schedule
from tests.simulation.reactions.readers.models import (
    NAMESPACES,
    element,
    equations,
    event,
    from_sbml,
    function,
    initially,
    mathml,
    parameter,
    propensities,
    reaction,
    reference,
    rule,
    species,
)

A, B = species("A", 10), species("B", 4)


def values(model, key, times=(0,), **options):
    return model.simulate(times, rng=1, **options)[key].ravel().tolist()


@pytest.mark.parametrize("level", NAMESPACES, ids=str)
def test_amounts_and_concentrations(level):
    model = from_sbml(
        species("A", 10),
        species("B", initialConcentration=3),
        species("C", initialConcentration=3, hasOnlySubstanceUnits=True),
        element("compartment", id="point", spatialDimensions=0),
        species("D", 7, "point"),
        *[reaction(key, "", key, key=f"R{key}") for key in "ABCD"],
        size=2,
        level=level,
    )
    assert dict(model.species) == {"A": 10, "B": 6, "C": 6, "D": 7}
    assert propensities(model) == [5, 3, 6, 7]


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("A - B + -1", 5),
        ("plus() + times() + plus(A) + times(A, B, 2)", 91),
        ("log10(1000) + log(2, 8) + log(3, 9) + ln(exponentiale)", 9),
        ("root(3, 27) + sqrt(B) + B^2", 21),
        ("factorial(B) + ceil(0.2) + floor(1.8) + abs(-1)", 27),
        ("quotient(-7, 2) * rem(-7, 2) + min(A, B, 5) + max(A, B)", 17),
        ("piecewise(1, A < B, 2, lt(1, B, A), 3)", 2),
        ("piecewise(1, xor(true, true, A > B) && implies(false, false) && !(A == B), 0)", 1),
        ("sec(1) + arccot(2) + arcsinh(1) + cos(pi)", 1 / math.cos(1) + math.atan(0.5) - 0.1186264),
        ("time + avogadro / 6.02214179e23", 2.5),
        ('<cn type="rational">1<sep/>4</cn>', 0.25),
        ("<semantics><ci>A</ci><annotation>ten</annotation></semantics>", 10),
        ("<apply><plus/>" + "<ci>B</ci>" * 3000 + "</apply>", 12_000),
        ("<apply><minus/>" * 900 + "<ci>B</ci>" + "</apply>" * 900, 4),
    ],
    ids=lambda value: str(value)[:30],
)
def test_formula(formula, expected):
    model = from_sbml(A, B, reaction("", "A", formula))
    assert propensities(model, time=1.5) == [pytest.approx(expected)]


def test_a_number_with_an_exponent_is_correctly_rounded():
    assert propensities(
        from_sbml(A, reaction("", "A", '<cn type="e-notation">3<sep/>-1</cn>'))
    ) == [0.3]


def test_an_id_is_not_mistaken_for_a_built_in_name():
    law = "<apply><times/><ci>time</ci><ci>pi</ci><ci>lambda</ci></apply>"
    names = [parameter("time", 2), parameter("pi", 3), parameter("lambda", 5)]
    model = pickle.loads(pickle.dumps(from_sbml(A, *names, reaction("", "A", law))))
    assert propensities(model, time=7) == [30]


@pytest.mark.parametrize("level", [(2, 4), (3, 1)], ids=str)
def test_a_local_parameter_hides_others_only_in_its_own_law(level):
    tag = "localParameter" if level[0] == 3 else "parameter"
    local = element(
        f"listOf{tag[0].upper()}{tag[1:]}s", parameter("k", 5, tag), parameter("B", 7, tag)
    )
    model = from_sbml(
        *[A, B, parameter("k", 2), parameter("r"), rule("r", "k + 1")],
        reaction("A", "", "k * B * r", local=local),
        reaction("A", "", "k * B * r", key="S"),
        level=level,
    )
    assert propensities(model) == [5 * 7 * 3, 2 * 4 * 3]
    assert model.parameters == {"cell": 1, "k": 2, "R.k": 5, "R.B": 7}


def test_functions_in_any_order_with_arguments_named_like_species():
    model = from_sbml(
        function("f", "lambda(A, B, g(B, A) * 2)"),
        function("g", "lambda(A, B, A / B)"),
        function("unused", "lambda(x, delay(x, 1))"),
        *[A, B, reaction("", "A", "f(A, B)"), reaction("", "B", "R + 1", key="S")],
    )
    assert propensities(model) == pytest.approx([0.8, 1.8])


def test_initial_assignments_and_rules_in_any_order():
    model = from_sbml(
        *[species("A", 1), species("B"), species("C"), parameter("unused")],
        *[parameter("p"), parameter("q", 99), parameter("k", 2)],
        *[initially("B", "C + p"), initially("A", "q"), initially("q", "k + 1 + time")],
        *[rule("C", "A + p"), rule("p", "k * 5 + time"), initially("cell", "k")],
    )
    assert dict(model.species) == {"A": 6, "B": 46}
    assert values(model, "C", [0, 1]) == [26, 28]
    assert values(model, "B", parameters={"k": 1}) == [12]


def test_boundary_and_constant_species_do_not_change_or_run_out():
    model = from_sbml(
        species("S", boundaryCondition=True),
        species("C", 2, constant=True),
        species("P", 0),
        reaction("SCCC", "P", "10 * C"),
    )
    result = model.simulate([5], runs=1000, rng=1)
    assert (result["S"] == 0).all()
    assert (result["C"] == 2).all()
    assert abs(result["P"].mean() - 100) < 5 * math.sqrt(100 / 1000)


def test_stoichiometry():
    twice = reaction("AA", [reference("B", stoichiometry=3), reference("A", stoichiometry=0)], "1")
    assert equations(from_sbml(A, B, twice)) == ["2 A -> 3 B"]
    as_math = reference("B", element("stoichiometryMath", mathml("n + 1")))
    model = from_sbml(A, B, parameter("n", 2), reaction("A", [as_math], "n"), level=(2, 4))
    assert (equations(model), propensities(model)) == (["A -> 3 B"], [2])
    assert "n" not in model.parameters
    named = reaction("A", [reference("B", id="n", stoichiometry=1)], "n")
    model = from_sbml(A, B, parameter("m", 2), initially("n", "2 * m"), named)
    assert (equations(model), propensities(model)) == (["A -> 4 B"], [4])
    assert model.parameters == {"cell": 1}


def test_conversion_factors():
    model = from_sbml(
        *[A, species("B", 4, conversionFactor="b"), parameter("a", 2), parameter("b", 10)],
        reaction("A", [reference("B", stoichiometry=0.5)], "1"),
        conversionFactor="a",
    )
    assert equations(model) == ["2 A -> 5 B"]


def test_an_infinite_parameter():
    model = from_sbml(A, parameter("most", "INF"), reaction("A", "", "min(A, most)"))
    assert propensities(model) == [10]


@pytest.mark.parametrize(
    ("left", "right", "law", "expected"),
    [
        ("A", "B", "2 * A - 3 * B", [20, 12]),
        ("A", "B", "-3 * B + 2 * A", [20, 12]),
        ("A", "B", "2 * A + -k * (B + 1)", [20, 15]),
        ("A", "B", "-k * (B - A)", [30, 12]),
        ("A", "B", "k * net(A, B) / (A + B - 12)", [15, 6]),
        ("A", "B", "cell * flux", [10, 12]),
        ("A", "B", "k * A * (1 - B / A / 2)", [30, 6]),
        ("AA", "B", "A * (A - 1) / 2 - B", [45, 4]),
        ("A", "", "cell * (2 * A - 5)", [20, 5]),
        ("", "A", "5 - 2 * A", [5, 20]),
        ("A", "B", "k * A", [30]),
        ("AA", "B", "k * A * (A - 1) / 2", [135]),
        ("AA", "B", "k * (A^2 - A) / 2", [135]),
        ("AA", "AAA", "k * A * (A - 1)", [270]),
        ("A", "B", "A * (1 - k / 4)", [2.5]),
        ("", "B", "k * free", [48]),
    ],
)
@pytest.mark.parametrize("reversible", [True, None])
def test_a_reversible_law(left, right, law, expected, reversible):
    model = from_sbml(
        *[function("net", "lambda(x, y, x - y)"), A, B, parameter("k", 3)],
        *[parameter("flux"), rule("flux", "A - k * B"), parameter("free"), rule("free", "20 - B")],
        reaction(left, right, law, reversible=reversible),
    )
    assert propensities(model) == pytest.approx(expected)
    sides = [equation.split(" -> ") for equation in equations(model)]
    assert sides[1:] in ([], [sides[0][::-1]])


def test_an_irreversible_difference_stays_whole():
    assert propensities(from_sbml(A, B, reaction("A", "B", "A - B"))) == [6]


def test_an_event_sets_a_concentration_and_a_new_size_keeps_the_counts():
    model = from_sbml(
        *[A, parameter("seen"), rule("seen", "A")],
        event("time >= 1", {"A": "A + 1"}),
        event("time >= 2", {"cell": "4"}, key="F"),
        event("time >= 3", {"A": "1"}, key="G"),
        size=2,
    )
    assert values(model, "A", [0, 1, 2, 3]) == [10, 12, 12, 4]
    assert values(model, "seen", [0, 1, 2, 3]) == [5, 6, 3, 1]


@pytest.mark.parametrize("delay", [None, "1"])
def test_a_concentration_becomes_a_count_at_the_size_when_its_event_fires(delay):
    model = from_sbml(
        A,
        event("time >= 1", {"A": "A - 2"}, delay=delay, priority="1"),
        event("time >= 1", {"cell": "4"}, key="F", priority="2"),
        size=2,
    )
    assert values(pickle.loads(pickle.dumps(model)), "A", [2]) == [12]


def test_in_level_3_a_compartment_without_dimensions_may_have_a_size():
    point = element("compartment", id="point", spatialDimensions=0, size=2)
    inside = species("D", compartment="point", initialConcentration=3)
    model = from_sbml(point, inside, reaction("D", "", "D"))
    assert (model.species["D"], propensities(model)) == (6, [3])


def test_an_event_that_also_sets_the_size_uses_the_old_one():
    model = from_sbml(A, event("time >= 1", {"cell": "10", "A": "3"}), size=2)
    assert values(model, "A", [1]) == [6]


@pytest.mark.parametrize(
    ("level", "initial_value", "expected"),
    [((2, 4), None, 10), ((3, 1), None, 10), ((3, 1), True, 10), ((3, 1), False, 1)],
)
def test_a_trigger_that_is_true_at_time_0(level, initial_value, expected):
    change = event("time >= 0", {"A": "1"}, trigger={"initialValue": initial_value})
    assert values(from_sbml(A, change, level=level), "A", [0, 1]) == [expected] * 2


@pytest.mark.parametrize(
    ("level", "options", "expected"),
    [
        ((2, 1), {}, 4),
        ((2, 4), {"useValuesFromTriggerTime": False}, 0),
        ((3, 1), {}, 4),
        ((3, 2), {"useValuesFromTriggerTime": False}, 0),
        ((3, 2), {"trigger": {"persistent": False}}, 10),
    ],
)
def test_a_delayed_event(level, options, expected):
    delayed = event("time >= 1 && B > 0", {"A": "B"}, delay="B / 2", **options)
    model = from_sbml(A, B, delayed, event("time >= 2", {"B": "0"}, key="F"), level=level)
    assert values(model, "A", [2.9, 3]) == [10, expected]


@pytest.mark.parametrize(("priority", "expected"), [("B", 2), ("-B", 1)])
def test_the_highest_priority_fires_first(priority, expected):
    first = event("time >= 1", {"A": "1"}, priority=priority)
    second = event("time >= 1", {"A": "2"}, key="F", priority="0")
    assert values(from_sbml(A, B, first, second), "A", [1]) == [expected]


def test_an_element_without_a_formula_has_no_effect():
    empty = [element("assignmentRule", variable="A"), element("initialAssignment", symbol="A")]
    assert values(from_sbml(A, *empty, element("event", id="E")), "A", [1]) == [10]


def test_an_assignment_without_a_formula_leaves_a_stoichiometry_constant():
    empty = element("listOfEventAssignments", element("eventAssignment", variable="n"))
    idle = element("event", element("trigger", mathml("time > 1")), empty)
    made = reaction("", [reference("A", id="n", stoichiometry=2)], "1")
    assert equations(from_sbml(A, made, idle)) == ["nothing -> 2 A"]


def test_an_initial_assignment_does_not_follow_a_schedule():
    model = from_sbml(A, parameter("k", 1), parameter("k2"), initially("k2", "2 * k"))
    model.add_observable("seen", "k2")
    assert values(model, "seen", [0, 2], parameters={"k": Schedule([0, 1], [3, 0])}) == [6, 6]


def test_an_id_time_is_not_the_clock():
    clock = '<csymbol definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'
    total = rule("x", f"<apply><plus/><ci>time</ci>{clock}</apply>")
    assert values(from_sbml(A, parameter("time", 10), parameter("x"), total), "x", [2]) == [12]
