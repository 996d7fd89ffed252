"""The counts and parameters with which the runs of one call start."""

import reprlib
from collections.abc import Hashable, Mapping, Sized
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Integers
from dyngen.simulation._reactions.expressions import Expression, names_in, walk
from dyngen.simulation._reactions.expressions.arithmetic import BINARY, UNARY
from dyngen.simulation._reactions.model.arguments import as_parameter
from dyngen.simulation._reactions.model.derived import find_derived
from dyngen.simulation._reactions.model.model import Model
from dyngen.simulation._reactions.model.species import as_count, as_dict
from dyngen.simulation._schedule import Schedule, finite_array


class StartValues(NamedTuple):
    shared: NDArray[Any]  # a value for each species, or for each parameter
    columns: Integers  # those that differ among runs
    by_run: NDArray[Any]  # a row for each run, with a value for each of `columns`


class Start(NamedTuple):
    counts: StartValues
    parameters: StartValues
    schedules: dict[int, Schedule]  # by the parameter's number
    derived: tuple[Hashable, ...]  # the parameters that must follow their definitions in a run


def make_start(model: Model, initial: Any, parameters: Any, runs: int) -> Start:
    """Check the two arguments of `simulate`, and carry them through the model's definitions."""
    defaults = model.parameters.copy()
    given = check_initial(model, initial, runs) | check_parameters(model, parameters, runs)
    scheduled = (key for key in defaults if isinstance(given.get(key, defaults[key]), Schedule))
    derived = find_derived(model, scheduled, given)
    if given and model.definitions:
        follow_definitions(model, given)
    values = [given.get(key, value) for key, value in defaults.items()]
    numbers = model.species.numbers
    counts = {numbers[key]: value for key, value in given.items() if key in numbers}
    return Start(
        lay_out(model.species.counts.copy(), counts, runs),
        lay_out(np.zeros(len(values)), dict(enumerate(map(at_time_0, values))), runs),
        {number: value for number, value in enumerate(values) if isinstance(value, Schedule)},
        derived,
    )


def at_time_0(value: Any) -> Any:
    return value.values[0] if isinstance(value, Schedule) else value


def lay_out(shared: NDArray[Any], values: dict[int, Any], runs: int) -> StartValues:
    columns = [number for number, value in values.items() if isinstance(value, np.ndarray)]
    by_run = np.empty((runs if columns else 0, len(columns)), shared.dtype)
    for column, number in enumerate(columns):
        by_run[:, column] = values.pop(number)
    shared[list(values)] = list(values.values())
    return StartValues(shared, np.array(columns, np.int64), by_run)


def is_for_each_run(value: Any, subject: str, runs: int) -> bool:
    if isinstance(value, str | bytes) or not np.iterable(value):
        return False
    if isinstance(value, Mapping | set | frozenset) or not isinstance(value, Sized):
        raise TypeError(
            f"{subject} must be one number or a list of them, not {reprlib.repr(value)}"
        )
    if len(value) != runs:
        raise ValueError(
            f"{subject} must be one number, or one for each run, but there are {len(value)} "
            f"values and runs is {runs}"
        )
    return True


def check_initial(model: Model, initial: Any, runs: int) -> dict[Hashable, Any]:
    given = as_dict({} if initial is None else initial, "initial", "count")
    for key, value in given.items():
        model.species.number_of(key, "initial")
        if not is_for_each_run(value, f"the count of {key!r} in initial", runs):
            given[key] = as_count(value, "count", key, "initial")
        else:
            counts = value.tolist() if isinstance(value, np.ndarray) else value
            checked = [
                as_count(count, "count", key, f"initial for run {run}")
                for run, count in enumerate(counts)
            ]
            given[key] = np.array(checked, np.int64)
    return given


def check_parameters(model: Model, parameters: Any, runs: int) -> dict[Hashable, Any]:
    given = as_dict({} if parameters is None else parameters, "parameters", "value")
    for key, value in given.items():
        if key not in model.parameters:
            known = reprlib.repr(list(model.named_parameters()))
            raise ValueError(f"unknown parameter {key!r} in parameters; the model has {known}")
        subject = f"the value of {key!r} in parameters"
        is_array = is_for_each_run(value, subject, runs)
        given[key] = finite_array(value, subject) if is_array else as_parameter(key, value)
    return given


def follow_definitions(model: Model, given: dict[Hashable, Any]) -> None:
    """Add to `given` each value that the model defines from those in it."""
    for key, definition in model.definitions.items():
        names = names_in(definition)
        if key in given or given.keys().isdisjoint(names):
            continue
        inputs = {name: at_time_0(given.get(name, default_of(model, name))) for name in names}
        value = evaluate_for_runs(definition, inputs)
        if key in model.species.numbers:
            value = np.rint(value)
            if len(bad := value[~((value >= 0) & (value < 2.0**63))]):
                raise ValueError(
                    f"the count of {key!r} at time 0, which is {definition}, would be {bad[0]:g}"
                )
            value = value.astype(np.int64)
        given[key] = value if value.ndim else value.item()


def default_of(model: Model, key: Hashable) -> Any:
    if key in model.parameters:
        return model.parameters[key]
    return model.species.counts[model.species.numbers[key]]


def evaluate_for_runs(expression: Expression, inputs: dict[Hashable, Any]) -> NDArray[Any]:
    """The value at time 0. Each input is one number, or an array with one for each run."""
    results: dict[int, NDArray[Any]] = {}
    value: Any
    for node in walk(expression):
        operands = [results[id(operand)] for operand in node.operands]
        if node.operator == "if":
            value = np.where(*operands)
        elif operands:
            function = (UNARY if len(operands) == 1 else BINARY)[node.operator]
            with np.errstate(all="ignore"):
                value = np.frompyfunc(function, len(operands), 1)(*operands)
        else:
            value = inputs[node.value] if node.operator == "name" else node.value or 0.0
        results[id(node)] = np.asarray(value, np.float64)
    return results[id(expression)]
