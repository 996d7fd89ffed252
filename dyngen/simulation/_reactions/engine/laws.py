"""Finds the cheapest form in which the engine can compute each reaction's propensity."""

import math
from collections.abc import Hashable
from typing import NamedTuple

from dyngen.simulation._reactions.engine.rules import Variables
from dyngen.simulation._reactions.engine.runner import LawKind
from dyngen.simulation._reactions.expressions import Expression, names_in, number
from dyngen.simulation._reactions.expressions.laws import find_mass_action, tidy_law
from dyngen.simulation._reactions.model.model import Model
from dyngen.simulation._reactions.model.reaction import Reaction, Terms


class Law(NamedTuple):
    kind: int
    rate: float  # 0 unless the kind is CONSTANT_RATE
    expression: Expression | None  # None if it is


class LawFinder:
    """Thousands of reactions may share one expression, so each is looked at once."""

    def __init__(self, model: Model, variables: Variables) -> None:
        self.species, self.fixed_species = model.species, model.fixed_species
        self.variables = variables
        self.rates: dict[Expression, tuple[Law, Terms]] = {}

    def find(self, reaction: Reaction) -> tuple[Terms, Law]:
        """The reactants that count in mass action or must be present, and the law."""
        reactants, _, law, is_mass_action, _ = reaction
        if not is_mass_action:
            required = tuple(term for term in reactants if term[0] not in self.fixed_species)
            return self.from_propensity(
                required, law if isinstance(law, Expression) else number(law)
            )
        if not isinstance(law, Expression):
            return reactants, Law(LawKind.CONSTANT_RATE, law, None)
        rate, catalysts = self.rates.get(law) or self.rates.setdefault(law, self.from_rate(law))
        if not catalysts:
            return reactants, rate
        if dict(catalysts).keys().isdisjoint(dict(reactants)):
            return tuple(sorted(reactants + catalysts)), rate
        return reactants, self.as_law(law, LawKind.VARYING_RATE)

    def from_rate(self, rate: Expression) -> tuple[Law, Terms]:
        """A rate such as `k * E` is mass action in further species."""
        found = find_mass_action(rate, self.variables.is_moving)
        if found is None:
            return self.as_law(rate, LawKind.VARYING_RATE), ()
        return self.as_rate(found[0]), self.as_terms(found[1])

    def from_propensity(self, reactants: Terms, propensity: Expression) -> tuple[Terms, Law]:
        required = self.species.by_name(reactants)
        found = find_mass_action(
            propensity, lambda key: key in required or self.variables.is_moving(key)
        )
        # The law itself must be 0 while a reactant is lacking.
        if found and all(found[1].get(key, 0) >= amount for key, amount in required.items()):
            return self.as_terms(found[1]), self.as_rate(found[0])
        return reactants, self.as_law(propensity, LawKind.WHOLE_PROPENSITY)

    def as_terms(self, amounts: dict[Hashable, int]) -> Terms:
        return tuple(sorted((self.species.numbers[key], amount) for key, amount in amounts.items()))

    def as_rate(self, rate: Expression) -> Law:
        if rate.operator == "number" and 0 <= rate.value < math.inf:
            return Law(LawKind.CONSTANT_RATE, rate.value, None)
        rate = self.variables.with_switches(rate)
        if rate.uses_time or any(map(self.variables.is_moving, names_in(rate))):
            return self.as_law(rate, LawKind.VARYING_RATE)
        return Law(LawKind.STEADY_RATE, 0, rate)

    def as_law(self, expression: Expression, kind: int) -> Law:
        switched = self.variables.with_switches(expression)
        return Law(kind, 0, tidy_law(switched, self.variables.is_varying))
