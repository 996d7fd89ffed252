"""The measures that `simulate` estimates and `solve` gives exactly."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from dyngen._core.aliases import Floats
from dyngen._core.labels import Labels
from dyngen.simulation._queueing.model.model import Model
from dyngen.simulation._result import MOST_LEGEND_ENTRIES, axes_or_new, counted, load_pandas

FRAME_MEASURES = ("mean_number", "throughput", "utilization", "response_time")
MEASURES = (*FRAME_MEASURES, "waiting_time", "loss_rate", "abandon_rate")
MEASURE_FIELDS: dict[str, Any] = dict.fromkeys(MEASURES, np.ndarray) | {"_names": np.ndarray | None}
MOST_BARS = 60


def describe_shape(shape: tuple[int, ...]) -> str:
    stations = counted(shape[-1], "station")
    if len(shape) == 1:
        return stations
    return f"{stations}, {shape[0]:,} {'class' if shape[0] == 1 else 'classes'}"


def check_measure(measure: str) -> str:
    if not (isinstance(measure, str) and measure in MEASURES):
        raise ValueError(
            f"measure must be one of {', '.join(map(repr, MEASURES))}, not {measure!r}"
        )
    return measure


def per_visit(jobs: Floats, visits: Floats) -> Floats:
    """Little's law: the time that a visit takes, from the mean number and the visits' rate."""
    return np.where(visits > 0, jobs / visits, np.nan)


@np.errstate(all="ignore")
def measures_of(
    model: Model, number: Floats, flow: Floats, load: Floats, waiting: Floats
) -> dict[str, Floats]:
    """The measures of a network that loses no job, from arrays that are (kinds, stations)."""
    utilization = np.minimum(load / model.servers, 1)
    times = per_visit(number, flow), per_visit(waiting, flow)
    return shaped(model, number, flow, utilization, *times, 0 * flow, 0 * flow)


def upgrade_measures(old: dict[str, Any]) -> dict[str, Any]:
    """Add what the first format lacks. It tells the waiting time only at a delay station."""
    flow = old["throughput"]
    waiting = np.where((old["utilization"] == 0) & (old["response_time"] >= 0), 0.0, np.nan)
    return old | {"waiting_time": waiting, "loss_rate": 0 * flow, "abandon_rate": 0 * flow}


def shaped(model: Model, *arrays: Floats) -> dict[str, Floats]:
    return {
        name: np.ascontiguousarray(array).reshape(model.shape)
        for name, array in zip(MEASURES, arrays, strict=True)
    }


class Measures:
    """What `QueueingResult` and `QueueingSolution` have in common."""

    mean_number: Floats
    throughput: Floats
    utilization: Floats
    response_time: Floats
    waiting_time: Floats
    loss_rate: Floats
    abandon_rate: Floats
    _names: Labels | None

    @property
    def names(self) -> tuple[Any, ...] | None:
        """The names of the stations, or None if they have none."""
        return None if self._names is None else tuple(self._names.tolist())

    def _error(self, measure: str) -> Floats | None:
        return None

    def to_frame(self, measures: Iterable[str] | str = FRAME_MEASURES) -> Any:
        """Return a pandas DataFrame with a column for each of the measures.

        Its index is ``station``, or ``(class, station)`` if the rates were given by class. It holds
        the stations' names, if they have any.
        """
        if not isinstance(measures, Iterable):
            raise TypeError(f"measures must be a list of measures' names, not {measures!r}")
        chosen = [measures] if isinstance(measures, str) else measures
        columns = {name: getattr(self, name).ravel() for name in map(check_measure, chosen)}
        pandas, (*kinds, stations) = load_pandas(), self.mean_number.shape
        index = pandas.Index(self.names or range(stations), name="station")
        if kinds:
            index = pandas.MultiIndex.from_product(
                [range(*kinds), index], names=["class", "station"]
            )
        return pandas.DataFrame(columns, index)

    def plot(self, measure: str = "mean_number", *, ax: Any = None) -> Any:
        """Draw one measure by station and class, and return the matplotlib axes.

        A small network gets bars, with whiskers of two standard errors if it was simulated. A
        large one gets a line for each class.
        """
        values = np.atleast_2d(getattr(self, check_measure(measure)))
        errors = self._error(measure)
        kinds, stations = values.shape
        ax, width = axes_or_new(ax), 0.8 / kinds
        for kind, row in enumerate(values):
            if values.size > MOST_BARS:
                ax.plot(row, drawstyle="steps-mid", label=f"class {kind}")
            else:
                places = np.arange(stations) + (kind - (kinds - 1) / 2) * width
                whiskers = None if errors is None else 2 * np.atleast_2d(errors)[kind]
                is_drawn = whiskers is not None and np.isfinite(whiskers).any()
                ax.bar(
                    places, row, width, yerr=whiskers if is_drawn else None, label=f"class {kind}"
                )
        ax.set(xlabel="station", ylabel=measure.replace("_", " "))
        if self.names and stations <= MOST_BARS:
            ax.set_xticks(range(stations), [str(name) for name in self.names])
        else:
            ax.locator_params(axis="x", integer=True, min_n_ticks=1)
        if 1 < kinds <= MOST_LEGEND_ENTRIES:
            ax.legend()
        return ax
