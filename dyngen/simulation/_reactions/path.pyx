"""What a run of a reaction network does whatever its method: start, record, end and fail."""

cimport numpy as cnp
from libc.math cimport INFINITY
from libc.string cimport memcpy

from dyngen._core.weights cimport as_weight_array, convert_weight
from dyngen.simulation._reactions.kinetics cimport EXTRA_SPECIES, Record, Term
from dyngen.simulation._runner cimport FAILED, FINISHED, PAUSED, TRUNCATED, Status

import numpy as np

from dyngen.simulation._memory import scratch
from dyngen.simulation._reactions.errors import RunOverflowError

cnp.import_array()

cdef enum:
    COPIES_PER_STEP = 4


def non_negative_real(value, str name):
    return convert_weight(value, name, None)


def non_negative_reals(values, str name):
    return as_weight_array(values, name, False)


cdef class PathRunner(Runner):
    def __init__(self, job):
        tables = job.tables
        if tables.records.itemsize != sizeof(Record):
            raise SystemError("tables.py and kinetics.pxd disagree on the layout of a record")
        self.arrays = []
        self.kinetics.species_count = tables.species_count
        self.kinetics.reaction_count = len(tables.records)
        self.kinetics.slots_used = tables.slots_used
        self.kinetics.records = <Record *>self._keep(tables.records)
        self.kinetics.rates = <double *>self._keep(tables.rates)
        self.kinetics.reactants.starts = <int64_t *>self._keep(tables.reactants.starts)
        self.kinetics.reactants.terms = <Term *>self._keep(tables.reactants.terms)
        self.kinetics.changes.starts = <int64_t *>self._keep(tables.changes.starts)
        self.kinetics.changes.terms = <Term *>self._keep(tables.changes.terms)
        self.initial = <int64_t *>self._keep(job.initial)
        self.times, self.time_count = <double *>self._keep(job.times), len(job.times)
        self.recorded, self.recorded_count = <int64_t *>self._keep(job.recorded), len(job.recorded)
        self.counts = <int64_t *>self._keep(scratch(tables.species_count + EXTRA_SPECIES, np.int64))
        self.counts[self.kinetics.species_count] = 1

    cdef void *_keep(self, object array) except NULL:
        """The array's data in C order, which lives as long as the runner."""
        cdef cnp.ndarray kept = cnp.PyArray_FROM_OF(array, cnp.NPY_ARRAY_IN_ARRAY)
        self.arrays.append(kept)
        return cnp.PyArray_DATA(kept)

    cdef int _bind(self, dict outputs) except -1:
        self.paths = outputs["counts"]
        self.end_times = outputs["end_time"]
        return 0

    cdef void _start(self, Py_ssize_t row) noexcept nogil:
        memcpy(self.counts, self.initial, self.kinetics.species_count * sizeof(int64_t))
        self.budget -= self.kinetics.species_count // COPIES_PER_STEP
        self.clock = 0
        self.times_done = 0
        self.is_truncated = False
        self.failed_reaction = -1
        self.end_times[row] = self.times[self.time_count - 1] if self.time_count else 0
        self._begin()

    cdef Status _advance(self, Py_ssize_t row) noexcept nogil:
        cdef Py_ssize_t column
        while self.failed_reaction < 0:
            if self.times_done == self.time_count:
                return TRUNCATED if self.is_truncated else FINISHED
            if self.budget <= 0:
                return PAUSED
            # After extinction the clock is infinite, or NaN if the last exponential was 0.
            if self.clock < self.times[self.times_done]:
                self._run_until(self.times[self.times_done])
            else:
                for column in range(self.recorded_count):
                    self.paths[row, self.times_done, column] = self.counts[self.recorded[column]]
                self.times_done += 1
                self.budget -= 1 + self.recorded_count // COPIES_PER_STEP
        return FAILED

    cdef void _begin(self) noexcept nogil:
        self.clock = INFINITY

    cdef void _run_until(self, double time) noexcept nogil:
        self.clock = INFINITY

    cdef bint _finish_firing(self, size_t reaction) noexcept nogil:
        """Make the changes that are not in the reaction's record. False if a count overflowed."""
        cdef const int64_t *starts = self.kinetics.changes.starts + reaction
        cdef Term change
        cdef int64_t term
        self.budget -= starts[1] - starts[0]
        for term in range(starts[0], starts[1]):
            change = self.kinetics.changes.terms[term]
            if self.kinetics.records[reaction].is_wide:
                add_to_count(self.counts, change.species, change.amount)
            if self.counts[change.species] < 0:
                self._fail(reaction, change.species)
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
        if self.time_count and self.clock < self.times[self.time_count - 1]:
            return self.clock / self.times[self.time_count - 1]
        return 1.0

    cdef int _raise(self) except -1:
        species = None if self.failed_species < 0 else self.failed_species
        raise RunOverflowError(self.failed_reaction, species, self.clock, self.first_run + self.row)
