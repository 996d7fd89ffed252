"""The four measures that `simulate` estimates and `solve` gives exactly."""

from typing import Any

import numpy as np

from dyngen._core.aliases import Floats
from dyngen.simulation._queueing.model.model import Model
from dyngen.simulation._result import (
    MOST_LEGEND_ENTRIES,
    axes_or_new,
    counted,
    load_pandas,
)

MEASURES = ("mean_number", "throughput", "utilization", "response_time")
MEASURE_FIELDS: dict[str, Any] = dict.fromkeys(MEASURES, np.ndarray)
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


@np.errstate(all="ignore")
def measures_of(model: Model, number: Floats, flow: Floats, load: Floats) -> dict[str, Floats]:
    """The four measures in the user's shape, from arrays that are (kinds, stations)."""
    response = np.where(flow > 0, number / flow, np.nan)  # Little's law
    return shaped(model, number, flow, np.minimum(load / model.servers, 1), response)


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

    def _error(self, measure: str) -> Floats | None:
        return None

    def to_frame(self) -> Any:
        """Return a pandas DataFrame with a column for each measure.

        Its index is ``station``, or ``(class, station)`` if the rates were given by class.
        """
        pandas, shape = load_pandas(), self.mean_number.shape
        if len(shape) == 1:
            index = pandas.RangeIndex(shape[0], name="station")
        else:
            index = pandas.MultiIndex.from_product(map(range, shape), names=["class", "station"])
        return pandas.DataFrame({name: getattr(self, name).ravel() for name in MEASURES}, index)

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
        ax.locator_params(axis="x", integer=True, min_n_ticks=1)
        if 1 < kinds <= MOST_LEGEND_ENTRIES:
            ax.legend()
        return ax
