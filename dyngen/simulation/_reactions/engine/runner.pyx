"""What a run of a reaction network does under any method: start, record, log, end and fail."""

from libc.math cimport INFINITY, NAN

from dyngen.simulation._reactions.engine.timeline cimport BAD_PROPENSITY, COUNT_OVERFLOW, NO_FAULT
from dyngen.simulation._reactions.expressions.evaluator cimport evaluate
from dyngen.simulation._runner cimport FAILED, FINISHED, PAUSED, TRUNCATED, Status

import numpy as np

from dyngen.simulation._memory import scratch

LOG_ENTRY = np.dtype([("run", np.int64), ("time", np.float64), ("reaction", np.int64)])
CACHED_LAW = np.dtype([("count", np.int64), ("key", np.int64), ("value", np.float64)])


cdef enum:
    COPIES_PER_STEP = 4
    STEPS_PER_LAW = 2
    LOG_CAPACITY = 65536
    CACHE_SIZE = 8192


class RunError(Exception):
    """Its `args` are the fields of a Failure, the run, and the counts."""


cdef class ReactionRunner(Runner):
    def __init__(self, job):
        tables, program = job.tables, job.tables.rules.program
        self.species_count, self.reaction_count = tables.species_count, len(tables.rates)
        self.time_variable, self.slots_used = tables.rules.time_variable, tables.slots_used
        packed, rates = tables.packed, tables.rates
        if len(tables.steady_reactions) or job.has_log:
            packed, rates = private_copy(packed), private_copy(rates)
            packed["is_watched"] |= job.has_log
        self.packed, self.rates, self.kinds = packed, rates, tables.kinds
        self.law_codes, self.steady_reactions = tables.law_codes, tables.steady_reactions
        self.reactant_starts, self.reactants = tables.reactants
        self.change_starts, self.changes = tables.changes
        self.dependent_starts, self.dependents = tables.dependents

        self.initial_counts, self.species_by_run, self.counts_by_run = job.counts
        self.initial_parameters, self.parameters_by_run, self.values_by_run = job.parameters
        self.recorded_species, self.recorded_codes = job.recorded_species, job.recorded_codes
        self.times, self.has_log = job.times, job.has_log
        self.last_time = self.times[len(self.times) - 1] if len(self.times) else 0
        if self.has_log:
            self.log = scratch(LOG_CAPACITY, LOG_ENTRY)

        self.counts = scratch(self.species_count + DUMMY_SPECIES, np.int64)
        self.counts[self.species_count] = 1
        self.code, self.values = program.code, private_copy(program.values)
        self.code_steps, self.sole_species = tables.rules.code_steps, tables.sole_species
        if tables.has_sole_species:
            self.cache = scratch(CACHE_SIZE, CACHED_LAW)
        if job.has_timeline:
            self.timeline = Timeline(job, self.counts.base, self.values.base)
            self.timeline.last_time = self.last_time
            self.timeline.random = &self.stream.own
            self.timeline.budget, self.timeline.failure = &self.budget, &self.failure

    def work(self):
        if self.timeline is not None:
            self.timeline.make_room()
        return Runner.work(self)

    def take_log(self):
        if not self.has_log:
            return None
        entries = self.log.base[:self.log_size].copy()
        self.log_size = 0
        return entries

    cdef int _bind(self, dict outputs) except -1:
        self.recorded_counts, self.recorded_values = outputs["counts"], outputs["observables"]
        self.end_times, self.stop_times = outputs["end_time"], outputs["stop_time"]
        return 0

    # The course of a run

    cdef void _start(self, Py_ssize_t row) noexcept nogil:
        self.clock = self.times_done = 0
        self.frozen_at = self.timeline_due = INFINITY
        self.is_truncated = self.has_method_started = False
        self.bounds_expire = 0  # so the method starts once all that is due at time 0 is done
        self.failure.fault = NO_FAULT
        self.end_times[row], self.stop_times[row] = self.last_time, NAN
        self._load_start(self.first_run + row)
        if self.timeline is not None:
            self.timeline.start()
            self.timeline_due = 0

    cdef void _load_start(self, Py_ssize_t run) noexcept nogil:
        cdef Py_ssize_t i, first_parameter = self.species_count
        for i in range(self.species_count):
            self.counts[i] = self.initial_counts[i]
        for i in range(self.species_by_run.shape[0]):
            self.counts[self.species_by_run[i]] = self.counts_by_run[run, i]
        for i in range(self.species_count):
            self.values[i] = self.counts[i]
        for i in range(self.initial_parameters.shape[0]):
            self.values[first_parameter + i] = self.initial_parameters[i]
        for i in range(self.parameters_by_run.shape[0]):
            self.values[first_parameter + self.parameters_by_run[i]] = self.values_by_run[run, i]
        evaluate(&self.code[0], &self.values[0])
        if self.species_by_run.shape[0] or self.parameters_by_run.shape[0]:
            self.cache_epoch += self.code.shape[0]
        self.budget -= self.values.shape[0] // COPIES_PER_STEP

    cdef Status _advance(self, Py_ssize_t row) noexcept nogil:
        cdef double time, due
        while self.failure.fault == NO_FAULT:
            if self.times_done == self.times.shape[0]:
                return TRUNCATED if self.is_truncated else FINISHED
            if self.budget <= 0:
                return PAUSED
            time, due = self.times[self.times_done], min(self.timeline_due, self.bounds_expire)
            # After extinction the clock is infinite, or NaN if the last exponential was 0.
            if due <= time and not self.clock < due:
                self._reach(due)
            elif self.clock < time:
                self._run_until(min(time, due))
                if self.failure.fault == BAD_PROPENSITY and self.timeline_due <= self.failure.time:
                    # A firing has led to it, but also to a stop or an event, which comes first.
                    self.failure.fault, self.has_method_started = NO_FAULT, False
                    self.clock = self.timeline_due
            else:
                self._record(row)
        return FAILED

    cdef void _reach(self, double time) noexcept nogil:
        """Do one thing that is due. After the last at this time, the reactions go on."""
        cdef int64_t i, j, end, variable, changes = 0
        if self.timeline_due == time:
            if self.timeline.is_full():
                self.budget = 0
                return
            self.timeline.step()
            self.timeline_due = self.timeline.agenda.first_time()
            if self.timeline.has_stopped:
                self.stop_times[self.row] = time
                self._freeze(time)
                return
            if self.timeline_due == time or self.failure.fault != NO_FAULT:
                return
            changes = self.timeline.changed_count
        # Waiting times have no memory, so the one that was drawn can be replaced.
        if not self.has_method_started:
            for i in range(self.steady_reactions.shape[0]):
                self._update_rate(self.steady_reactions[i])
            self.clock, self.bounds_expire, self.has_method_started = time, INFINITY, True
            self._start_method()
        elif changes or self.bounds_expire == time:
            for i in range(changes):
                variable = self.timeline.changed[i]
                end = self.dependent_starts[variable + 1]
                for j in range(self.dependent_starts[variable], end):
                    if self.kinds[self.dependents[j]] == STEADY_RATE:
                        self._update_rate(self.dependents[j])
            self.clock = time
            self._resume_method()
        if changes:
            self.timeline.forget_changes()

    cdef void _record(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t i, at = self.times_done
        for i in range(self.recorded_species.shape[0]):
            self.recorded_counts[row, at, i] = self.counts[self.recorded_species[i]]
        if self.recorded_codes.shape[0]:
            for i in range(self.species_count):
                self.values[i] = self.counts[i]
            self.values[self.time_variable] = min(self.times[at], self.frozen_at)
            for i in range(self.recorded_codes.shape[0]):
                self.recorded_values[row, at, i] = evaluate(
                    &self.code[self.recorded_codes[i]], &self.values[0]
                )
            self.budget -= (self.species_count + self.code.shape[0]) // COPIES_PER_STEP
        self.times_done += 1
        self.budget -= 1 + self.recorded_species.shape[0] // COPIES_PER_STEP

    cdef void _start_method(self) noexcept nogil:
        self.clock = INFINITY

    cdef void _resume_method(self) noexcept nogil:
        self._start_method()

    cdef void _run_until(self, double time) noexcept nogil:
        self.clock = INFINITY

    # Propensities

    cdef void _update_rate(self, size_t reaction) noexcept nogil:
        """Evaluate a steady rate. A bad one is an error only once the reactants are there."""
        cdef PackedReaction *packed = <PackedReaction *>&self.packed[reaction]
        cdef double rate = evaluate(&self.code[self.law_codes[reaction]], &self.values[0])
        (<double *>&self.rates[reaction])[0] = rate
        self.budget -= 1 + self.code_steps[self.law_codes[reaction]]
        if packed.first == self.species_count and (
            self.reactant_starts[reaction] < self.reactant_starts[reaction + 1]
        ):
            return  # it is of high order, and so always computed
        packed.rate = rate / 2 if packed.is_same_species else rate
        packed.is_computed = (
            not 0 <= rate < INFINITY or packed.is_same_species and 2 * packed.rate != rate
        )

    cdef double _law_value(self, size_t reaction) noexcept nogil:
        cdef int64_t code = self.law_codes[reaction], species = self.sole_species[reaction]
        if species < 0:
            self.values[self.time_variable] = self.clock
            self.budget -= self.code_steps[code]
            return evaluate(&self.code[code], &self.values[0])
        # No key is 0, since the code starts with the prologue.
        cdef int64_t count = self.counts[species], key = code + self.cache_epoch
        cdef CachedLaw *cached = &self.cache[(<size_t>count + 1237 * reaction) % <size_t>CACHE_SIZE]
        if cached.count != count or cached.key != key:
            self.budget -= self.code_steps[code]
            cached[0] = CachedLaw(count, key, evaluate(&self.code[code], &self.values[0]))
        return cached.value

    cdef double _computed_propensity(self, size_t reaction) noexcept nogil:
        """That of any reaction, now. If it is bad, the run fails and the result is 0."""
        cdef double value = self.rates[reaction]
        if self.kinds[reaction] >= VARYING_RATE:
            value = ReactionRunner._law_value(self, reaction)
        value = ReactionRunner._with_reactants(self, reaction, value, &self.counts[0])
        if 0 <= value < INFINITY:
            return value
        self._fail(BAD_PROPENSITY, reaction, -1, value)
        return 0

    cdef double _with_reactants(
        self, size_t reaction, double law, const int64_t *counts
    ) noexcept nogil:
        """The propensity at these counts, if the law has that value."""
        cdef int64_t start = self.reactant_starts[reaction]
        cdef int64_t stop = self.reactant_starts[reaction + 1]
        cdef int64_t term, count, chosen, i
        cdef double value = law
        self.budget -= STEPS_PER_LAW + stop - start
        for term in range(start, stop):
            if counts[self.reactants[term].species] < self.reactants[term].amount:
                return 0
        if self.kinds[reaction] == WHOLE_PROPENSITY or not law > 0:
            return law
        # Each factor is at least 2. So the value overflows only if the propensity does, and then
        # within some two thousand steps, whatever the multiplicity.
        for term in range(start, stop):
            count = counts[self.reactants[term].species]
            if self.reactants[term].amount == 1:  # the usual case, which needs no division
                value *= <double>count
                continue
            chosen = min(self.reactants[term].amount, count - self.reactants[term].amount)
            for i in range(1, chosen + 1):
                value *= <double>(count - chosen + i) / <double>i
                if value == INFINITY:
                    return value
            self.budget -= chosen
        return value

    # Firings

    cdef bint _finish_firing(self, size_t reaction) noexcept nogil:
        """Make the reaction's unpacked changes, if any. False if a count has overflowed."""
        cdef int64_t term, species
        self.budget -= self.change_starts[reaction + 1] - self.change_starts[reaction]
        for term in range(self.change_starts[reaction], self.change_starts[reaction + 1]):
            species = self.changes[term].species
            if self.packed[reaction].has_unpacked_changes:
                add_to_count(&self.counts[species], self.changes[term].amount)
            if self.counts[species] < 0:
                self._fail(COUNT_OVERFLOW, reaction, species, 0)
                return False
        return True

    cdef bint _report_firing(self, size_t reaction) noexcept nogil:
        """Tell expressions and the log of a watched reaction. True if `_run_until` must end."""
        cdef int64_t term, first = self.change_starts[reaction]
        cdef int64_t end = self.change_starts[reaction + 1]
        cdef double was_due = self.timeline_due
        for term in range(first, end):
            self.values[self.changes[term].species] = self.counts[self.changes[term].species]
        if self.timeline is not None:
            for term in range(first, end):
                self.timeline.after_firing(self.changes[term].species, self.clock)
            self.timeline_due = self.timeline.agenda.first_time()
        if self.has_log:
            self.log[self.log_size] = LogEntry(self.first_run + self.row, self.clock, reaction)
            self.log_size += 1
            if self.log_size == LOG_CAPACITY:
                self.budget = 0
        return self.timeline_due < was_due or self.budget <= 0

    # Ends

    cdef void _freeze(self, double time) noexcept nogil:
        """Let nothing more happen, so the later output times get the present state."""
        self.frozen_at = time
        self.clock = self.timeline_due = self.bounds_expire = INFINITY

    cdef void _truncate(self) noexcept nogil:
        """Leave out the firing that is due."""
        self.end_times[self.row] = self.clock
        self.is_truncated = True
        self._freeze(self.clock)

    cdef void _fail(
        self, Fault fault, Py_ssize_t reaction, Py_ssize_t species, double value
    ) noexcept nogil:
        if self.failure.fault == NO_FAULT:
            self.failure = Failure(fault, reaction, species, value, self.clock)

    cdef double _fraction_done(self) noexcept:
        cdef double time = min(self.clock, self.timeline_due)
        return time / self.last_time if time < self.last_time else 1.0

    cdef int _raise(self) except -1:
        cdef Failure *failure = &self.failure
        raise RunError(
            <int>failure.fault, failure.index, failure.species, failure.value, failure.time,
            self.first_run + self.row, self.counts.base[:self.species_count].copy(),
        )


cdef private_copy(array):
    copy = scratch(len(array), array.dtype)
    copy[:] = array
    return copy
