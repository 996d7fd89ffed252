"""Turns trees into bytecode for evaluator.pyx: instructions that read and write numbered slots.

The slots are the caller's, then constants and the prologue's results, mixed with scratch slots.
Operations are never reordered, so `floor(X * 0.1 * 10)` rounds as it does in Python.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .arithmetic import UNARY
from .evaluator import Opcode
from .tree import Expression, IsVarying, walk

# As `Instruction` in evaluator.pxd.
INSTRUCTION = np.dtype(
    [("opcode", "u2"), ("is_last", "u2"), ("target", "u4"), ("a", "u4"), ("b", "u4"), ("c", "u4")]
)

OPCODES = {
    "+": Opcode.ADD,
    "-": Opcode.SUBTRACT,
    "*": Opcode.MULTIPLY,
    "/": Opcode.DIVIDE,
    "//": Opcode.FLOOR_DIVIDE,
    "%": Opcode.MODULO,
    "**": Opcode.POWER,
    "<": Opcode.LESS,
    "<=": Opcode.LESS_EQUAL,
    "==": Opcode.EQUAL,
    "!=": Opcode.NOT_EQUAL,
    "if": Opcode.SELECT,
    "and": Opcode.MULTIPLY,  # its operands are 0 or 1
    "or": Opcode.MAX,
    **{key: Opcode[key.upper()] for key in {*UNARY, "min", "max", "rem"} - {"neg", "not"}},
}
# An outer and an inner opcode, and the one that does both with the inner result on the left.
COMPOUNDS: dict[tuple[int, int], int] = {
    (Opcode.ADD, Opcode.ADD): Opcode.ADD_ADD,
    (Opcode.ADD, Opcode.MULTIPLY): Opcode.MULTIPLY_ADD,
    (Opcode.MULTIPLY, Opcode.MULTIPLY): Opcode.MULTIPLY_MULTIPLY,
    (Opcode.DIVIDE, Opcode.MULTIPLY): Opcode.MULTIPLY_DIVIDE,
}

# An opcode and its operands. An operand is a slot, or ~i for the result of the expression's step i.
Step = tuple[int, ...]


class Program(NamedTuple):
    """`code[0]` starts the prologue, which must run after a name that is not varying changes."""

    code: NDArray[np.void]
    starts: NDArray[np.int64]  # where each expression's code starts
    values: NDArray[np.float64]  # the slots, with the constants filled in


def compile_program(
    expressions: Iterable[Expression],
    slots: Mapping[Any, int],
    time_slot: int,
    is_varying: IsVarying,
) -> Program:
    compiler = _Compiler(slots, time_slot, is_varying)
    trees = list(expressions)  # keeps their ids in use
    starts: dict[int, int] = {}
    for tree in trees:
        if id(tree) not in starts:
            starts[id(tree)] = len(compiler.body)
            compiler.add(tree)
    prologue = [_encode(step, slot, False) for step, slot in compiler.hoisted.items()]
    zero = compiler.constant(0.0)
    prologue.append(_encode((Opcode.COPY, zero), zero, True))
    return Program(
        np.fromiter(chain(prologue, compiler.body), INSTRUCTION),
        np.array([starts[id(tree)] for tree in trees], np.int64) + len(prologue),
        np.array(compiler.values),
    )


def _encode(step: Step, target: int, is_last: bool) -> tuple[int, ...]:
    return (step[0], is_last, target, *step[1:], step[1], step[1])[:6]


class _Compiler:
    def __init__(self, slots: Mapping[Any, int], time_slot: int, is_varying: IsVarying) -> None:
        self.slots = slots
        self.time_slot = time_slot
        self.is_varying = is_varying
        self.values = [0.0] * (max([time_slot, *slots.values()]) + 1)
        self.constants: dict[str, int] = {}
        self.hoisted: dict[Step, int] = {}  # the prologue's steps and their slots
        self.varying_slots = {time_slot}
        self.free_scratch: list[int] = []
        self.body: list[tuple[int, ...]] = []

    def new_slot(self, value: float = 0.0) -> int:
        self.values.append(value)
        return len(self.values) - 1

    def constant(self, value: float) -> int:
        key = value.hex()  # tells -0 from 0
        if key not in self.constants:
            self.constants[key] = self.new_slot(value)
        return self.constants[key]

    def add(self, tree: Expression) -> None:
        steps = _combine(self.list_steps(tree), self.constant(1.0))
        last_uses = {operand: at for at, step in steps.items() for operand in step[1:]}
        scratch: dict[int, int] = {}
        last = next(reversed(steps))
        for at, (opcode, *operands) in steps.items():
            slots = [scratch.get(operand, operand) for operand in operands]
            for operand in operands:
                if operand in scratch and last_uses[operand] == at:
                    self.free_scratch.append(scratch.pop(operand))
            scratch[at] = self.free_scratch.pop() if self.free_scratch else self.new_slot()
            self.body.append(_encode((opcode, *slots), scratch[at], at == last))
        self.free_scratch += scratch.values()

    def list_steps(self, tree: Expression) -> dict[int, Step]:
        """Keyed by their operands ~i. Equal steps are made once, and fixed ones are hoisted."""
        steps: dict[Step, int] = {}
        operands: dict[int, int] = {}
        for node in walk(tree):
            if not node.operands:
                operands[id(node)] = self.slot_of(node)
                continue
            step = self.step_for(node.operator, *[operands[id(child)] for child in node.operands])
            if min(step) < 0 or not self.varying_slots.isdisjoint(step[1:]):
                operands[id(node)] = steps.setdefault(step, ~len(steps))
            else:
                if step not in self.hoisted:
                    self.hoisted[step] = self.new_slot()
                operands[id(node)] = self.hoisted[step]
        return {at: step for step, at in steps.items()} or {~0: (Opcode.COPY, operands[id(tree)])}

    def slot_of(self, leaf: Expression) -> int:
        if leaf.operator == "number":
            return self.constant(leaf.value)
        if leaf.operator == "time":
            return self.time_slot
        slot = int(self.slots[leaf.value])
        if self.is_varying(leaf.value):
            self.varying_slots.add(slot)
        return slot

    def step_for(self, operator: str, a: int, *others: int) -> Step:
        if operator == "neg":
            return Opcode.MULTIPLY, a, self.constant(-1.0)
        if operator == "not":
            return Opcode.EQUAL, a, self.constant(0.0)
        if (operator, *others) in [("*", a), ("**", self.constant(2.0))]:
            return Opcode.SQUARE, a
        return OPCODES[operator], a, *others


def _combine(steps: dict[int, Step], one: int) -> dict[int, Step]:
    """Merges a step into the only one that uses it, where a compound opcode does both."""
    uses = Counter(operand for step in steps.values() for operand in step[1:])

    def inner(operand: int) -> Step:
        return steps[operand] if operand < 0 and uses[operand] == 1 else (Opcode.COPY, operand)

    # From the root down, so that a quotient sees its product and its sum before they are merged.
    for at in list(reversed(steps)):
        if len(steps.get(at, ())) == 3:
            steps[at], merged = _compound(steps[at], *map(inner, steps[at][1:]), one=one)
            for operand in merged:
                del steps[operand]
    return steps


def _compound(step: Step, left: Step, right: Step, *, one: int) -> tuple[Step, list[int]]:
    """The step to use instead, and the operands whose own steps it makes needless."""
    opcode, a, b = step
    if opcode == Opcode.DIVIDE and right[0] == Opcode.ADD:
        numerators = [(one, a, [b])]
        if left[0] == Opcode.MULTIPLY:
            numerators += [(left[1], left[2], [a, b]), (left[2], left[1], [a, b])]
        for scale, shared, needless in numerators:
            if shared in right[1:]:
                other = right[2] if right[1] == shared else right[1]
                return (Opcode.SATURATE, scale, shared, other), needless
        return (Opcode.DIVIDE_BY_SUM, a, *right[1:]), [b]
    options = [(left, a, b)] if opcode == Opcode.DIVIDE else [(right, b, a), (left, a, b)]
    for inner, merged, other in options:
        if (opcode, inner[0]) in COMPOUNDS:
            return (COMPOUNDS[opcode, inner[0]], *inner[1:], other), [merged]
    return step, []
