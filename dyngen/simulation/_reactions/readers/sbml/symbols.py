"""What each id of an SBML model stands for, during a run and at its start."""

import math
from collections.abc import Mapping
from typing import Any

from dyngen.simulation._reactions.expressions import (
    Expression,
    apply,
    name,
    names_in,
    number,
    substitute,
)
from dyngen.simulation._reactions.model.model import Model
from dyngen.simulation._reactions.readers.builder import Builder, Formula, PlacedError, errors_at
from dyngen.simulation._reactions.readers.sbml.document import Document, entries, place_of
from dyngen.simulation._reactions.readers.sbml.formulas import Converter


def references_of(reaction: Any) -> list[Any]:
    return entries(reaction.getListOfReactants()) + entries(reaction.getListOfProducts())


def with_formulas(elements: list[Any]) -> list[Any]:
    """From level 3 version 2, an element without a formula has no effect."""
    return [element for element in elements if element.isSetMath()]


def assignments_of(event: Any) -> list[Any]:
    return with_formulas(entries(event.getListOfEventAssignments()))


def by_id(elements: list[Any]) -> dict[str, Any]:
    """A rule or an assignment is listed under the id of what it sets."""
    found: dict[str, Any] = {}
    for element in elements:
        other = found.setdefault(element.getId(), element)
        if other is not element:
            raise PlacedError(f"{place_of(element)}: it clashes with {place_of(other)}")
    return found


class Symbols:
    """A species is a count. All else that has a value is a parameter, unless a rule defines it.

    A formula keeps the names of rules and reactions until `write_out` replaces them.
    """

    def __init__(self, document: Document, builder: Builder) -> None:
        self.builder = builder
        self.converter = Converter(by_id(document.list_of("FunctionDefinitions")), builder)
        self.species = by_id(document.list_of("Species"))
        self.compartments = by_id(document.list_of("Compartments"))
        reactions = document.list_of("Reactions")
        references = [
            reference
            for reaction in reactions
            for reference in references_of(reaction)
            if reference.isSetId() and document.level > 2
        ]
        self.references = {reference.getId() for reference in references}
        quantities = [*self.compartments.values(), *self.species.values()]
        quantities += [*document.list_of("Parameters"), *references]
        self.quantities = by_id(quantities)
        self.ids = by_id([*quantities, *reactions]).keys()
        rules = with_formulas(document.list_of("Rules"))
        self.setters = by_id(rules + with_formulas(document.list_of("InitialAssignments")))
        for setter in self.setters.values():
            if setter.getId() not in self.quantities:
                raise PlacedError(f"{place_of(setter)}: nothing that has a value has this id")
        self.rules = {rule.getId(): rule for rule in rules}
        self.event_targets = {
            assignment.getVariable()
            for event in document.list_of("Events")
            for assignment in assignments_of(event)
        }
        self.parameters: dict[str, Formula] = {}
        self.amounts: dict[str, Formula] = {}
        self.definitions = {key: self.formula(rule) for key, rule in self.rules.items()}
        for key, element in self.quantities.items():
            if key not in self.rules and (formula := self.starting_formula(key, element)):
                (self.amounts if key in self.species else self.parameters)[key] = formula
        for reaction in reactions:
            self.definitions[reaction.getId()] = self.law(reaction)
        self.meanings = builder.meanings(self.definitions)

    def stated_value(self, key: str) -> float:
        """NaN if there is none. For a species it is an amount or a concentration."""
        element = self.quantities[key]
        if key in self.species:
            if element.isSetInitialAmount():
                return float(element.getInitialAmount())
            is_set, value = element.isSetInitialConcentration(), element.getInitialConcentration()
        elif key in self.compartments:
            size = float(element.getSize())
            return size if element.isSetSize() and not math.isnan(size) else 1.0
        elif key in self.references:
            return stated_stoichiometry(element)
        else:
            is_set, value = element.isSetValue(), element.getValue()
        return float(value) if is_set else math.nan

    def size_around(self, key: str) -> Expression:
        species = self.species[key]
        compartment = species.getCompartment()
        if compartment not in self.compartments:
            raise PlacedError(f"{place_of(species)}: unknown compartment {compartment!r}")
        return name(compartment)

    def scale(self, key: str) -> Expression:
        """In a formula a species is its concentration, unless it has only substance units."""
        if key in self.species and not self.species[key].getHasOnlySubstanceUnits():
            return self.size_around(key)
        return number(1)

    def look_up(self, key: str) -> Expression:
        if key not in self.ids:
            raise ValueError(f"unknown id {key!r}")
        if (
            key in self.quantities
            and key not in self.setters
            and math.isnan(self.stated_value(key))
        ):
            raise ValueError(f"it reads {key!r}, which has no value")
        return name(key) if key in self.rules else apply("/", name(key), self.scale(key))

    def formula(
        self, element: Any, owner: Any = None, local: Mapping[str, str] | None = None
    ) -> Formula:
        place = place_of(element, owner)

        def look_up(key: str) -> Expression:
            if not local or key not in local:
                return self.look_up(key)
            if local[key] not in self.parameters:
                raise ValueError(f"it reads its local parameter {key!r}, which has no value")
            return name(local[key])

        with errors_at(place):
            if not element.isSetMath():
                raise ValueError("it has no formula")
            return Formula(self.converter.convert(element.getMath(), look_up), place)

    def starting_formula(self, key: str, element: Any) -> Formula | None:
        if key in self.setters:
            tree, place = self.formula(self.setters[key])
            return Formula(apply("*", tree, self.scale(key)), place)
        value, place = self.stated_value(key), place_of(element)
        if math.isnan(value):
            # No formula reads it, or `look_up` refuses. A source or a sink needs no amount.
            if key in self.species and not element.getBoundaryCondition():
                raise PlacedError(f"{place}: it has no initial amount or concentration")
            is_needed = key in self.species or key in self.event_targets
            return Formula(number(0), place) if is_needed else None
        if key in self.species and element.isSetInitialConcentration():
            if element.isSetInitialAmount():
                raise PlacedError(f"{place}: it has both an initial amount and a concentration")
            if value:
                return Formula(apply("*", value, self.size_around(key)), place)
        return Formula(number(value), place)

    def law(self, reaction: Any) -> Formula:
        """A local parameter hides any other of its id. The model calls it "reaction.parameter"."""
        law = reaction.getKineticLaw()
        if law is None:
            raise PlacedError(f"{place_of(reaction)}: it has no kineticLaw")
        local = {}
        elements = [law.getParameter(index) for index in range(law.getNumParameters())]
        for key, element in by_id(elements).items():
            local[key] = f"{reaction.getId()}.{key}"
            if element.isSetValue() and not math.isnan(value := element.getValue()):
                self.parameters[local[key]] = Formula(number(value), place_of(element, reaction))
        return self.formula(law, reaction, local)

    def write_out(self, formula: Formula) -> Expression:
        return self.builder.write_out(formula, self.meanings)

    def starts(self) -> tuple[dict[str, Formula], dict[str, Formula]]:
        amounts, parameters = (
            {key: Formula(self.write_out(formula), formula.place) for key, formula in each.items()}
            for each in (self.amounts, self.parameters)
        )
        return amounts, parameters

    def make_constant(self, formulas: list[Formula]) -> None:
        """Replaces the parameters that these depend on by their values, in the whole model.

        The formulas are worked out once, so a new value for such a parameter would not reach them.
        """
        constants = {
            key
            for key, (tree, _) in self.parameters.items()
            if tree.operator == "number" and math.isinf(tree.value)
        } - self.event_targets
        for formula in formulas:
            pending = [formula] if formula.tree.operator != "number" else []
            if pending and self.write_out(formula).uses_time:
                raise PlacedError(f"{formula.place}: it must be constant, but reads the time")
            while pending:
                for key in names_in(self.write_out(pending.pop())):
                    if key in self.species or key in self.event_targets:
                        raise PlacedError(
                            f"{formula.place}: it must be constant, but reads {key!r}"
                        )
                    if key not in constants:
                        constants.add(key)
                        pending.append(self.parameters[key])
        for key in constants:
            formula = self.parameters.pop(key)
            at_start = substitute(self.write_out(formula), {}, time=0)
            self.definitions[key] = Formula(at_start, formula.place)
        if constants:
            self.meanings = self.builder.meanings(self.definitions)

    def start_model(self) -> Model:
        model = self.builder.start_model(*self.starts())
        model.fix_species(
            [
                key
                for key, species in self.species.items()
                if key in self.amounts and (species.getBoundaryCondition() or species.getConstant())
            ]
        )
        for key in self.rules:
            scale = self.write_out(Formula(self.scale(key), self.definitions[key].place))
            model.add_observable(key, apply("*", self.meanings[key], scale))
        return model


def stated_stoichiometry(reference: Any) -> float:
    value = reference.getStoichiometry()
    # Level 3 has no default. Level 2 reads a rational number as two attributes.
    return 1.0 if math.isnan(value) else float(value / reference.getDenominator())
