from libc.stdint cimport int8_t, int64_t, uint8_t, uint32_t, uint64_t

from dyngen.simulation._reactions.engine.timeline cimport Failure, Fault, Timeline
from dyngen.simulation._reactions.expressions.evaluator cimport Instruction
from dyngen.simulation._runner cimport Runner


cdef enum:
    SLOTS = 4
    # After the model's species come dummies. One has the count 1, and stands for a missing
    # reactant. Each slot has another, which takes a change of 0 when the slot is unused.
    DUMMY_SPECIES = 1 + SLOTS


cpdef enum LawKind:
    CONSTANT_RATE  # mass action
    STEADY_RATE  # mass action at a rate that no firing changes, and time only at breakpoints
    VARYING_RATE  # mass action at any other rate
    WHOLE_PROPENSITY


# With this, a usual reaction's propensity and changes need no branch and no list of terms.
cdef struct PackedReaction:
    double rate  # halved if `is_same_species`
    uint32_t first  # the two reactants
    uint32_t second
    uint32_t changed[SLOTS]  # each slot holds a species and the change of its count
    int8_t changes[SLOTS]
    uint8_t is_same_species  # as in 2 A -> B
    uint8_t is_computed  # the propensity must come from the law and the list of reactants
    uint8_t is_watched  # an expression reads a count that it changes, or there is a log
    uint8_t has_unpacked_changes  # they are too many or too large, so all slots are unused


cdef struct Term:
    int64_t species
    int64_t amount


# The value of a law that reads one species and nothing else that varies, such as a Hill function.
cdef struct CachedLaw:
    int64_t count
    int64_t key  # the law's code plus `cache_epoch`
    double value


cdef struct LogEntry:
    int64_t run
    double time
    int64_t reaction


cdef class ReactionRunner(Runner):
    # The model, from tables.py. If there are steady rates, `packed` and `rates` are copies.
    cdef Py_ssize_t species_count
    cdef Py_ssize_t reaction_count
    cdef Py_ssize_t time_variable
    cdef int slots_used
    cdef const PackedReaction[::1] packed
    cdef const double[::1] rates
    cdef const uint8_t[::1] kinds
    cdef const int64_t[::1] law_codes
    cdef const int64_t[::1] sole_species  # by reaction: that of a law that can be cached, or -1
    cdef const int64_t[::1] steady_reactions
    cdef const int64_t[::1] reactant_starts
    cdef const Term[::1] reactants
    cdef const int64_t[::1] change_starts
    cdef const Term[::1] changes
    cdef const int64_t[::1] dependent_starts
    cdef const int64_t[::1] dependents
    cdef const Instruction[::1] code
    cdef const int64_t[::1] code_steps  # by code: what its length takes from the budget

    # The call's arguments and outputs, from job.py.
    cdef const int64_t[::1] initial_counts
    cdef const int64_t[::1] species_by_run
    cdef const int64_t[:, ::1] counts_by_run
    cdef const double[::1] initial_parameters
    cdef const int64_t[::1] parameters_by_run
    cdef const double[:, ::1] values_by_run
    cdef const double[::1] times
    cdef const int64_t[::1] recorded_species
    cdef const int64_t[::1] recorded_codes
    cdef double last_time
    cdef int64_t[:, :, ::1] recorded_counts
    cdef double[:, :, ::1] recorded_values
    cdef double[::1] end_times
    cdef double[::1] stop_times
    cdef bint has_log
    cdef LogEntry[::1] log
    cdef Py_ssize_t log_size

    # The present run.
    cdef int64_t[::1] counts
    # What expressions read: the variables, and then the program's own slots. A count is kept up to
    # date here only if a law, a watch or an event reads it.
    cdef double[::1] values
    cdef CachedLaw[::1] cache
    cdef int64_t cache_epoch  # moves past every code whenever a run has values of its own
    cdef Timeline timeline  # None if there is no schedule, switch, `stop` or event
    # When the next firing or trial is due. It is drawn as soon as the last is over, and only then
    # compared with an output time, so the output times cannot affect a run.
    cdef double clock
    cdef double timeline_due
    cdef double bounds_expire  # a method that holds bounds for a window of time sets this
    cdef bint has_method_started
    cdef double frozen_at  # when the run was stopped or truncated, or infinity
    cdef bint is_truncated
    cdef Py_ssize_t times_done
    cdef Failure failure

    # A method supplies these three. Each returns early after a `_fail`.

    # Set up for the present state, and add the first waiting time to `clock`.
    cdef void _start_method(self) noexcept nogil
    # The same, when only `timeline.changed` are new, or bounds have expired.
    cdef void _resume_method(self) noexcept nogil
    # Take steps while `clock` is before the time and budget is left, until `_truncate`, or until
    # `_report_firing` asks for an end.
    cdef void _run_until(self, double time) noexcept nogil

    cdef void _load_start(self, Py_ssize_t run) noexcept nogil
    cdef void _reach(self, double time) noexcept nogil
    cdef void _record(self, Py_ssize_t row) noexcept nogil
    cdef void _update_rate(self, size_t reaction) noexcept nogil
    cdef double _law_value(self, size_t reaction) noexcept nogil
    cdef double _computed_propensity(self, size_t reaction) noexcept nogil
    cdef double _with_reactants(
        self, size_t reaction, double law, const int64_t *counts
    ) noexcept nogil
    cdef bint _finish_firing(self, size_t reaction) noexcept nogil
    cdef bint _report_firing(self, size_t reaction) noexcept nogil
    cdef void _freeze(self, double time) noexcept nogil
    cdef void _truncate(self) noexcept nogil
    cdef void _fail(
        self, Fault fault, Py_ssize_t reaction, Py_ssize_t species, double value
    ) noexcept nogil


cdef inline double packed_propensity(
    const PackedReaction *packed, const int64_t *counts
) noexcept nogil:
    """Zero of either sign, positive or infinite. It does not fall when a count rises."""
    return (
        <double>counts[packed.first] * <double>(counts[packed.second] - packed.is_same_species)
        * packed.rate
    )


cdef inline int64_t add_to_count(int64_t *count, int64_t change) noexcept nogil:
    """Returns the new count, which is negative only if it has overflowed."""
    count[0] = <int64_t>(<uint64_t>count[0] + <uint64_t>change)
    return count[0]
