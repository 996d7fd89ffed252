"""Makes a model from the reactions and events of an SBML file."""

import math
from collections.abc import Set
from typing import Any

from dyngen.simulation._reactions.expressions import Expression, apply, name, names_in, number
from dyngen.simulation._reactions.model.event import Event
from dyngen.simulation._reactions.model.model import Model
from dyngen.simulation._reactions.readers.builder import (
    Builder,
    Formula,
    PlacedError,
    errors_at,
    read_model,
)
from dyngen.simulation._reactions.readers.sbml.document import Document, entries, place_of
from dyngen.simulation._reactions.readers.sbml.reversible import split_law
from dyngen.simulation._reactions.readers.sbml.symbols import (
    Symbols,
    assignments_of,
    by_id,
    stated_stoichiometry,
)
from dyngen.simulation._reactions.readers.text import File

# Each term is a species and its stoichiometry.
Side = list[tuple[str, Formula]]


def read_sbml(file: File) -> Model:
    return read_model(file, lambda builder: SbmlReader(builder).read())


class SbmlReader:
    def __init__(self, builder: Builder) -> None:
        self.document = Document(builder.text)
        rules = [rule for rule in self.document.list_of("Rules") if not rule.isAssignment()]
        for element in rules + self.document.list_of("Constraints"):
            if element.isSetMath():
                raise PlacedError(f"{place_of(element)}: this element is not supported")
        self.symbols = Symbols(self.document, builder)

    def read(self) -> Model:
        equations = [
            (
                reaction,
                self.side(reaction.getListOfReactants(), reaction),
                self.side(reaction.getListOfProducts(), reaction),
            )
            for reaction in self.document.list_of("Reactions")
        ]
        self.symbols.make_constant(
            [formula for _, left, right in equations for _, formula in left + right]
        )
        model = self.symbols.start_model()
        for reaction, left, right in equations:
            self.add_reaction(model, reaction, left, right)
        for event in self.document.list_of("Events"):
            if has_formula(event.getTrigger()):
                model.add_event(self.event(event))
        return model

    def side(self, references: Any, reaction: Any) -> Side:
        terms = []
        for reference in entries(references):
            key = reference.getSpecies()
            place = f"line {reference.getLine()}: the stoichiometry of {key!r} in reaction "
            place += repr(reaction.getId())
            with errors_at(place):
                terms.append((key, Formula(self.stoichiometry(reference, reaction), place)))
        return terms

    def stoichiometry(self, reference: Any, reaction: Any) -> Expression:
        """The change in the species' amount, which includes any conversion factor."""
        symbols, key = self.symbols, reference.getSpecies()
        if key not in symbols.species:
            raise ValueError("no species has this id")
        species = symbols.species[key]
        if species.getBoundaryCondition() or species.getConstant():
            return number(0)
        if key in symbols.rules:
            raise ValueError("both a reaction and a rule set this species")
        if reference.isSetStoichiometryMath():
            tree = symbols.formula(reference.getStoichiometryMath(), reaction).tree
        elif reference.getId() in symbols.references:
            tree = name(reference.getId())
        else:
            tree = number(stated_stoichiometry(reference))
        factor = species.getConversionFactor() or self.document.conversion_factor
        return apply("*", tree, symbols.look_up(factor)) if factor else tree

    def multiplicities(self, side: Side) -> dict[str, int]:
        multiplicities: dict[str, int] = {}
        for key, formula in side:
            value = self.symbols.write_out(formula).value
            if not (0 <= value < 2**53 and math.isclose(value, round(value), rel_tol=1e-12)):
                raise PlacedError(
                    f"{formula.place}: with any conversionFactor, it must be a whole number of "
                    f"molecules, not {value}"
                )
            if value:
                multiplicities[key] = multiplicities.get(key, 0) + round(value)
        return multiplicities

    def add_reaction(self, model: Model, reaction: Any, left: Side, right: Side) -> None:
        label = reaction.getId()
        reactants, products = self.multiplicities(left), self.multiplicities(right)
        with errors_at(self.symbols.definitions[label].place):
            is_reversible = reaction.getReversible() or not reaction.isSetReversible()
            directions = self.directions(label, left, right) if is_reversible else []
            if not directions:
                model.add_reaction(reactants, products, self.symbols.meanings[label], label=label)
            else:
                model.add_reaction(reactants, products, directions[0], label=label)
                model.add_reaction(products, reactants, directions[1], label=f"{label} (backward)")

    def directions(self, label: str, left: Side, right: Side) -> list[Expression]:
        """The forward and the backward law, or nothing if the law is no net rate."""
        symbols = self.symbols
        law, place = symbols.definitions[label]

        def reads(tree: Expression) -> Set[str]:
            return {*names_in(tree), *names_in(symbols.write_out(Formula(tree, place)))}

        # A difference within a rule, such as `total - bound`, is an amount and no net rate,
        # unless the rule is the whole law.
        names = [key for key in names_in(law) if key not in symbols.compartments]
        if len(names) == 1 and names[0] in symbols.definitions and names[0] not in symbols.species:
            law = symbols.meanings[label]
        parts = split_law(law, {key for key, _ in left}, {key for key, _ in right}, reads)
        return [symbols.write_out(Formula(part, place)) for part in parts or ()]

    def event(self, event: Any) -> Event:
        """Where a level lacks an attribute, or a file omits it, it is true."""
        symbols, trigger = self.symbols, event.getTrigger()

        def tree_of(element: Any) -> Expression:
            return symbols.write_out(symbols.formula(element, event))

        values, scales = {}, {}
        for key, assignment in by_id(assignments_of(event)).items():
            place = place_of(assignment, event)
            if key not in symbols.amounts and key not in symbols.parameters:
                raise PlacedError(f"{place}: it must set a species or a value that no rule defines")
            values[key] = tree_of(assignment)
            scales[key] = symbols.write_out(Formula(symbols.scale(key), place))
        delay, priority = event.getDelay(), event.getPriority()
        return Event(
            tree_of(trigger),
            values,
            delay=tree_of(delay) if has_formula(delay) else None,
            priority=tree_of(priority) if has_formula(priority) else None,
            is_persistent=trigger.getPersistent() or not trigger.isSetPersistent(),
            fires_at_start=trigger.isSetInitialValue() and not trigger.getInitialValue(),
            uses_trigger_values=(
                event.getUseValuesFromTriggerTime() or not event.isSetUseValuesFromTriggerTime()
            ),
            label=event.getId() or f"at line {event.getLine()}",
            scales=scales,
        )


def has_formula(element: Any) -> bool:
    return element is not None and bool(element.isSetMath())
