"""What a simulation of a reaction network returns."""

from collections.abc import Hashable, Iterable, Iterator
from itertools import chain
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from dyngen._core.aliases import Floats, Integers
from dyngen._core.state import reading_state
from dyngen.simulation._memory import Outputs
from dyngen.simulation._plan import Plan
from dyngen.simulation._reactions.model.species import as_names
from dyngen.simulation._result import (
    Result,
    add_legend,
    axes_or_new,
    counted,
    index_of_names,
    load_pandas,
    plot_runs,
)


class ReactionResult(Result):
    """The counts that `dyngen.ReactionNetwork.simulate` recorded.

    ``result[name]`` is one species' int64 counts, of shape ``(len(times),)``, or
    ``(runs, len(times))`` if `runs` was given. For an observable it is float64, of the same shape.
    Iterating gives the names of the species, and then those of the observables.

    Attributes
    ----------
    times : ndarray
        The output times.
    counts : ndarray
        All counts of species, with the species along a further, last axis.
    runs : int or None
        As given.
    events : int
        The number of reactions that fired, in all runs together.
    truncated : bool
        Whether `max_events` cut a run short.
    end_time : float or ndarray
        For each run, the last output time, or the time at which it was cut short. Under
        ``max_events=k`` that is the time of event k + 1, the first that was left out.
    stop_time : float or ndarray
        For each run, the time at which the condition in `stop` first held, or NaN.
    log : ndarray or None
        Under ``log=True``, a structured array with the ``run``, ``time`` and ``reaction`` (its
        index) of every firing, in order of run and time.

    Examples
    --------
    >>> model = dyngen.ReactionNetwork({"A": 3})
    >>> model.add_reaction(["A"], [], rate=1.0)
    >>> result = model.simulate([0, 100], runs=2, rng=1)
    >>> result
    <ReactionResult: 1 species at 2 times, 2 runs, 6 events>
    >>> result["A"]
    array([[3, 0],
           [3, 0]])
    """

    __module__ = "dyngen.simulation"
    _FORMAT = 2
    _FIELDS: ClassVar[dict[str, Any]] = {
        "times": np.ndarray,
        "_columns": dict,
        "counts": np.ndarray,
        "end_time": float | np.ndarray,
        "_observable_columns": dict,
        "_observed": np.ndarray,
        "stop_time": float | np.ndarray,
        "log": np.ndarray | None,
    }

    def __init__(
        self,
        plan: Plan,
        outputs: Outputs,
        times: Floats,
        species: Iterable[Hashable],
        observables: Iterable[Hashable],
    ) -> None:
        super().__init__(plan, outputs)

        def by_run(name: str) -> Any:
            rows = outputs[name]
            if plan.runs is not None:
                return rows
            return rows[0] if rows.ndim > 1 else float(rows[0])

        self.times = times
        self._columns = {name: column for column, name in enumerate(species)}
        self._observable_columns = {name: column for column, name in enumerate(observables)}
        self.counts: Integers = by_run("counts")
        self._observed: Floats = by_run("observables")
        self.end_time: float | Floats = by_run("end_time")
        self.stop_time: float | Floats = by_run("stop_time")
        self.log: NDArray[Any] | None = outputs.get("log")

    def __setstate__(self, state: dict[str, Any]) -> None:
        with reading_state(state, self._FORMAT, type(self)):
            if state["format"] == 1:  # it had no observables, stop or log
                state = state | {
                    "observable_columns": {},
                    "observed": np.zeros((*state["counts"].shape[:-1], 0)),
                    "stop_time": state["end_time"] * np.nan,
                    "log": None,
                }
        super().__setstate__(state)

    @property
    def species(self) -> tuple[Any, ...]:
        """The names of the recorded species, in the order of the last axis of `counts`."""
        return tuple(self._columns)

    @property
    def observables(self) -> tuple[str, ...]:
        """The names of the recorded observables."""
        return tuple(map(str, self._observable_columns))

    def __getitem__(self, name: Hashable) -> NDArray[Any]:
        if name in self._columns:
            return self.counts[..., self._columns[name]]
        if name in self._observable_columns:
            return self._observed[..., self._observable_columns[name]]
        raise KeyError(f"{name!r} is not among the recorded species and observables")

    def __iter__(self) -> Iterator[Any]:
        return chain(self._columns, self._observable_columns)

    def __contains__(self, name: object) -> bool:
        return name in self._columns or name in self._observable_columns

    def _describe(self) -> str:
        recorded = f"{len(self._columns):,} species"
        if self._observable_columns:
            recorded += f" and {counted(len(self._observable_columns), 'observable')}"
        return f"{recorded} at {counted(len(self.times), 'time')}"

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a column for each species and observable.

        It is indexed by time, or by run and time if `runs` was given.
        """
        pandas = load_pandas()
        if self.runs is None:
            index = pandas.Index(self.times, name="time")
        else:
            levels = [range(self.runs), self.times]
            index = pandas.MultiIndex.from_product(levels, names=["run", "time"])
        columns = index_of_names(self.species, "species")
        table = self.counts.reshape(len(index), len(columns))
        frame = pandas.DataFrame(table, index, columns, copy=True)
        if self.observables:
            values = self._observed.reshape(len(index), len(self.observables))
            frame = pandas.concat([frame, pandas.DataFrame(values, index, copy=True)], axis=1)
            frame.columns = index_of_names(list(self), "species")
        return frame

    def plot(
        self, species: Iterable[Hashable] | None = None, *, level: float = 0.9, ax: Any = None
    ) -> Any:
        """Plot one run, or the mean and a band over runs, and return the matplotlib axes.

        The plot stops where the first run was cut short, if one was.

        Parameters
        ----------
        species : list or str, optional
            The species and observables to show. The default is all that were recorded.
        level : float, optional
            The band holds this central fraction of the runs at each time.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        """
        if not 0 < level <= 1:
            raise ValueError(f"level must be above 0 and at most 1, not {level}")
        names = list(self) if species is None else as_names(species, set(self), "species")
        shown = np.searchsorted(self.times, np.min(self.end_time), side="right")
        times, series = self.times[:shown], {name: self[name][..., :shown] for name in names}
        ax = axes_or_new(ax)
        labels = {}
        for name, counts in series.items():
            line = plot_runs(ax, times, np.atleast_2d(counts), level, str(name))
            labels[line] = str(name)
        ax.set(xlabel="time", ylabel="count")
        add_legend(ax, labels)
        return ax
