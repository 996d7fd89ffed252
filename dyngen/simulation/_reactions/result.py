"""What a simulation of a reaction network returns."""

from collections.abc import Hashable, Iterable, Iterator
from typing import Any, ClassVar

import numpy as np

from dyngen._core.aliases import Floats, Integers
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
)


class ReactionResult(Result):
    """The counts that `dyngen.ReactionNetwork.simulate` recorded.

    ``result[name]`` is one species' int64 counts, of shape ``(len(times),)``, or
    ``(runs, len(times))`` if `runs` was given. Iterating gives the names.

    Attributes
    ----------
    times : ndarray
        The output times.
    counts : ndarray
        All counts, with the species along a further, last axis.
    runs : int or None
        As given.
    events : int
        The number of reactions that fired, in all runs together.
    truncated : bool
        Whether `max_events` cut a run short.
    end_time : float or ndarray
        For each run, the last output time, or the time at which it was cut short. Under
        ``max_events=k`` that is the time of event k + 1, the first that was left out.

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
    _FIELDS: ClassVar[dict[str, Any]] = {
        "times": np.ndarray,
        "_columns": dict,
        "counts": np.ndarray,
        "end_time": float | np.ndarray,
    }

    def __init__(
        self, plan: Plan, outputs: Outputs, times: Floats, species: Iterable[Hashable]
    ) -> None:
        super().__init__(plan, outputs)
        counts, end_times = outputs["counts"], outputs["end_time"]
        self.times = times
        self._columns = {name: column for column, name in enumerate(species)}
        self.counts: Integers = counts[0] if plan.runs is None else counts
        self.end_time: float | Floats = float(end_times[0]) if plan.runs is None else end_times

    @property
    def species(self) -> tuple[Any, ...]:
        """The names of the recorded species, in the order of the last axis of `counts`."""
        return tuple(self._columns)

    def __getitem__(self, name: Hashable) -> Integers:
        if name not in self._columns:
            raise KeyError(f"{name!r} is not among the recorded species")
        return self.counts[..., self._columns[name]]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._columns)

    def __contains__(self, name: object) -> bool:
        return name in self._columns

    def _describe(self) -> str:
        return f"{len(self._columns):,} species at {counted(len(self.times), 'time')}"

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a column for each species.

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
        return pandas.DataFrame(table, index, columns, copy=True)

    def plot(
        self, species: Iterable[Hashable] | None = None, *, level: float = 0.9, ax: Any = None
    ) -> Any:
        """Plot one run, or the mean and a band over runs, and return the matplotlib axes.

        The plot stops where the first run was cut short, if one was.

        Parameters
        ----------
        species : list or str, optional
            The species to show. The default is all that were recorded.
        level : float, optional
            The band holds this central fraction of the runs at each time.
        ax : matplotlib.axes.Axes, optional
            Where to draw. The default is a new figure.
        """
        if not 0 < level <= 1:
            raise ValueError(f"level must be above 0 and at most 1, not {level}")
        names = self.species if species is None else as_names(species, set(self.species), "species")
        shown = np.searchsorted(self.times, np.min(self.end_time), side="right")
        times, series = self.times[:shown], {name: self[name][..., :shown] for name in names}
        ax = axes_or_new(ax)
        labels = {}
        for name, counts in series.items():
            if (self.runs or 1) == 1:
                (line,) = ax.step(times, counts.ravel(), where="post", label=str(name))
            else:
                (line,) = ax.plot(times, counts.mean(axis=0), label=str(name))
                low, high = np.quantile(counts, [(1 - level) / 2, (1 + level) / 2], axis=0)
                ax.fill_between(times, low, high, color=line.get_color(), alpha=0.25, linewidth=0)
            labels[line] = str(name)
        ax.set(xlabel="time", ylabel="count")
        add_legend(ax, labels)
        return ax
