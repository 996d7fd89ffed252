cimport numpy as cnp
from libc.math cimport isinf, ldexp
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.lock cimport Lockable
from dyngen._core.native cimport ExactSum, sum_add, sum_remove, sum_round, unlikely
from dyngen._core.stream cimport BorrowedStream, Stream


cdef extern from *:
    """
    typedef union { double real; uint64_t bits; int64_t whole; } dg_weight;
    """
    # One checked weight: `real` and its `bits`, or for an integer sampler, `whole`.
    ctypedef union Weight "dg_weight":
        double real
        uint64_t bits
        int64_t whole


cdef enum:
    OVERFLOW_SCALE = 64
    DEFERRED = -2  # not STUCK: the draw is too long to make without looking for Ctrl-C


cdef class Sampler


# Makes `count` draws with the lock held. `borrowed` is None for the sampler's own stream.
ctypedef int (*DrawLoop)(
    Sampler sampler, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1


cdef class Sampler(Lockable):
    cdef Stream _stream
    cdef Py_ssize_t _length
    cdef Py_ssize_t _positive  # the number of positive weights
    cdef uint64_t _children  # the number spawned so far
    cdef uint64_t _trials  # made by `_draw` so far; a measure of effort, not part of the state
    cdef bint _integral  # weights are `whole`, and `_sum` is not used
    cdef bint _restricted  # some valid weights are outside the method's range: see `_admits`
    cdef ExactSum _sum

    # What a subclass must supply. Callers hold the lock and have checked the arguments.
    cdef int _build(self, object weights, dict settings) except -1
    cdef Weight _weight(self, Py_ssize_t outcome) noexcept nogil
    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil
    cdef Py_ssize_t _storage_size(self) except -1

    # What it may replace.
    cdef Py_ssize_t _draw_or_defer(self) noexcept nogil
    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil
    cdef double _draw_cost(self) noexcept nogil
    cdef dict _settings(self)
    cdef int _format(self) noexcept
    cdef object _migrate(self, object settings, int saved_format)
    cdef object _total(self)

    # What it may call.
    cdef int _initialise(self, object weights, object rng, dict settings) except -1
    cdef object _generate(self, object size, object out, object rng, DrawLoop loop)
    cdef Stream *_stream_for(self, BorrowedStream borrowed) noexcept
    cdef cnp.ndarray _copy_weights(self, cnp.ndarray outcomes)
    cdef double _finite_total(self, double *factor) noexcept nogil


cdef int draw_with_replacement(
    Sampler sampler, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1
cdef int raise_empty() except -1
cdef int build_from(Sampler sampler, object weights, object settings) except -1
cdef object read_only(cnp.ndarray array)
cdef object index_key(object key)


cdef inline int weight_type(Sampler sampler) noexcept:
    return cnp.NPY_INT64 if sampler._integral else cnp.NPY_FLOAT64


cdef inline object to_number(Sampler sampler, Weight weight):
    if sampler._integral:
        return weight.whole
    return weight.real


cdef inline double scaled_total(ExactSum *total, double factor) noexcept nogil:
    """A sum times a factor from `finite_total`, of that sum or of one at least as great."""
    cdef double rounded = sum_round(total, 0)
    return sum_round(total, OVERFLOW_SCALE) if isinf(rounded) and factor < 1 else rounded * factor


cdef inline double finite_total(ExactSum *total, double *factor) noexcept nogil:
    """A sum times `factor`, which is set to 1 unless the sum overflows."""
    cdef double rounded = sum_round(total, 0)
    factor[0] = 1
    if unlikely(isinf(rounded)):
        factor[0] = ldexp(1, -OVERFLOW_SCALE)
        return sum_round(total, OVERFLOW_SCALE)
    return rounded


cdef inline int require_positive(Sampler sampler) except -1:
    if unlikely(sampler._positive == 0):
        raise_empty()
    return 0


cdef inline void account_for(Sampler sampler, uint64_t old_bits, uint64_t new_bits) noexcept nogil:
    """Keep the total and the count of positive weights in step with one real weight."""
    if old_bits != 0:
        sum_remove(&sampler._sum, old_bits)
        sampler._positive -= 1
    if new_bits != 0:
        sum_add(&sampler._sum, new_bits)
        sampler._positive += 1
