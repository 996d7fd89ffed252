"""All that a model holds. `ReactionNetwork` and the readers of files both build one."""

import reprlib
from collections import ChainMap
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from dyngen.simulation._reactions.expressions import Expression, name, names_in
from dyngen.simulation._reactions.model.event import Event
from dyngen.simulation._reactions.model.reaction import Reaction, as_terms
from dyngen.simulation._reactions.model.reals import as_rate
from dyngen.simulation._reactions.model.species import SpeciesTable, as_names
from dyngen.simulation._schedule import Schedule


class Model:
    """Species, parameters and observables share one set of names.

    Expressions name only species and parameters: observables are written out in them. A Schedule
    that is given as a rate becomes a parameter whose name is the Schedule itself.

    Parts are only ever added, so one thread may add while another simulates.
    """

    def __init__(self, species: Any, parameters: Mapping[Any, float | Schedule]) -> None:
        self.species = SpeciesTable(species)
        self.parameters: dict[Any, float | Schedule] = {}
        self.observables: dict[Any, Expression] = {}
        self.names: ChainMap[Any, Any] = ChainMap(
            self.species.numbers, self.parameters, self.observables
        )
        self.reactions: list[Reaction] = []
        self.events: list[Event] = []
        self.fixed_species: set[int] = set()  # reactions do not change them
        # How values at time 0 follow from others, in the order in which they are worked out.
        self.definitions: dict[Any, Expression] = {}
        self.definitions_last = False  # if so, those of parameters hold after time 0 too
        for key, value in parameters.items():
            self._check_new(key, "parameter")
            self.parameters[key] = value if isinstance(value, Schedule) else float(value)

    def sizes(self) -> tuple[int, int, int]:
        return len(self.reactions), len(self.events), len(self.observables)

    def _check_new(self, key: Hashable, kind: str) -> None:
        if key in self.names:
            raise ValueError(f"the {kind} {key!r} needs a name that the model does not have yet")

    def check_variables(self, keys: Iterable[Hashable], argument: str) -> None:
        for key in keys:
            if key not in self.species.numbers and key not in self.parameters:
                known = reprlib.repr([*self.species.names, *self.named_parameters()])
                raise ValueError(
                    f"{key!r} in {argument} is no species or parameter; the model has {known}"
                )

    def named_parameters(self) -> dict[Any, float | Schedule]:
        parameters = self.parameters.copy()
        return {key: parameters[key] for key in parameters if not isinstance(key, Schedule)}

    def fix_species(self, names: Iterable[Hashable]) -> None:
        self.fixed_species.update(self.species.number_of(key, "fixed species") for key in names)

    def define(self, key: Hashable, value: Expression) -> None:
        self.check_variables([key, *names_in(value)], "a definition")
        self.definitions[key] = value

    def add_observable(self, key: Hashable, value: Expression) -> None:
        self._check_new(key, "observable")
        self.observables[key] = value

    def add_reaction(
        self,
        reactants: Any,
        products: Any,
        law: Any,
        is_mass_action: bool = False,
        label: str | None = None,
    ) -> None:
        """`law` is a number, an Expression or a Schedule."""
        consumed = as_terms(reactants, self.species, "reactants")
        produced = as_terms(products, self.species, "products")
        argument = "rate" if is_mass_action else "propensity"
        if isinstance(law, Schedule):
            if law not in self.parameters:
                as_rate(law.values.min(), f"each value of {argument}")
                self.parameters[law] = law
            law = name(law)
        elif not isinstance(law, Expression):
            law = as_rate(law, argument)
        self.reactions.append(Reaction(consumed, produced, law, is_mass_action, label))

    def add_event(self, event: Event) -> None:
        self.check_variables(event.assignments, "assignments")
        self.events.append(event)

    def select(self, chosen: Any) -> tuple[dict[Any, int], dict[Any, int]]:
        """The species and the observables among these names, with their numbers. None is all."""
        observables = {key: number for number, key in enumerate(self.observables.copy())}
        if chosen is None:
            return self.species.numbers, observables
        keys = as_names(chosen, self.names, "species")
        picked = {k: observables[k] for k in keys if isinstance(k, str) and k in observables}
        numbers = [
            self.species.number_of(key, "species")
            for key in keys
            if not (isinstance(key, str) and key in picked)
        ]
        return {self.species.names[number]: number for number in numbers}, picked
