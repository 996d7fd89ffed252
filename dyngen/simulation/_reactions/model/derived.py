"""Parameters that a file defines from others, in a run during which those others change."""

import copy
from collections.abc import Container, Hashable, Iterable
from functools import cache
from typing import Any

from dyngen.simulation._reactions.expressions import Expression, names_in, substitute
from dyngen.simulation._reactions.model.model import Model

# A chain of n definitions, each read by a law, adds n**2 nodes: a small file could take minutes.
MAX_ADDED_NODES = 1_000_000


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

    added = 0

    @cache  # reactions often share a law
    def written(value: Any) -> Any:
        nonlocal added
        if not isinstance(value, Expression):
            return value
        tree = substitute(value, meanings)
        added += tree.size - value.size
        if added > MAX_ADDED_NODES:
            longest = max(meanings, key=lambda key: meanings[key].size)
            raise ValueError(
                "the parameters that follow a Schedule or an event are defined at too great a "
                f"length: written out, they add over {MAX_ADDED_NODES:,} numbers, names and "
                f"operators to the model's expressions. The longest is {longest!r}; a value or "
                "a Schedule in parameters replaces a definition"
            )
        return tree

    result = copy.copy(model)
    result.reactions = [each._replace(law=written(each.law)) for each in model.reactions.copy()]
    result.observables = {key: written(value) for key, value in model.observables.copy().items()}
    result.events = [event.converted(written) for event in model.events.copy()]
    return result, written(stop)
