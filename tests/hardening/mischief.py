"""What other code might do to a call's arrays, or to its object, while the call is under way."""

import warnings
from contextlib import suppress

import numpy as np

import dyngen

REFUSALS = (ValueError, IndexError, TypeError, RuntimeError)


def bad_value_for(array):
    return -(2**40) if array.dtype.kind == "i" else np.nan


def overwrite(arrays):
    for array in arrays:
        if array.dtype != bool:
            array[...] = bad_value_for(array)


def recast(arrays):
    """Change the arrays in place to hold more items, of one byte each."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        for array in arrays:
            with suppress(ValueError):  # NumPy refuses while anything else refers to the array
                array.resize(0)
            array.dtype = np.int8


def meddle_with(subject):
    """Make the most drastic change that the object allows, which frees its storage if it can."""
    if isinstance(subject, dyngen.DynamicSampler):
        subject.resize(1)
    elif isinstance(subject, dyngen.KeyedSampler):
        subject.clear()
    elif isinstance(subject, dyngen.ReactionNetwork):
        subject.add_reaction([0], [], 1)
    elif isinstance(subject, dyngen.QueueingNetwork):
        subject.simulate(1, max_events=5, rng=0)
    elif hasattr(subject, "update"):
        with suppress(ValueError):  # not every method allows it
            subject[:] = subject.weights[::-1]
    else:
        subject.generate()
