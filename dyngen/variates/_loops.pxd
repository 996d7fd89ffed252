cdef enum Method:
    UNIFORM
    EXPONENTIAL
    NORMAL
    WEIBULL
    ERLANG
    # The rest give integers.
    BERNOULLI
    DISCRETE_UNIFORM
    GEOMETRIC
    POISSON
    BINOMIAL


cdef object draw(
    Method method, tuple names, object first, object second, object size, object antithetic,
    object rng
)
