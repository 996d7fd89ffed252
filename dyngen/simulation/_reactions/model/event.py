"""One event of a model."""

from collections.abc import Callable, Mapping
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
    # A factor for some of the new values, worked out as it fires: it makes a concentration a count.
    scales: Mapping[Any, Expression] = {}

    def effects(self) -> list[Expression]:
        """Its expressions other than the trigger."""
        timing = filter(None, [self.delay, self.priority])
        return [*self.assignments.values(), *self.scales.values(), *timing]

    def converted(self, convert: Callable[[Any], Any]) -> "Event":
        """A copy with the function's result in place of each expression."""
        return self._replace(
            trigger=convert(self.trigger),
            assignments={key: convert(value) for key, value in self.assignments.items()},
            delay=self.delay and convert(self.delay),
            priority=self.priority and convert(self.priority),
            scales={key: convert(value) for key, value in self.scales.items()},
        )
