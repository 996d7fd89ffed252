from libc.stdint cimport int64_t, uint8_t

from dyngen._core.native cimport Xoshiro
from dyngen.simulation._reactions.engine.agenda cimport Agenda
from dyngen.simulation._reactions.expressions.evaluator cimport Instruction, Interval


# Why a run failed, and what the `index` of its Failure is.
cpdef enum Fault:
    NO_FAULT
    COUNT_OVERFLOW  # a reaction
    BAD_PROPENSITY  # a reaction
    UNBOUNDED_LAW  # a reaction
    BOUND_EXCEEDED  # a reaction
    BAD_DELAY  # an event
    BAD_ASSIGNMENT  # an event
    ENDLESS_EVENTS  # an event
    UNDECIDED_CONDITION  # an event, or -1 for a switch or `stop`


cdef struct Failure:
    Fault fault
    int64_t index
    int64_t species  # or -1
    double value
    double time


cdef struct Assignment:
    int64_t variable
    int64_t code
    int64_t scale  # a code, or -1


# model/event.py explains the fields.
cdef struct EventRule:
    int64_t delay  # a code, or -1
    int64_t priority  # a code, or -1
    int64_t first_assignment
    int64_t assignment_count
    uint8_t is_persistent
    uint8_t fires_at_start
    uint8_t uses_trigger_values


# A pending event has a chain of slots: its `lapses` when it was triggered, and then its new values.
cdef struct Slot:
    double value
    int64_t next


# The best of the due events that have been looked at.
cdef struct Choice:
    Py_ssize_t position  # in the agenda
    double priority
    int64_t ties


cdef class Timeline:
    # From rules.py and job.py. The watches are the switches, `stop` if any, and the triggers.
    cdef const Instruction[::1] code
    cdef const int64_t[::1] code_steps  # by code: what its length takes from the budget
    cdef Py_ssize_t species_count
    cdef Py_ssize_t time_variable
    cdef Py_ssize_t switch_count
    cdef Py_ssize_t first_trigger
    cdef const int64_t[::1] watch_codes
    cdef const uint8_t[::1] may_cancel  # by watch
    cdef const int64_t[::1] input_starts
    cdef const int64_t[::1] inputs
    cdef const int64_t[::1] watcher_starts
    cdef const int64_t[::1] watchers
    cdef const EventRule[::1] events
    cdef const Assignment[::1] assignments
    cdef bint has_priorities
    cdef const int64_t[::1] scheduled_variables
    cdef const double[::1] periods
    cdef const int64_t[::1] step_starts
    cdef const double[::1] step_times
    cdef const double[::1] step_values

    # The runner's.
    cdef int64_t[::1] counts
    cdef double[::1] values
    cdef double last_time
    cdef Xoshiro *random
    cdef int64_t *budget
    cdef Failure *failure

    # The agenda's items are the schedules, then the watches, then pending events by first slot.
    cdef Agenda agenda
    cdef Py_ssize_t first_watch
    cdef Py_ssize_t first_slot

    cdef double now
    cdef bint has_stopped
    cdef int64_t triggerings  # since time last passed or a reaction fired
    cdef int64_t[::1] next_steps  # by schedule, counted through all cycles
    cdef uint8_t[::1] truths  # by watch
    cdef int64_t[::1] stalls  # by watch: searches in a row that got almost nowhere
    cdef double[::1] stall_starts  # by watch: when the first of those was
    cdef int64_t[::1] lapses  # by event: how often its trigger has turned false
    cdef Interval[::1] ranges

    cdef Slot[::1] slots
    cdef int64_t first_free  # the free slots are one chain
    cdef Py_ssize_t free_count
    cdef Py_ssize_t longest_chain  # of any event

    # The variables that have changed since the runner last called `forget_changes`.
    cdef int64_t[::1] changed
    cdef Py_ssize_t changed_count
    cdef uint8_t[::1] is_changed

    cdef int make_room(self) except -1
    cdef bint is_full(self) noexcept nogil
    cdef void start(self) noexcept nogil
    cdef void after_firing(self, int64_t species, double time) noexcept nogil
    cdef void step(self) noexcept nogil
    cdef void forget_changes(self) noexcept nogil

    cdef void fail(self, Fault fault, int64_t event, int64_t species, double value) noexcept nogil
    cdef double value_of(self, int64_t code) noexcept nogil
    cdef void set_variable(self, int64_t variable, double value) noexcept nogil
    cdef void alert_watchers(self, int64_t variable) noexcept nogil
    cdef void step_schedule(self, int64_t schedule) noexcept nogil
    cdef bint reads_time(self, int64_t watch) noexcept nogil
    cdef bint holds_until(self, int64_t watch, double time) noexcept nogil
    cdef double find_next_change(self, int64_t watch) noexcept nogil
    cdef double least_gain(self, int64_t watch) noexcept nogil
    cdef double resolution(self) noexcept nogil
    cdef double skip_ahead(self, int64_t watch, double found) noexcept nogil
    cdef bint differs_at(self, int64_t watch, double time) noexcept nogil
    cdef void check_watch(self, int64_t watch) noexcept nogil
    cdef void trigger(self, int64_t event) noexcept nogil
    cdef void free_slots_from(self, int64_t first) noexcept nogil
    cdef int64_t end_of_chain(self, int64_t event, int64_t slot) noexcept nogil
    cdef void work_out_values(self, int64_t event, int64_t slot) noexcept nogil
    cdef void choose_event(self, Py_ssize_t position, Choice *choice) noexcept nogil
    cdef void fire_event(self) noexcept nogil
    cdef void assign(self, int64_t event, int64_t first) noexcept nogil


cdef inline double least_time_scale(double last_time) noexcept nogil:
    """Near time 0, a tolerance is a fraction of this, and not of the time so far.

    It is at most 1, since a run that ends by `stop` may be given any huge last time.
    """
    return min(last_time, 1.0)
