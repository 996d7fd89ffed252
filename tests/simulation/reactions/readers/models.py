"""Writes small model files, and looks into the models that are read from them."""

import io
import math

import libsbml

from dyngen import ReactionNetwork
from dyngen.simulation._reactions.expressions import substitute

NAMESPACES = {
    (2, 1): "http://www.sbml.org/sbml/level2",
    **{(2, v): f"http://www.sbml.org/sbml/level2/version{v}" for v in (2, 3, 4, 5)},
    **{(3, v): f"http://www.sbml.org/sbml/level3/version{v}/core" for v in (1, 2)},
}


def mathml(formula):
    """A formula in libSBML's infix syntax, or the inside of a math element."""
    if formula.startswith("<"):
        return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{formula}</math>'
    text = libsbml.writeMathMLToString(libsbml.parseL3Formula(formula))
    return " ".join(text.partition("?>")[2].split())


def element(tag, *children, **attributes):
    pairs = "".join(
        f' {key}="{str(value).lower() if isinstance(value, bool) else value}"'
        for key, value in attributes.items()
        if value is not None
    )
    return f"<{tag}{pairs}>{''.join(children)}</{tag}>"


def species(key, amount=None, compartment="cell", **attributes):
    return element("species", id=key, compartment=compartment, initialAmount=amount, **attributes)


def parameter(key, value=None, tag="parameter"):
    return element(tag, id=key, value=value)


def reaction(left, right, law, key="R", local="", reversible=False, **attributes):
    """A side is a string of one-letter species, or its elements."""
    sides = [
        element(tag, *[each if "<" in each else reference(each) for each in side])
        for tag, side in [("listOfReactants", left), ("listOfProducts", right)]
        if side
    ]
    law = element("kineticLaw", mathml(law), local) if law else ""
    return element("reaction", *sides, law, id=key, reversible=reversible, **attributes)


def reference(key, *children, **attributes):
    return element("speciesReference", *children, species=key, **attributes)


def rule(key, formula, tag="assignmentRule"):
    return element(tag, mathml(formula), variable=key)


def initially(key, formula):
    return element("initialAssignment", mathml(formula), symbol=key)


def function(key, formula):
    return element("functionDefinition", mathml(formula), id=key)


def event(when, changes, key="E", delay=None, priority=None, trigger=None, **attributes):
    children = [element("trigger", mathml(when), **(trigger or {}))]
    children += [element("delay", mathml(delay))] if delay else []
    children += [element("priority", mathml(priority))] if priority else []
    assignments = [rule(*change, tag="eventAssignment") for change in changes.items()]
    children.append(element("listOfEventAssignments", *assignments))
    return element("event", *children, id=key, **attributes)


LISTS = {
    "listOfFunctionDefinitions": ("<functionDefinition",),
    "listOfCompartments": ("<compartment",),
    "listOfSpecies": ("<species",),
    "listOfParameters": ("<parameter",),
    "listOfInitialAssignments": ("<initialAssignment",),
    "listOfRules": ("<assignmentRule", "<rateRule", "<algebraicRule"),
    "listOfConstraints": ("<constraint",),
    "listOfReactions": ("<reaction",),
    "listOfEvents": ("<event",),
}


def sbml(*parts, level=(3, 2), size=None, root="", extra="", **attributes):
    """Each part has a line. The attributes that level 2 has defaults for are left out."""
    parts = [element("compartment", id="cell", size=size), *parts]
    lists = [
        element(tag, "\n", *[part + "\n" for part in chosen])
        for tag, starts in LISTS.items()
        if (chosen := [part for part in parts if part.startswith(starts)])
    ]
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<sbml xmlns="{NAMESPACES[level]}" level="{level[0]}" version="{level[1]}" {root}>\n'
        f"{element('model', *lists, extra, **attributes)}</sbml>\n"
    )


def net(**blocks):
    """Numbers the entries, which are separated by semicolons."""
    lines = []
    for title, entries in blocks.items():
        numbered = [f" {n} {entry.strip()}" for n, entry in enumerate(entries.split(";"), 1)]
        lines += [f"begin {title}", *(numbered if entries else []), f"end {title}"]
    return "\n".join(lines) + "\n"


def from_sbml(*parts, **options):
    return ReactionNetwork.from_sbml(io.StringIO(sbml(*parts, **options)))


def from_net(**blocks):
    return ReactionNetwork.from_net(io.StringIO(net(**blocks)))


def line_of(text, part):
    return text.count("\n", 0, text.index(part)) + 1


def propensities(network, time=0.0):
    """At the starting counts."""
    model = network._model
    values = {**network.species, **network.parameters}
    counts = list(network.species.values())
    return [
        substitute(each.law, values, time).value
        * math.prod(math.comb(counts[s], n) for s, n in each.reactants if each.is_mass_action)
        for each in model.reactions
    ]


def equations(network):
    return [each.equation(list(network.species)) for each in network._model.reactions]
