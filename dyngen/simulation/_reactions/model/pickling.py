"""A model as the built-in values that its pickle holds.

Format 1 had species and reactions of mass action with numbers for rates. Format 2 added the rest,
except for an event's `scales`, which came with format 3.
"""

from functools import cache
from typing import Any

from dyngen.simulation._reactions.expressions import Expression, names_in
from dyngen.simulation._reactions.expressions.storage import from_data, to_data
from dyngen.simulation._reactions.model.event import Event
from dyngen.simulation._reactions.model.model import Model

FORMAT = 3


def save_model(model: Model) -> dict[str, Any]:
    # Reactions often share a law. They then share its data too, which pickle stores once.
    data_of = cache(to_data)

    def save(value: Any) -> Any:
        return data_of(value) if isinstance(value, Expression) else value

    names = model.species.names
    reactions = [
        (model.species.by_name(reactants), model.species.by_name(products), save(law), *rest)
        for reactants, products, law, *rest in model.reactions.copy()
    ]
    return {
        "format": FORMAT,
        "species": model.species.by_name(enumerate(model.species.counts.tolist())),
        "parameters": model.parameters.copy(),
        "fixed_species": [names[number] for number in sorted(model.fixed_species)],
        "definitions": {key: save(value) for key, value in model.definitions.items()},
        "definitions_last": model.definitions_last,
        "observables": {key: save(value) for key, value in model.observables.copy().items()},
        "reactions": reactions,
        "events": [event.converted(save)._asdict() for event in model.events.copy()],
    }


def migrate_from_1(state: dict[str, Any]) -> dict[str, Any]:
    reactions = [(*reaction, True, None) for reaction in state["reactions"]]
    added = ["parameters", "fixed_species", "definitions", "observables", "events"]
    return (
        state | {part: {} for part in added} | {"reactions": reactions, "definitions_last": False}
    )


def load_model(state: dict[str, Any]) -> Model:
    if state["format"] == 1:
        state = migrate_from_1(state)
    model = Model(state["species"], state["parameters"])
    loaded: dict[int, Expression] = {}  # by id, since a tuple's hash reads all of it each time

    def load(data: tuple[Any, ...]) -> Expression:
        if id(data) not in loaded:
            loaded[id(data)] = from_data(data)
            model.check_variables(names_in(loaded[id(data)]), "an expression")
        return loaded[id(data)]

    model.fix_species(state["fixed_species"])
    model.definitions_last = bool(state["definitions_last"])
    for key, data in state["definitions"].items():
        model.define(key, load(data))
    for key, data in state["observables"].items():
        model.add_observable(key, load(data))
    for reactants, products, law, is_mass_action, label in state["reactions"]:
        law = load(law) if isinstance(law, tuple) else law
        model.add_reaction(reactants, products, law, bool(is_mass_action), label)
    for fields in state["events"]:
        model.add_event(Event(**fields).converted(load))
    return model
