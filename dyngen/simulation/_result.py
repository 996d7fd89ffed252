"""What the results of both simulators have in common."""

from typing import Any, ClassVar

from dyngen._core.lazy import import_extra
from dyngen._core.state import reading_state
from dyngen.simulation._memory import Outputs
from dyngen.simulation._replication import Plan

MOST_LEGEND_ENTRIES = 12


class Result:
    """The base of a simulator's result.

    A subclass sets `__module__` to "dyngen.simulation", and names its own attributes in `_FIELDS`.
    They are pickled under those names less any leading underscore, and must hold only built-in
    values and arrays. A change to them takes a new `_FORMAT` and a migration in `__setstate__`.
    """

    _FORMAT: ClassVar[int] = 1
    _FIELDS: ClassVar[tuple[str, ...]] = ()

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

    def _attributes_by_key(self) -> dict[str, str]:
        return {name.lstrip("_"): name for name in ("runs", "events", "truncated", *self._FIELDS)}

    def __getstate__(self) -> dict[str, Any]:
        others = dict(vars(self))
        fields = {key: others.pop(name) for key, name in self._attributes_by_key().items()}
        return {"format": self._FORMAT, **fields, "attributes": others}

    def __setstate__(self, state: dict[str, Any]) -> None:
        with reading_state(state, self._FORMAT, type(self)):
            fields = {name: state[key] for key, name in self._attributes_by_key().items()}
            vars(self).update(state["attributes"], **fields)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def load_pandas() -> Any:
    return import_extra("pandas", "pandas")


def axes_or_new(ax: Any) -> Any:
    """The caller's matplotlib axes, or those of a new figure."""
    return import_extra("matplotlib.pyplot", "plot").subplots()[1] if ax is None else ax
