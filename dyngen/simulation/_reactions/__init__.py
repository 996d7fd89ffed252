"""Exact stochastic simulation of mass-action reaction networks.

network, arguments   the public class, and the checks of what it is given
tables               a model as flat arrays; kinetics.pxd reads them
path                 what a run records, whatever the method
scan, rejection      the methods for tiny networks and for all others
pairs.pxd            the scan's arithmetic, two reactions at a time
pacing.pxd           when the rejection method draws ahead and lowers bounds
errors               an overflow in a run, and its message
result               what the user gets
"""

from dyngen.simulation._reactions.network import ReactionNetwork
from dyngen.simulation._reactions.result import ReactionResult

__all__ = ["ReactionNetwork", "ReactionResult"]
