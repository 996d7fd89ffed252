"""Bit generators that drive `numpy.random.Generator` and every ``rng=`` in dyngen.

`Xoshiro256` and `MRG32k3a` are fit for real work, and `MersenneTwister` for nearly all of it. `LCG`
and `MCG` are for teaching and for reproducing old results. `assess` tests any bit generator.
"""

from dyngen.generators._assess import assess
from dyngen.generators._lcg import LCG
from dyngen.generators._mcg import MCG
from dyngen.generators._mersenne import MersenneTwister
from dyngen.generators._mrg import MRG32k3a
from dyngen.generators._xoshiro import Xoshiro256

__all__ = ["LCG", "MCG", "MRG32k3a", "MersenneTwister", "Xoshiro256", "assess"]

# Pickles name a class by its module, which must outlive any change to the private ones.
for _kind in LCG, MCG, MRG32k3a, MersenneTwister, Xoshiro256:
    _kind.__module__ = __name__
del _kind
