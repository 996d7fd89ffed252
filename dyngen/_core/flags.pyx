"""Checks true-or-false arguments, since Python would take "False" or a list of weights as true."""

import reprlib
from collections.abc import Iterable, Sized


def as_flag(value, str name, str advice=""):
    """The truth of a bool, a number or None. `advice` ends the error for a collection."""
    if value is True or value is False:
        return value
    is_text = isinstance(value, (str, bytes, bytearray))
    is_collection = isinstance(value, (Sized, Iterable)) and getattr(value, "ndim", None) != 0
    if is_text or is_collection:
        message = f"{name} must be True or False, not the {type(value).__name__} "
        message += reprlib.repr(value)
        raise TypeError(f"{message}; {advice}" if advice and not is_text else message)
    return bool(value)
