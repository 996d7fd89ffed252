"""A NumPy bit generator that gives the words of a script, and then random ones."""

import ctypes
import itertools
import random
import threading

ONES = 2**64 - 1

Next64 = ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_void_p)
Next32 = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p)
NextDouble = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p)
new_capsule = ctypes.PYFUNCTYPE(
    ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p
)(("PyCapsule_New", ctypes.pythonapi))
CAPSULE_NAME = b"BitGenerator"


class Bitgen(ctypes.Structure):
    _fields_ = (
        ("state", ctypes.c_void_p),
        ("next_uint64", Next64),
        ("next_uint32", Next32),
        ("next_double", NextDouble),
        ("next_raw", Next64),
    )


class Scripted:
    """`used` counts the words taken so far."""

    def __init__(self, words, seed=0):
        filler = random.Random(seed)
        self._words = itertools.chain(words, iter(lambda: filler.getrandbits(64), None))
        self.used = 0
        self.lock = threading.Lock()
        self._bitgen = Bitgen(
            None,
            Next64(self._next),
            Next32(lambda state: self._next(state) >> 32),
            NextDouble(lambda state: (self._next(state) >> 11) / 2**53),
            Next64(self._next),
        )
        self.capsule = new_capsule(ctypes.addressof(self._bitgen), CAPSULE_NAME, None)

    def _next(self, state):
        self.used += 1
        return next(self._words)


def word_for(value, bound):
    """A word that an unbiased multiply-and-shift maps to `value` in range(bound)."""
    return (((value + 1) << 64) - 1) // bound
