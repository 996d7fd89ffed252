"""What the results of both simulators have in common."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from dyngen._core.lazy import import_extra
from dyngen._core.state import reading_state
from dyngen.simulation._memory import Outputs
from dyngen.simulation._plan import Plan

MOST_LEGEND_ENTRIES = 12
COMMON_FIELDS = {"runs": int | None, "events": int, "truncated": bool}


class Result:
    """The base of a simulator's result.

    A subclass sets `__module__` to "dyngen.simulation", and gives its own attributes' types in
    `_FIELDS`. They are pickled under their names less any leading underscore, and must hold only
    built-in values and arrays. A change to them takes a new `_FORMAT` and a migration in
    `__setstate__`.
    """

    _FORMAT: ClassVar[int] = 1
    _FIELDS: ClassVar[dict[str, Any]] = {}

    runs: int | None
    events: int
    truncated: bool

    def __init__(self, plan: Plan, outputs: Outputs) -> None:
        self.runs = plan.runs
        self.events = int(outputs["events"].sum())
        self.truncated = bool(outputs["truncated"].any())

    def _describe(self) -> str:
        """The subclass's part of the repr, such as "3 stations until 100"."""
        raise NotImplementedError

    def __repr__(self) -> str:
        parts = [self._describe(), counted(self.runs or 1, "run"), counted(self.events, "event")]
        if self.truncated:
            parts.append("truncated")
        return f"<{type(self).__name__}: {', '.join(parts)}>"

    def __getstate__(self) -> dict[str, Any]:
        return save_fields(self, self._FORMAT, COMMON_FIELDS | self._FIELDS)

    def __setstate__(self, state: dict[str, Any]) -> None:
        load_fields(self, state, self._FORMAT, COMMON_FIELDS | self._FIELDS)


def save_fields(result: object, number: int, types: dict[str, Any]) -> dict[str, Any]:
    others = dict(vars(result))
    fields = {name.lstrip("_"): others.pop(name) for name in types}
    return {"format": number, **fields, "attributes": others}


def load_fields(result: object, state: dict[str, Any], newest: int, types: dict[str, Any]) -> None:
    with reading_state(state, newest, type(result)):
        fields = {name: state[name.lstrip("_")] for name in types}
        for name, value in fields.items():
            if not isinstance(value, types[name]):
                raise TypeError(f"{name.lstrip('_')} cannot be a {type(value).__name__}")
        vars(result).update(state["attributes"], **fields)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def load_pandas() -> Any:
    return import_extra("pandas", "pandas")


def index_of_names(names: Sequence[Hashable], title: str) -> Any:
    """A pandas Index that holds the names unchanged.

    Left to infer a dtype, pandas turns 1 beside 2.5 into 1.0, and None beside text into NaN.
    """
    is_uniform = set(map(type, names)) in ({str}, {int}, {float}, {bool})
    dtype = None if is_uniform else object
    return load_pandas().Index(names, dtype=dtype, name=title, tupleize_cols=False)


def axes_or_new(ax: Any) -> Any:
    """The caller's matplotlib axes, or those of a new figure."""
    return import_extra("matplotlib.pyplot", "plot").subplots()[1] if ax is None else ax


def add_legend(ax: Any, labels: Mapping[Any, str]) -> None:
    """Show each new line's label after those that the axes had, unless there are too many."""
    if not 0 < len(labels) <= MOST_LEGEND_ENTRIES:
        return
    earlier = zip(*ax.get_legend_handles_labels(), strict=True)
    entries = {line: label for line, label in earlier if line not in labels} | dict(labels)
    # The texts are set afterwards, since matplotlib leaves out a label that starts with "_".
    legend = ax.legend(list(entries), [""] * len(entries))
    for text, label in zip(legend.get_texts(), entries.values(), strict=True):
        text.set_text(label)


def plot_runs(ax: Any, times: Any, counts: Any, level: float, label: str) -> Any:
    """Draw one run as steps, or the mean of several in a band. Return the line."""
    if len(counts) == 1:
        return ax.step(times, counts[0], where="post", label=label)[0]
    (line,) = ax.plot(times, counts.mean(axis=0), label=label)
    low, high = np.quantile(counts, [(1 - level) / 2, (1 + level) / 2], axis=0)
    ax.fill_between(times, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
    return line
