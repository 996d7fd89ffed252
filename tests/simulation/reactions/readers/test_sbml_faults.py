"""SBML that is refused, and faults that are forgiven."""

import io

import pytest

from dyngen import ReactionNetwork
from dyngen.simulation._reactions.readers.sbml import screen
from tests.simulation.reactions.readers.models import (
    NAMESPACES,
    element,
    event,
    function,
    initially,
    line_of,
    mathml,
    parameter,
    propensities,
    reaction,
    reference,
    rule,
    sbml,
    species,
)

BASE = [species("A", 10), species("B", 4), parameter("k", 2)]
DECAY = reaction("A", "", "k * A")


def read(text):
    return ReactionNetwork.from_sbml(io.StringIO(text))


def law(formula):
    return reaction("A", "", formula)


def package(name, required=True):
    uri = f"http://www.sbml.org/sbml/level3/version1/{name}/version1"
    return f'xmlns:{name}="{uri}" {name}:required="{str(required).lower()}"'


# The first part is the one at fault.
FAULTS = {
    "rateRule 'k': .*not supported": [rule("k", "1", "rateRule")],
    "algebraicRule 'sum': .*not supported": [element("algebraicRule", mathml("k"), id="sum")],
    "constraint 'few': .*not supported": [element("constraint", mathml("A < 5"), id="few")],
    "reaction 'R': fast": [reaction("A", "", "k", fast=True)],
    "reaction 'R': it has no kineticLaw": [reaction("A", "", None)],
    "reaction 'R': the function 'delay' is not": [law("delay(A, 1)")],
    "reaction 'R': the function 'rateOf' is not": [law("rateOf(A)")],
    "event 'E': the function 'delay'": [event("delay(A, 1) > 0", {"A": "1"})],
    "reaction 'R': unknown id 'kk'": [law("kk")],
    "reaction 'R': unknown function 'f'": [law("f(A)")],
    "reaction 'R': it reads 'p', which has no value": [law("p"), parameter("p")],
    "reaction 'R': it reads its local parameter 'k'": [
        reaction(
            "A",
            "",
            "k",
            local=element("listOfLocalParameters", parameter("k", tag="localParameter")),
        )
    ],
    "reaction 'R': f is given 2 arguments": [law("f(A, B)"), function("f", "lambda(x, x)")],
    "reaction 'R': it is malformed": [law("<apply/>")],
    "reaction 'R': - takes 2": [law("<apply><minus/>" + "<cn>1</cn>" * 3 + "</apply>")],
    "reaction 'R': .*which of its differences": [
        reaction("A", "B", "(A - B) * (9 - B)", reversible=True)
    ],
    "'f': it calls itself": [function("f", "lambda(x, f(x))"), law("f(A)")],
    "'f': 'k' is not one of its arguments": [function("f", "lambda(x, k)"), law("f(A)")],
    "'A' in reaction 'R': .*whole.* not 0.5": [
        reaction([reference("A", stoichiometry=0.5)], "", "k")
    ],
    "'A' in reaction 'R': .*whole.* not -1": [
        reaction([reference("A", stoichiometry=-1)], "", "k")
    ],
    "'A' in reaction 'R': .*constant, but reads 'B'": [
        reaction([reference("A", id="n")], "", "k"),
        rule("n", "B"),
    ],
    "'A' in reaction 'R': .*constant, but reads the time": [
        reaction([reference("A", id="n")], "", "k"),
        rule("n", "time"),
    ],
    "'A' in reaction 'R': .*constant, but reads 'n'": [
        reaction([reference("A", id="n")], "", "k"),
        event("time > 1", {"n": "2"}),
    ],
    "'Z' in reaction 'R': no species": [reaction("Z", "", "k")],
    "'A' in reaction 'R': both a reaction and a rule": [DECAY, rule("A", "B")],
    "assignmentRule 'k': it depends on itself": [rule("k", "k + 1")],
    "initialAssignment 'k': it depends on itself": [initially("k", "k + 1")],
    "assignmentRule 'z': nothing": [rule("z", "1")],
    "initialAssignment 'k': it clashes with .*assignmentRule": [
        initially("k", "1"),
        rule("k", "2"),
    ],
    "parameter 'A': it clashes with .*species": [parameter("A", 1)],
    "species 'C': it has no initial amount": [species("C")],
    "species 'C': it has both": [species("C", 1, initialConcentration=1)],
    "species 'C': a count must be": [species("C", -1)],
    "species 'C': unknown compartment": [species("C", initialConcentration=1, compartment="x")],
    "eventAssignment 'k' of event 'E': it must set": [event("true", {"k": "1"}), rule("k", "2")],
    "initialAmont": [species("C", 1, initialAmont=2)],
    "initialAmount": [species("C", "1,5")],
    "boundaryCondition": [species("C", 1, boundaryCondition="yes")],
    "kineticlaw": [DECAY.replace("kineticLaw", "kineticlaw")],
    "<sum> is not valid": [law("<apply><sum/><cn>1</cn></apply>")],
    "not valid XML: mismatched tag": [species("C", 1).replace("</species>", "</specie>")],
    # libSBML reads each of these as some other number, and does not complain.
    "'1,5' is no number": [law("<cn>1,5</cn>")],
    "'1.5' is no number of type 'integer'": [law('<cn type="integer">1.5</cn>')],
    "'3<sep/>2' is no number": [law("<cn>3<sep/>2</cn>")],
    "base": [law('<cn type="integer" base="16">10</cn>')],
    "degree must come": [law("<apply><root/><cn>8</cn><degree><cn>3</cn></degree></apply>")],
    "degree must come straight after root": [
        law("<apply><log/><degree><cn>2</cn></degree><cn>8</cn></apply>")
    ],
    "degree must hold one": [law("<apply><root/><degree><pi/><pi/></degree><cn>8</cn></apply>")],
    "log has a logbase but no operand": [law("<apply><log/><logbase><pi/></logbase></apply>")],
    "plus is no operand": [law("<apply><times/><ci>A</ci><plus/></apply>")],
    "times cannot hold": [law("<apply><times><ci>A</ci></times></apply>")],
    "apply has the text '2'": [law("<apply><times/><ci>A</ci> 2 </apply>")],
    "reaction 'R': != takes 2": [law("<apply><neq/>" + "<cn>1</cn>" * 3 + "</apply>")],
    "nested over 1,000": [law("<apply><minus/>" * 10**5 + "<cn>1</cn>" + "</apply>" * 10**5)],
    "nested over": [element("parameter", element("annotation", "<a>" * 10**5), id="p")],
    "over 10,000 operands": [law("<apply><plus/>" + "<pi/>" * 10**5 + "</apply>")],
    "over 100 attributes": [element("parameter", **{f"a{i}": 1 for i in range(101)})],
    "over 64 KiB": [element("parameter", id="p", name="a" * 2**16)],
}


@pytest.mark.parametrize("message", FAULTS)
@pytest.mark.parametrize("piece", [3, screen.ELEMENTS_PER_PIECE])
def test_a_fault_gets_its_line_element_and_id(message, piece, monkeypatch):
    monkeypatch.setattr(screen, "ELEMENTS_PER_PIECE", piece)
    text = sbml(*BASE, *FAULTS[message])
    with pytest.raises(ValueError, match=f"line {line_of(text, FAULTS[message][0])}: .*{message}"):
        read(text)


def test_lines_in_remarks_are_counted():
    notes = "<notes>\n<p>a\nb</p>\n</notes><!--\n--><?app\n?>"
    fault = rule("k", "1", "rateRule")
    text = sbml(*BASE, element("parameter", notes, id="p"), fault)
    with pytest.raises(ValueError, match=f"line {line_of(text, fault)}: rateRule"):
        read(text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<html/>", "not SBML"),
        ('<sbml xmlns="http://www.sbml.org/sbml/level1" level="1" version="2"/>', "level '1'"),
        (sbml().partition("<model")[0] + "</sbml>", "no model"),
        # libSBML would end the process on these three.
        (sbml(*BASE, level=(2, 4)).replace('version="4"', 'version="9"'), "no level 2 version '9'"),
        (sbml(*BASE, level=(2, 4)).replace('level="2"', 'level="3"'), "no level 3 version '4'"),
        (sbml(*BASE, level=(2, 4), root=f'xmlns:a="{NAMESPACES[2, 3]}"'), "another level"),
        (sbml(*BASE)[:-30], "not valid XML"),
        (sbml(root=package("arrays")), "package 'arrays' is not supported"),
        (
            sbml(
                root=package("qual"), extra='<qual:listOfTransitions><qual:transition qual:id="t"/>'
            ),
            "qual:transition 't'",
        ),
        (
            sbml(root=package("comp"), extra='<comp:listOfSubmodels><comp:submodel comp:id="s"/>'),
            "comp:submodel 's'",
        ),
        (sbml(*BASE, law("normal(0, 1)"), root=package("distrib")), "'R': .*'normal' is not"),
    ],
    ids=lambda value: value[:25],
)
def test_a_document_that_is_refused(text, message):
    with pytest.raises(ValueError, match=rf"line \d+: .*{message}"):
        read(text)


def test_no_other_file_is_read(tmp_path):
    other = tmp_path / "other.xml"
    other.write_text(sbml(*BASE))
    uri = other.as_uri()
    for doctype in (f'SYSTEM "{uri}"', f'[<!ENTITY e SYSTEM "{uri}">]', '[<!ENTITY e "ee">]'):
        with pytest.raises(ValueError, match="line 2: a DOCTYPE"):
            read(sbml(*BASE).replace("<sbml", f"<!DOCTYPE sbml {doctype}><sbml"))
    external = element(
        "comp:listOfExternalModelDefinitions",
        f'<comp:externalModelDefinition comp:id="other" comp:source="{uri}"/>',
    )
    with pytest.raises(ValueError, match="comp:externalModelDefinition 'other'"):
        read(sbml(root=package("comp")).replace("</sbml>", external + "</sbml>"))


def test_functions_that_double_at_each_step_are_refused():
    functions = [function(f"f{i + 1}", f"lambda(x, f{i}(x) + f{i}(x))") for i in range(40)]
    with pytest.raises(ValueError, match=r"line \d+: functionDefinition .* too large"):
        read(sbml(*BASE, function("f0", "lambda(x, x)"), *functions, law("f40(A)")))


def test_a_huge_comment_is_refused(monkeypatch):
    monkeypatch.setattr(screen, "MAX_TOKEN_BYTES", 2**20)
    with pytest.raises(ValueError, match="over 1 MiB long"):
        read(sbml(*BASE, extra=f"<!--{'a' * 2**23}-->"))


FORGIVEN = {
    "layout that is required and broken": {
        "root": f"{package('layout')} {package('render')}",
        "extra": "<layout:listOfLayouts><layout:nonsense/></layout:listOfLayouts>",
    },
    "an unknown package that is optional": {"root": package("x", False), "extra": "<x:part/>"},
    "ports": {
        "root": package("comp"),
        "extra": '<comp:listOfPorts><comp:port comp:id="p" comp:idRef="A"/></comp:listOfPorts>',
    },
    "an empty list": {"extra": "<listOfEvents/>"},
    "lists out of order": {"extra": "<listOfFunctionDefinitions/>", "level": (2, 4)},
    "a bad annotation": {"extra": "<annotation><a/><a/></annotation><notes>text</notes>"},
    "bad labels": {"metaid": "1 2", "sboTerm": "x", "timeUnits": "a b"},
}


@pytest.mark.parametrize("options", FORGIVEN.values(), ids=FORGIVEN)
def test_a_fault_that_leaves_the_meaning_plain(options):
    assert propensities(read(sbml(*BASE, DECAY, **{"level": (3, 1)} | options))) == [20]
