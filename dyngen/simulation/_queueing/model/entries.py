"""Arguments whose entries need not be numbers: schedules, laws and names."""

import math
import reprlib
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Set
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dyngen._core.labels import Labels, plain_labels
from dyngen.simulation._queueing.model.arguments import GREATEST_RATE, as_array, entry
from dyngen.simulation._schedule import Schedule
from dyngen.variates._parameters import as_float, is_real
from dyngen.variates._user_functions import find_draw

# Each entry is None, a float or the user's distribution.
Laws: TypeAlias = NDArray[np.object_]
Schedules: TypeAlias = dict[tuple[int, ...], Schedule]

DEEPEST_NESTING = 3


def is_given(laws: Laws) -> NDArray[np.bool]:
    return np.array([law is not None for law in laws.flat], np.bool).reshape(laws.shape)


def split_schedules(
    name: str, value: Any, check: Callable[[str, Schedule], float], none_is_zero: bool = False
) -> tuple[NDArray[Any], Schedules]:
    """Take the schedules out of an array. `check` gives the number that stands in for each."""
    array = as_array(name, value)
    schedules: Schedules = {}
    if array.dtype == object:
        array = array.copy()
        checked: dict[int, tuple[float, Schedule]] = {}  # one often stands in many places
        for index, item in np.ndenumerate(array.copy()):  # the copy keeps each id in use
            if isinstance(item, Schedule):
                if id(item) not in checked:
                    checked[id(item)] = check(entry(name, index), item), plain_schedule(item)
                array[index], schedules[index] = checked[id(item)]
            elif item is None and none_is_zero:
                array[index] = 0
    return array, schedules


def plain_schedule(schedule: Schedule) -> Schedule:
    """Workers may be unable to import a user's subclass."""
    if type(schedule) is Schedule:
        return schedule
    return Schedule(schedule.times, schedule.values, schedule.period)


def require_values(place: str, schedule: Schedule, is_valid: Any, rule: str) -> None:
    for step in np.flatnonzero(~is_valid)[:1]:
        raise ValueError(
            f"{place} must be {rule}, but its schedule is {schedule.values[step]} from time "
            f"{schedule.times[step]}"
        )


def greatest_rate(place: str, schedule: Schedule) -> float:
    rates = schedule.values
    is_valid = (rates >= 0) & (rates <= GREATEST_RATE)
    require_values(place, schedule, is_valid, f"from 0 to {GREATEST_RATE:g}")
    return float(rates.max())


def most_servers(place: str, schedule: Schedule) -> float:
    counts = schedule.values
    is_valid = (counts >= 0) & (counts == np.floor(counts))
    require_values(place, schedule, is_valid, "a whole number from 0 up")
    return max(float(counts.max()), 1)


def as_objects(name: str, value: Any, depth: int = 0) -> Laws:
    """A new array. NumPy alone would take a sampler, which has a length, for a row."""
    if isinstance(value, Mapping | Set) and not hasattr(value, "generate"):
        raise TypeError(f"{name} must be an array or a list, not a {type(value).__name__}")
    if hasattr(value, "__array__") and not hasattr(value, "generate"):
        array = as_array(name, value)
        if array.dtype.kind in "mM":  # as objects, they may turn into integers
            raise TypeError(f"{name} must hold plain numbers, not {array.dtype}")
        return array.astype(object)
    if not isinstance(value, list | tuple | range | Iterator) or depth == DEEPEST_NESTING:
        return np.fromiter([value], object).reshape(())
    rows = [as_objects(name, row, depth + 1) for row in value]
    if len({row.shape for row in rows}) > 1:
        raise ValueError(f"{name} must have rows of one length")
    return np.stack(rows) if rows else np.empty(0, object)


def as_laws(name: str, value: Any) -> Laws:
    laws = as_objects(name, value)
    checked: dict[int, Any] = {id(None): None}  # one law often stands in many places
    entries = laws.copy()  # keeps them alive, so that no id is used twice
    for index, law in np.ndenumerate(entries):
        if id(law) not in checked:
            checked[id(law)] = as_law(name, entry(name, index), law)
        laws[index] = checked[id(law)]
    return laws


def as_law(name: str, place: str, law: Any) -> Any:
    if isinstance(law, Schedule):
        raise TypeError(
            f"{place} cannot be a Schedule; only service_rates, arrival_rates and servers take one"
        )
    if not is_real(law):
        find_draw(law, place)
        if type(law).__module__.startswith("scipy.stats.") and hasattr(law, "cdf"):
            check_parameters(place, law)
        return law
    time = as_float(law) + 0.0
    if name == "patience" and time == math.inf:
        return None
    if not 0 <= time < math.inf:
        hint = "; pandas keeps None only with dtype=object" if math.isnan(time) else ""
        raise ValueError(f"{place} must be a finite time from 0 up, or None, not {time}{hint}")
    if name == "interarrival_times" and time == 0:
        raise ValueError(f"{place} must be above 0, or jobs would arrive for ever at one instant")
    return time


def check_parameters(place: str, law: Any) -> None:
    """SciPy would complain only at the first draw, and without naming the station."""
    try:
        with np.errstate(all="ignore"):
            lowest = law.support()[0] if hasattr(law, "support") else 0
    except TypeError as error:
        raise TypeError(f"{place} is a distribution without its parameters") from error
    if np.ndim(lowest):
        raise ValueError(f"{place} has an array as a parameter; give a list of distributions")
    if np.isnan(lowest):
        raise ValueError(f"{place} is a distribution whose parameters are not valid")


def mean_of(law: Any) -> float:
    """NaN unless the law tells it, as SciPy's do."""
    if isinstance(law, float):
        return law
    try:
        mean = float(law.mean())
    except Exception:  # a mean is not asked of a law, so it may fail in any way
        return math.nan
    return mean if mean >= 0 else math.nan


def for_each(function: Callable[[Any], Any], entries: Iterable[Any]) -> NDArray[Any]:
    """One call for each distinct object, since a law or a schedule often stands in many places."""
    entries = list(entries)
    distinct = {id(each): each for each in entries}
    results = {key: function(each) for key, each in distinct.items()}
    return np.array([results[id(each)] for each in entries])


def is_exponential(law: Any) -> bool:
    stats = sys.modules.get("scipy.stats")  # its laws can exist only once it is loaded
    family = getattr(law, "dist", law)
    return stats is not None and type(family) is type(stats.expon) and law.support()[0] == 0


def is_not_exponential(laws: Laws) -> NDArray[np.bool]:
    """False where there is no law."""
    return np.asarray(is_given(laws) & ~for_each(is_exponential, laws.flat).reshape(laws.shape))


def parse_names(names: Any) -> Labels:
    if isinstance(names, str | bytes | Set | Mapping) or not np.iterable(names):
        raise TypeError(f"names must be a list, one for each station, not {reprlib.repr(names)}")
    given = (name.item() if isinstance(name, np.generic) else name for name in names)
    labels = plain_labels(np.fromiter(given, object))
    places: dict[Any, int] = {}
    for place, name in enumerate(labels.tolist()):
        if places.setdefault(name, place) != place:
            raise ValueError(
                f"names must differ, but stations {places[name]} and {place} are both {name!r}"
            )
    return labels
