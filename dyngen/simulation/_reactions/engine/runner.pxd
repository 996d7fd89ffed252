from libc.stdint cimport int8_t, int64_t, uint8_t, uint32_t, uint64_t

from dyngen._core.native cimport likely
from dyngen.simulation._runner cimport Runner


cdef enum:
    SLOTS = 4
    # After the model's species come dummies. One has the count 1, and stands for a missing
    # reactant. Each slot has another, which takes a change of 0 when the slot is unused.
    DUMMY_SPECIES = 1 + SLOTS


# With this, a usual reaction's propensity and changes need no branch and no list of terms.
cdef struct PackedReaction:
    double rate  # halved if `is_same_species`
    uint32_t first  # the two reactants
    uint32_t second
    uint32_t changed[SLOTS]  # each slot holds a species and the change of its count
    int8_t changes[SLOTS]
    uint8_t is_same_species  # as in 2 A -> B
    uint8_t is_high_order  # the propensity must come from the list of reactants
    uint8_t has_unpacked_changes  # they are too many or too large, so all slots are unused


cdef struct Term:
    int64_t species
    int64_t amount


cdef class ReactionRunner(Runner):
    # The model, from tables.py.
    cdef Py_ssize_t species_count
    cdef Py_ssize_t reaction_count
    cdef int slots_used
    cdef const PackedReaction[::1] packed
    cdef const double[::1] rates
    cdef const int64_t[::1] reactant_starts
    cdef const Term[::1] reactants
    cdef const int64_t[::1] change_starts
    cdef const Term[::1] changes

    # The call's arguments and outputs, from job.py.
    cdef const int64_t[::1] initial_counts
    cdef const double[::1] times
    cdef const int64_t[::1] recorded_species
    cdef double last_time
    cdef int64_t[:, :, ::1] recorded_counts
    cdef double[::1] end_times

    # The present run.
    cdef int64_t[::1] counts
    # When the next event or trial is due. It is drawn as soon as the last is over, and only then
    # compared with an output time, so the output times cannot affect a run.
    cdef double clock
    cdef Py_ssize_t times_done
    cdef bint is_truncated
    cdef Py_ssize_t failed_reaction  # or -1
    cdef Py_ssize_t failed_species  # or -1, if it was the propensity that overflowed

    # A method supplies these two. Each returns early after a `_fail`.

    # Set up for `counts`, and add the first waiting time to `clock`.
    cdef void _start_method(self) noexcept nogil
    # Take steps while `clock` is before the time and budget is left, or until `_truncate`.
    cdef void _run_until(self, double time) noexcept nogil

    cdef double _high_order_propensity(self, size_t reaction, const int64_t *counts) noexcept nogil
    cdef bint _finish_firing(self, size_t reaction) noexcept nogil
    cdef void _truncate(self) noexcept nogil
    cdef void _fail(self, Py_ssize_t reaction, Py_ssize_t species) noexcept nogil


cdef inline double propensity(
    ReactionRunner runner, size_t reaction, const int64_t *counts
) noexcept nogil:
    """Zero of either sign, positive or infinite. It does not fall when a count rises."""
    cdef const PackedReaction *packed = &runner.packed[reaction]
    if likely(not packed.is_high_order):
        return (
            <double>counts[packed.first] * <double>(counts[packed.second] - packed.is_same_species)
            * packed.rate
        )
    return runner._high_order_propensity(reaction, counts)


cdef inline int64_t add_to_count(int64_t *count, int64_t change) noexcept nogil:
    """Returns the new count, which is negative only if it has overflowed."""
    count[0] = <int64_t>(<uint64_t>count[0] + <uint64_t>change)
    return count[0]
