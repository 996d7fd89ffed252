"""Random variates by inversion, transformation, accept-reject and composition.

A function that takes ``antithetic=`` makes each value from one uniform, and the value rises with
it. So equal seeds give common random numbers, whatever the parameters.
"""

from dyngen.variates._buffered import buffered
from dyngen.variates._continuous import erlang, exponential, normal, uniform, weibull
from dyngen.variates._discrete import bernoulli, binomial, discrete_uniform, geometric, poisson
from dyngen.variates._general import accept_reject, composition, inverse_transform

__all__ = [
    "accept_reject",
    "bernoulli",
    "binomial",
    "buffered",
    "composition",
    "discrete_uniform",
    "erlang",
    "exponential",
    "geometric",
    "inverse_transform",
    "normal",
    "poisson",
    "uniform",
    "weibull",
]

# A pickled `functools.partial` names its function by module, which must be the public one.
for _name in __all__:
    globals()[_name].__module__ = __name__
del _name
