"""One reaction of a model."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias

from dyngen.simulation._reactions.expressions import Expression
from dyngen.simulation._reactions.model.species import SpeciesTable, as_count, as_names
from dyngen.simulation._schedule import Schedule

# Each term is a species' number and an amount.
Terms: TypeAlias = tuple[tuple[int, int], ...]


class Propensity(str):
    """The text of a whole propensity, which `ReactionNetwork.reactions` gives for a rate."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"Propensity({str(self)!r})"


class ScheduledPropensity(Schedule):
    """As `Propensity`, for a whole propensity that is a Schedule."""

    __slots__ = ()

    def plain(self) -> Schedule:
        return Schedule(self.times, self.values, self.period)

    def __repr__(self) -> str:
        return f"Propensity({self.plain()!r})"


class Reaction(NamedTuple):
    reactants: Terms
    products: Terms
    law: float | Expression
    is_mass_action: bool = True  # the law is a rate; otherwise it is the whole propensity
    label: str | None = None  # its id in a file

    def equation(self, names: Sequence[Hashable]) -> str:
        """Such as "2 A + B -> nothing"."""
        return f"{describe_side(self.reactants, names)} -> {describe_side(self.products, names)}"


def as_terms(side: Any, table: SpeciesTable, argument: str) -> Terms:
    """Check one side of a reaction, and sort it by species."""
    amounts: dict[int, int] = {}
    if hasattr(side, "items"):
        for name, amount in side.items():
            species = table.number_of(name, argument)
            amount = as_count(amount, "multiplicity", name, argument)
            if species in amounts:
                amount = as_count(amount + amounts[species], "multiplicity", name, argument)
            if amount:
                amounts[species] = amount
    else:
        for name in side if type(side) is list else as_names(side, table.numbers, argument):
            species = table.number_of(name, argument)
            amounts[species] = amounts.get(species, 0) + 1
    return tuple(sorted(amounts.items()))


def describe_side(terms: Terms, names: Sequence[Hashable]) -> str:
    parts = [
        f"{names[species]}" if amount == 1 else f"{amount} {names[species]}"
        for species, amount in terms
    ]
    return " + ".join(parts) or "nothing"
