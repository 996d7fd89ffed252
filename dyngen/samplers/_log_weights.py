"""The `log_p` argument: logarithms of weights, of any scale."""

import numpy as np

from dyngen._core.aliases import Floats, Integers
from dyngen._core.weights import real_array

# Within this of the greatest logarithm, a weight scaled by the greatest is a normal float64.
FLOAT_RANGE = 700.0


def refuse_both(p: object, log_p: object) -> None:
    if p is not None and log_p is not None:
        raise TypeError("pass either p or log_p, not both")


def require_one(p: object, log_p: object) -> None:
    refuse_both(p, log_p)
    if p is None and log_p is None:
        raise TypeError("pass weights as p, or their logarithms as log_p")


def bad_logarithm(index: object, value: float) -> ValueError:
    return ValueError(f"log_p at index {index} must be finite or -inf, not {value}")


def as_log_weights(log_p: object) -> Floats:
    """A checked copy."""
    logs = np.array(real_array(log_p, "log_p"), np.float64)
    if not logs.max(initial=0) < np.inf:
        index = int(np.argmin(logs < np.inf))
        raise bad_logarithm(index, logs[index])
    return logs


def to_weights(logs: Floats) -> Floats:
    """In place, with the greatest weight 1. Those below 5e-324 of it become 0."""
    with np.errstate(over="ignore", under="ignore"):
        logs -= logs.max(initial=-np.finfo(np.float64).max)
        return np.exp(logs, out=logs)


def fit_in_floats(logs: Floats) -> bool:
    """Whether `to_weights` keeps every positive weight to full precision."""
    greatest = float(logs.max(initial=-np.inf))
    return not greatest - float(logs.min(initial=np.inf, where=logs > -np.inf)) > FLOAT_RANGE


def draw_in_order(logs: Floats, count: int, rng: np.random.Generator) -> Integers:
    """Draw without replacement: the greatest of logarithm plus Gumbel noise come first.

    `count` is from 1 to the number of finite logarithms.
    """
    noise = rng.gumbel(size=len(logs))
    keys = logs + noise
    leading = np.flatnonzero(keys >= np.partition(keys, -count)[-count])
    leading = leading[np.argsort(keys[leading])]
    logs, noise, keys = logs[leading], noise[leading], keys[leading]
    if (keys[1:] == keys[:-1]).any():
        # Beside a huge logarithm the noise is rounded away, so what the sum lost breaks its ties.
        kept_noise = keys - logs
        lost = (logs - (keys - kept_noise)) + (noise - kept_noise)
        leading = leading[np.lexsort((lost, keys))]
    return leading[::-1][:count]
