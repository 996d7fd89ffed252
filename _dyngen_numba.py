"""The `numba_extensions` entry point, which every Numba program on the machine runs.

It stands outside the package so that a program which does not use dyngen does not load it. If
dyngen is imported later, it sees this module and registers itself.
"""

import sys
from importlib import import_module


def register() -> None:
    """Teach Numba about DynamicSampler, if dyngen is in use."""
    if "dyngen" in sys.modules:
        import_module("dyngen.interop._numba_sampler")
