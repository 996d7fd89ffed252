# All that compiled code outside this package may do with a DynamicCore.
#
# Nothing here locks or checks. The caller has the sampler to itself, outcomes are in range,
# weights are finite, non-negative and not -0.0, and a draw needs a positive weight.

from libc.stdint cimport int64_t

from dyngen._core.native cimport from_bits, prefetch
from dyngen._core.stream cimport Stream
from dyngen.samplers._base cimport Weight
from dyngen.samplers._dynamic.core cimport DynamicCore, draw_event
from dyngen.samplers._dynamic.quick cimport quick_draw, quick_set


cdef inline Py_ssize_t length_of(DynamicCore core) noexcept nogil:
    return core._length


cdef inline Py_ssize_t positive_count(DynamicCore core) noexcept nogil:
    return core._positive


cdef inline double weight_of(DynamicCore core, Py_ssize_t outcome) noexcept nogil:
    return from_bits(core._groups.records[outcome].weight)


cdef inline void prefetch_weight(DynamicCore core, Py_ssize_t outcome) noexcept nogil:
    prefetch(&core._groups.records[outcome])


cdef inline double total_of(DynamicCore core, double *factor) noexcept nogil:
    """The total times `factor`, which is set to 1 unless the total overflows."""
    return core._finite_total(factor)


cdef inline void set_weight(DynamicCore core, Py_ssize_t outcome, double weight) noexcept nogil:
    cdef Weight checked
    checked.real = weight
    quick_set(core, outcome, checked)


cdef inline Py_ssize_t draw_one(DynamicCore core) noexcept nogil:
    """From the sampler's own stream."""
    return quick_draw(core)


cdef inline Py_ssize_t draw_next_event(DynamicCore core, double *dt) noexcept nogil:
    """As `draw_one`, with an exponential wait at the total rate."""
    return draw_event(core, &core._stream, dt)


cdef inline bint draw_many(
    DynamicCore core, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil:
    """From the caller's stream. False means that its bit generator is broken."""
    return core._fill(stream, out, count)
