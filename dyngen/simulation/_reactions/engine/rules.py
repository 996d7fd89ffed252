"""A model's expressions as bytecode, and its conditions and events as arrays.

    variable   a species, a parameter, time or a switch; they are numbered in that order
    moving     a species that some reaction changes
    switch     a comparison that reads time and no moving species, such as `time % 24 < 8`
    watch      a condition whose changes a run must notice: a switch, `stop`, or a trigger

Laws and triggers read a switch as they read a parameter. So it costs nothing between its changes,
and those are exact breakpoints.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from dyngen._core.aliases import Integers
from dyngen.simulation._reactions import expressions as ex
from dyngen.simulation._reactions.engine.lists import number_lists
from dyngen.simulation._reactions.expressions import Expression
from dyngen.simulation._reactions.model.event import Event
from dyngen.simulation._reactions.model.model import Model

COMPARISONS = ("<", "<=", "==", "!=")
INSTRUCTIONS_PER_STEP = 2  # of the budget between pauses

# timeline.pxd explains these.
ASSIGNMENT = np.dtype([("variable", np.int64), ("code", np.int64), ("scale", np.int64)])
EVENT_RULE = np.dtype(
    [
        ("delay", np.int64),
        ("priority", np.int64),
        ("first_assignment", np.int64),
        ("assignment_count", np.int64),
        ("is_persistent", np.uint8),
        ("fires_at_start", np.uint8),
        ("uses_trigger_values", np.uint8),
    ],
    align=True,
)


@dataclass(frozen=True)
class Version:
    """What a model's tables depend on. Parts are only ever added, so their numbers identify it."""

    reactions: int
    events: int
    observables: int
    parameters: int
    scheduled: frozenset[int]  # the parameters that follow a Schedule
    stop: Expression | None


class Variables:
    """The variables' numbers by name, while tables are being built."""

    def __init__(self, model: Model, version: Version, moving: Iterable[int]) -> None:
        species = model.species.names
        parameters = list(model.parameters)[: version.parameters]
        self.numbers = {key: number for number, key in enumerate(chain(species, parameters))}
        self.time = len(self.numbers)
        self.switches: dict[Expression, Expression] = {}  # each comparison's name
        self.moving = {species[number] for number in moving}
        self.varying = self.moving | {parameters[number] for number in version.scheduled}
        for event in model.events[: version.events]:
            self.varying.update(event.assignments)

    def is_moving(self, key: Hashable) -> bool:
        return key in self.moving

    def is_varying(self, key: Hashable) -> bool:
        return key in self.varying

    def with_switches(self, expression: Expression) -> Expression:
        if not expression.uses_time:
            return expression
        done: dict[int, tuple[Expression, bool, bool]] = {}
        for node in ex.walk(expression):
            parts = [done[id(operand)] for operand in node.operands]
            new = ex.apply(node.operator, *[part[0] for part in parts]) if parts else node
            reads_time = node.operator == "time" or any(part[1] for part in parts)
            moves = (node.operator == "name" and node.value in self.moving) or any(
                part[2] for part in parts
            )
            if node.operator in COMPARISONS and reads_time and not moves:
                new, reads_time = self.switch_for(new), False
            done[id(node)] = new, reads_time, moves
        return done[id(expression)][0]

    def switch_for(self, comparison: Expression) -> Expression:
        if comparison not in self.switches:
            key = object()
            self.switches[comparison] = ex.name(key)
            self.numbers[key] = self.time + len(self.switches)
            self.varying.add(key)
        return self.switches[comparison]

    def inputs(self, expression: Expression) -> list[int]:
        """The variables that it reads and that can change during a run. Time is the last."""
        inputs = [self.numbers[key] for key in ex.names_in(expression) if key in self.varying]
        return [*inputs, self.time] if expression.uses_time else inputs


def may_cancel(condition: Expression) -> bool:
    """Whether a comparison in it reads time more than once, which can make its bounds loose."""
    reads: dict[int, int] = {}
    for node in ex.walk(condition):
        count = (node.operator == "time") + sum(reads[id(operand)] for operand in node.operands)
        if count > 1:
            return True
        reads[id(node)] = 0 if node.operator in COMPARISONS else count
    return False


def lengths_of(is_last: Integers) -> Integers:
    """For each instruction, how many follow it in its expression."""
    ends, places = np.flatnonzero(is_last), np.arange(len(is_last), dtype=np.int64)
    lengths: Integers = ends[np.searchsorted(ends, places)] - places
    return lengths


class Rules:
    """A *code* is where an expression starts in `program.code`, or -1 for no expression."""

    def __init__(
        self, model: Model, version: Version, variables: Variables, laws: Sequence[Expression]
    ) -> None:
        events = model.events[: version.events]
        observables = list(islice(model.observables.copy().values(), version.observables))
        conditions = [*filter(None, [version.stop]), *[event.trigger for event in events]]
        conditions = [variables.with_switches(ex.apply("and", c)) for c in conditions]  # 0 or 1
        watches = [*variables.switches, *conditions]
        effects = [expression for event in events for expression in event.effects()]

        expressions = list(dict.fromkeys(chain(laws, watches, effects, observables)))
        self.program = ex.compile_program(
            expressions, variables.numbers, variables.time, variables.is_varying
        )
        codes = dict(zip([None, *expressions], [-1, *self.program.starts.tolist()], strict=True))
        self.law_codes = np.array([codes[law] for law in laws], np.int64)
        self.watch_codes = np.array([codes[watch] for watch in watches], np.int64)
        self.may_cancel = np.array([may_cancel(watch) for watch in watches], np.uint8)
        self.code_steps = lengths_of(self.program.code["is_last"]) // INSTRUCTIONS_PER_STEP
        self.observable_codes = np.array([codes[value] for value in observables], np.int64)

        self.time_variable, self.switch_count = variables.time, len(variables.switches)
        self.variable_count = variables.time + 1 + self.switch_count
        self.watch_inputs = number_lists([variables.inputs(watch) for watch in watches])
        self.watchers = self.watch_inputs.transposed(self.variable_count)
        self.is_read = self.watchers.lengths() > 0  # by a watch or an event
        for effect in effects:
            self.is_read[variables.inputs(effect)] = True
        self._lay_out_events(events, variables, codes)

    def _lay_out_events(
        self, events: list[Event], variables: Variables, codes: dict[Expression | None, int]
    ) -> None:
        assignments: list[tuple[int, int, int]] = []
        self.events = np.zeros(len(events), EVENT_RULE)
        for number, event in enumerate(events):
            self.events[number] = (
                codes[event.delay],
                codes[event.priority],
                len(assignments),
                len(event.assignments),
                event.is_persistent,
                event.fires_at_start,
                event.uses_trigger_values,
            )
            assignments += [
                (variables.numbers[key], codes[value], codes[event.scales.get(key)])
                for key, value in event.assignments.items()
            ]
        self.assignments = np.array(assignments, ASSIGNMENT)
