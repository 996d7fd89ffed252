"""What a run of a reaction network does under any method: start, record, end and fail."""

from libc.math cimport INFINITY

from dyngen.simulation._runner cimport FAILED, FINISHED, PAUSED, TRUNCATED, Status

from dyngen.simulation._memory import scratch


cdef enum:
    COPIES_PER_STEP = 4


class RunOverflowError(Exception):
    """Its `args` are the reaction, the species (None for a propensity), the time and the run."""


cdef class ReactionRunner(Runner):
    def __init__(self, job):
        tables = job.tables
        self.species_count, self.reaction_count = tables.species_count, len(tables.rates)
        self.packed, self.slots_used, self.rates = tables.packed, tables.slots_used, tables.rates
        self.reactant_starts, self.reactants = tables.reactants.starts, tables.reactants.terms
        self.change_starts, self.changes = tables.changes.starts, tables.changes.terms
        self.initial_counts, self.recorded_species = job.initial_counts, job.recorded_species
        self.times = job.times
        self.last_time = self.times[len(self.times) - 1] if len(self.times) else 0
        self.counts = scratch(self.species_count + DUMMY_SPECIES, "int64")
        self.counts[self.species_count] = 1

    cdef int _bind(self, dict outputs) except -1:
        self.recorded_counts = outputs["counts"]
        self.end_times = outputs["end_time"]
        return 0

    cdef void _start(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t species
        for species in range(self.species_count):
            self.counts[species] = self.initial_counts[species]
        self.budget -= self.species_count // COPIES_PER_STEP
        self.clock = 0
        self.times_done = 0
        self.is_truncated = False
        self.failed_reaction = -1
        self.end_times[row] = self.last_time
        self._start_method()

    cdef Status _advance(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t column, species
        while self.failed_reaction < 0:
            if self.times_done == self.times.shape[0]:
                return TRUNCATED if self.is_truncated else FINISHED
            if self.budget <= 0:
                return PAUSED
            # After extinction the clock is infinite, or NaN if the last exponential was 0.
            if self.clock < self.times[self.times_done]:
                self._run_until(self.times[self.times_done])
            else:
                for column in range(self.recorded_species.shape[0]):
                    species = self.recorded_species[column]
                    self.recorded_counts[row, self.times_done, column] = self.counts[species]
                self.times_done += 1
                self.budget -= 1 + self.recorded_species.shape[0] // COPIES_PER_STEP
        return FAILED

    cdef void _start_method(self) noexcept nogil:
        self.clock = INFINITY

    cdef void _run_until(self, double time) noexcept nogil:
        self.clock = INFINITY

    cdef double _high_order_propensity(self, size_t reaction, const int64_t *counts) noexcept nogil:
        """rate * prod(comb(count, multiplicity)), for any reaction."""
        cdef int64_t start = self.reactant_starts[reaction]
        cdef int64_t stop = self.reactant_starts[reaction + 1]
        cdef int64_t term, count, chosen, i
        cdef double value = self.rates[reaction]
        self.budget -= stop - start
        for term in range(start, stop):
            if counts[self.reactants[term].species] < self.reactants[term].amount or value == 0:
                return 0
        # Each factor is at least 2. So the value overflows only if the propensity does, and then
        # within some two thousand steps, whatever the multiplicity.
        for term in range(start, stop):
            count = counts[self.reactants[term].species]
            chosen = min(self.reactants[term].amount, count - self.reactants[term].amount)
            for i in range(1, chosen + 1):
                value *= <double>(count - chosen + i) / <double>i
                if value == INFINITY:
                    return value
            self.budget -= chosen
        return value

    cdef bint _finish_firing(self, size_t reaction) noexcept nogil:
        """Make the reaction's unpacked changes, if any. False if a count has overflowed."""
        cdef int64_t term, species
        self.budget -= self.change_starts[reaction + 1] - self.change_starts[reaction]
        for term in range(self.change_starts[reaction], self.change_starts[reaction + 1]):
            species = self.changes[term].species
            if self.packed[reaction].has_unpacked_changes:
                add_to_count(&self.counts[species], self.changes[term].amount)
            if self.counts[species] < 0:
                self._fail(reaction, species)
                return False
        return True

    cdef void _truncate(self) noexcept nogil:
        """Leave out the event that is due, so the later output times get the present counts."""
        self.end_times[self.row] = self.clock
        self.is_truncated = True
        self.clock = INFINITY

    cdef void _fail(self, Py_ssize_t reaction, Py_ssize_t species) noexcept nogil:
        if self.failed_reaction < 0:
            self.failed_reaction, self.failed_species = reaction, species

    cdef double _fraction_done(self) noexcept:
        return self.clock / self.last_time if self.clock < self.last_time else 1.0

    cdef int _raise(self) except -1:
        species = None if self.failed_species < 0 else self.failed_species
        raise RunOverflowError(self.failed_reaction, species, self.clock, self.first_run + self.row)
