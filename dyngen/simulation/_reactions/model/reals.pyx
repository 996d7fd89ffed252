"""Rates and times, which are checked by the same compiled rules as weights."""

from dyngen._core.weights cimport as_weight_array, convert_weight


def as_rate(value, str argument):
    return convert_weight(value, argument, None)


def as_times(values):
    times = as_weight_array(values, "times", False)
    is_earlier = times[1:] < times[:len(times) - 1]
    if is_earlier.any():
        index = is_earlier.argmax() + 1
        raise ValueError(
            f"times must be sorted, but {times[index]} at index {index} follows {times[index - 1]}"
        )
    return times
