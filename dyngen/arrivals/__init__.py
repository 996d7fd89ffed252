"""Arrival processes. Each function returns the sorted float64 times of one realisation."""

from dyngen.arrivals._inversion import inversion
from dyngen.arrivals._mmpp import mmpp
from dyngen.arrivals._poisson import piecewise, poisson
from dyngen.arrivals._renewal import renewal
from dyngen.arrivals._thinning import thinning

__all__ = ["inversion", "mmpp", "piecewise", "poisson", "renewal", "thinning"]

# A pickled `functools.partial` names its function by module, which must be the public one.
for _function in inversion, mmpp, piecewise, poisson, renewal, thinning:
    _function.__module__ = __name__
del _function
