# Real rates in a sampler of integers, for method="frequency".
#
# An outcome's weight is its rate in *units*, rounded up, and a unit is a power of two. Trials come
# at the rate of the weights, and each succeeds with the chance rate / weight, so the rounding
# alters no distribution. The unit is chosen afresh when the weights no longer suit it.

from libc.math cimport ceil, frexp, ldexp
from libc.stdint cimport int64_t

from dyngen._core.stream cimport next_chance
from dyngen.samplers._base cimport Weight
from dyngen.samplers._mutable cimport MutableSampler


cdef enum:
    FRESH_TOTAL_BITS = 52
    MOST_TOTAL_BITS = 62
    LEAST_EXPONENT = -1074  # every float64 is a whole number of such units


cdef inline double unit_for(double total_rate) noexcept nogil:
    cdef int exponent
    frexp(total_rate, &exponent)
    return ldexp(1, max(exponent - <int>FRESH_TOTAL_BITS, <int>LEAST_EXPONENT))


cdef inline double in_units(double rate, double unit) noexcept nogil:
    """At least 1 for a positive rate, even if the quotient underflows."""
    return max(ceil(rate / unit), <double>(rate > 0))


cdef inline bint set_in_units(
    MutableSampler sampler, Py_ssize_t outcome, double rate, double unit
) noexcept nogil:
    """False if the unit is to be chosen afresh, since the total could overflow."""
    cdef double factor, units = in_units(rate, unit)
    cdef Weight weight
    if units + sampler._finite_total(&factor) > <double>(<int64_t>1 << MOST_TOTAL_BITS):
        return False
    weight.whole = <int64_t>units
    sampler._set(outcome, weight)
    return True


cdef inline bint is_too_coarse(MutableSampler sampler, double total, double unit) noexcept nogil:
    """Whether rounding could make half of the trials fail. `total` is in units."""
    return total < 2.0 * sampler._positive and unit > ldexp(1, LEAST_EXPONENT)


cdef inline bint is_accepted(MutableSampler sampler, double rate, double unit) noexcept nogil:
    return next_chance(&sampler._stream, rate / unit / in_units(rate, unit))
