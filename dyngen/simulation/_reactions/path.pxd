from libc.stdint cimport int64_t, uint64_t

from dyngen.simulation._reactions.kinetics cimport Kinetics
from dyngen.simulation._runner cimport Runner


cdef class PathRunner(Runner):
    cdef Kinetics kinetics
    cdef int64_t *counts
    # When the next event or trial is due. It is drawn as soon as the last is over, and only then
    # compared with an output time, so the path cannot depend on those.
    cdef double clock
    cdef bint is_truncated

    cdef const int64_t *initial
    cdef const double *times
    cdef const int64_t *recorded
    cdef Py_ssize_t time_count
    cdef Py_ssize_t recorded_count
    cdef Py_ssize_t times_done
    cdef int64_t[:, :, ::1] paths
    cdef double[::1] end_times

    cdef Py_ssize_t failed_reaction  # or -1
    cdef Py_ssize_t failed_species  # or -1, if it was the propensity that overflowed
    cdef list arrays

    # A method supplies these two. Each returns early after a `_fail`.

    # Set up for `counts`, and add the first waiting time to `clock`.
    cdef void _begin(self) noexcept nogil
    # Take steps while `clock` is before the time and budget is left, or until `_truncate`.
    cdef void _run_until(self, double time) noexcept nogil

    cdef void *_keep(self, object array) except NULL
    cdef bint _finish_firing(self, size_t reaction) noexcept nogil
    cdef void _truncate(self) noexcept nogil
    cdef void _fail(self, Py_ssize_t reaction, Py_ssize_t species) noexcept nogil


cdef inline int64_t add_to_count(int64_t *counts, size_t species, int64_t change) noexcept nogil:
    """Returns the new count, which is negative only if it has overflowed."""
    counts[species] = <int64_t>(<uint64_t>counts[species] + <uint64_t>change)
    return counts[species]
