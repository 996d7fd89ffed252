"""Parameters that a file defines from others, in a run during which those others change."""

import copy
from collections.abc import Container, Hashable, Iterable
from functools import cache
from typing import Any

from dyngen.simulation._reactions.expressions import Expression, names_in, substitute
from dyngen.simulation._reactions.model.model import Model


def find_derived(
    model: Model, scheduled: Iterable[Hashable], given: Container[Hashable]
) -> tuple[Hashable, ...]:
    """Those that change because their inputs do, in order. A given value replaces a definition."""
    if not model.definitions_last:
        return ()
    assigned = {key for event in model.events.copy() for key in event.assignments}
    changing = assigned.union(scheduled)
    derived = []
    for key, definition in model.definitions.items() if changing else ():
        if key in given or key not in model.parameters or changing.isdisjoint(names_in(definition)):
            continue
        if key in assigned:
            raise ValueError(
                f"an event sets {key!r}, but it is defined as {definition}, which changes too; "
                f"to replace the definition, give {key!r} a value in parameters"
            )
        changing.add(key)
        derived.append(key)
    return tuple(derived)


def write_out(
    model: Model, derived: Iterable[Hashable], stop: Expression | None
) -> tuple[Model, Expression | None]:
    """A copy of the model, and `stop`, with each derived parameter replaced by its definition."""
    meanings: dict[Hashable, Expression] = {}
    for key in derived:
        meanings[key] = substitute(model.definitions[key], meanings)

    @cache  # reactions often share a law
    def written(value: Any) -> Any:
        return substitute(value, meanings) if isinstance(value, Expression) else value

    result = copy.copy(model)
    result.reactions = [each._replace(law=written(each.law)) for each in model.reactions.copy()]
    result.observables = {key: written(value) for key, value in model.observables.copy().items()}
    result.events = [event.converted(written) for event in model.events.copy()]
    return result, written(stop)
