# All that compiled code outside this package may do with a DynamicCore.
#
# Nothing here locks or checks. The caller has the sampler to itself, outcomes are in range,
# weights are finite, non-negative and not -0.0, and a draw needs a positive weight.

from libc.stdint cimport int64_t

from dyngen._core.native cimport from_bits, prefetch, to_bits
from dyngen._core.stream cimport Stream
from dyngen.samplers._dynamic.core cimport DynamicCore
from dyngen.samplers._dynamic.structure cimport QUEUED_LENGTH, Checkpoint, catch_up, set_or_queue
from dyngen.samplers._dynamic.tree cimport draw_event_from_tree, draw_from_tree


cdef inline Py_ssize_t length_of(DynamicCore core) noexcept nogil:
    return core._length


cdef inline Py_ssize_t positive_count(DynamicCore core) noexcept nogil:
    catch_up(core)
    return core._positive


cdef inline double weight_of(DynamicCore core, Py_ssize_t outcome) noexcept nogil:
    catch_up(core)
    return from_bits(core._groups.records[outcome].weight)


cdef inline void prefetch_weight(DynamicCore core, Py_ssize_t outcome) noexcept nogil:
    prefetch(&core._groups.records[outcome])


cdef inline double total_of(DynamicCore core, double *factor) noexcept nogil:
    """The total times `factor`, which is set to 1 unless the total overflows."""
    return core._finite_total(factor)


cdef inline void set_weight(DynamicCore core, Py_ssize_t outcome, double weight) noexcept nogil:
    set_or_queue(core, outcome, to_bits(weight))


cdef inline bint try_append(DynamicCore core, double weight) noexcept nogil:
    """As the method `append`. False, with nothing changed, if that would need more memory."""
    return core._try_append(to_bits(weight))


cdef inline Py_ssize_t draw_one(DynamicCore core) noexcept nogil:
    """From the sampler's own stream. Negative only if that fails thousands of trials in a row."""
    if core._tree == NULL or core._length >= QUEUED_LENGTH:
        return core._draw(&core._stream)
    return draw_from_tree(core._tree, core._groups.records, &core._stream, &core._trials)


cdef inline Py_ssize_t draw_next_event(DynamicCore core, double *dt) noexcept nogil:
    """As `draw_one`, with an exponential wait at the total rate."""
    if core._tree == NULL or core._length >= QUEUED_LENGTH:
        return core._draw_event(&core._stream, dt)
    return draw_event_from_tree(core._tree, core._groups.records, &core._stream, &core._trials, dt)


cdef inline bint draw_many(
    DynamicCore core, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil:
    """From the caller's stream. False means that its bit generator is broken."""
    return core._fill(stream, out, count)


cdef inline Checkpoint checkpoint(DynamicCore core) noexcept nogil:
    return core._checkpoint()


cdef inline void roll_back(DynamicCore core, const Checkpoint *before) noexcept nogil:
    """Undo draws in bulk and growth, for a caller whose own call has failed."""
    core._roll_back(before)
