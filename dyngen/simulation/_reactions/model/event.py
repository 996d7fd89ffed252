"""One event of a model."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from dyngen.simulation._reactions.expressions import Expression


class Event(NamedTuple):
    """The defaults are the rules of `add_event`. SBML files can choose the others."""

    trigger: Expression
    assignments: Mapping[Any, Expression]  # by species or parameter
    delay: Expression | None = None
    # Of events that are due together, the highest fires first, and ties are broken at random.
    # Those without a priority come last, in the order of adding.
    priority: Expression | None = None
    is_persistent: bool = True  # otherwise it is cancelled if the trigger turns false first
    fires_at_start: bool = True  # if the trigger is true at time 0
    uses_trigger_values: bool = True  # otherwise the assignments are evaluated when it fires
    label: str | None = None  # its id in a file

    def effects(self) -> list[Expression]:
        """Its expressions other than the trigger."""
        return [*self.assignments.values(), *filter(None, [self.delay, self.priority])]
