"""Exact O(1) draws from discrete distributions whose weights keep changing."""

import sys as _sys
from importlib.util import find_spec as _find_spec
from typing import TYPE_CHECKING as _TYPE_CHECKING

if _find_spec("dyngen._core.kernels") is None:
    raise ImportError(
        f"dyngen was imported from {__path__[0]}, where its compiled modules are not built. "
        "In a checkout, run `pip install -e .`; to use an installed copy, leave the checkout."
    )

from dyngen import samplers
from dyngen._core import moved as _moved
from dyngen._core.kernels import simd_kernel
from dyngen._core.lazy import lazy_attributes as _lazy_attributes
from dyngen.errors import EmptyDistributionError
from dyngen.samplers import DynamicSampler

if _TYPE_CHECKING:
    from dyngen import arrivals, generators, simulation, variates
    from dyngen.interop._include import get_include
    from dyngen.samplers import AliasTable
    from dyngen.samplers._categorical import categorical
    from dyngen.samplers._choice import choice
    from dyngen.samplers._resample import resample
    from dyngen.samplers.keyed import KeyedSampler
    from dyngen.simulation._queueing import QueueingNetwork
    from dyngen.simulation._reactions import ReactionNetwork
    from dyngen.simulation._schedule import Schedule

__version__ = "0.1.0"

__all__ = [
    "AliasTable",
    "DynamicSampler",
    "EmptyDistributionError",
    "KeyedSampler",
    "QueueingNetwork",
    "ReactionNetwork",
    "Schedule",
    "arrivals",
    "categorical",
    "choice",
    "generators",
    "get_include",
    "resample",
    "samplers",
    "simd_kernel",
    "simulation",
    "variates",
]

__getattr__, __dir__ = _lazy_attributes(
    __name__,
    {
        "AliasTable": "dyngen.samplers",
        "KeyedSampler": "dyngen.samplers.keyed",
        "QueueingNetwork": "dyngen.simulation._queueing",
        "ReactionNetwork": "dyngen.simulation._reactions",
        "Schedule": "dyngen.simulation._schedule",
        "arrivals": "dyngen.arrivals",
        "categorical": "dyngen.samplers._categorical",
        "choice": "dyngen.samplers._choice",
        "generators": "dyngen.generators",
        "get_include": "dyngen.interop._include",
        "resample": "dyngen.samplers._resample",
        "simulation": "dyngen.simulation",
        "variates": "dyngen.variates",
    },
)

_moved.install()

# Numba has run our entry point already, and it did nothing since dyngen was not yet imported.
if "_dyngen_numba" in _sys.modules:
    _sys.modules["_dyngen_numba"].register()
