"""Takes the general loop through a run: the warm-up, the batches, the path and the records."""

cimport cython
cimport numpy as cnp
from cpython.time cimport monotonic
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from dyngen.simulation._queueing.engine.general.events cimport (
    BLOCK_IS_EMPTY,
    ENDLESS_ARRIVALS,
    ENDLESS_VISITS,
    GO_ON,
    HORIZON_IS_REACHED,
    MOST_AT_ONE_INSTANT,
    NO_EVENT_IS_LEFT,
    POOL_IS_FULL,
    RECORDS_ARE_FULL,
    Stop,
    run_until,
    tally_station,
)
from dyngen.simulation._queueing.engine.general.owner cimport SystemOwner
from dyngen.simulation._queueing.engine.general.records cimport ABANDONED, LOST, SERVED, Record
from dyngen.simulation._queueing.engine.general.system cimport PS, ROLES, Cell, Station, System
from dyngen.simulation._runner cimport FINISHED, PAUSED, TRUNCATED, Runner, Status

import numpy as np

cnp.import_array()

cdef enum:
    WARMUP = -1  # as a period; the batches count from 0
    RECORDS_IN_A_BLOCK = 262144  # enough to lie on huge pages
    # In a row. Changes are not events, but `max_events` must end a run that has nothing else.
    CHANGES_ALWAYS_ALLOWED = 1000000

cdef double SECONDS_OF_SHORT_PAUSES = 0.02

# Starting and saving a run need the GIL.
cdef enum Stage:
    TO_START
    RUNNING
    TO_SAVE
    SAVED


@cython.final
cdef class GeneralRunner(Runner):
    cdef object job
    cdef SystemOwner owner
    cdef System *system
    cdef double warmup
    cdef const double[::1] batch_ends
    cdef const double[::1] times
    cdef cnp.ndarray record_buffer  # or None

    # The present run
    cdef Stage stage
    cdef Stop stop
    cdef Py_ssize_t period
    cdef double period_start
    cdef Py_ssize_t times_done

    # The outputs
    cdef double[:, :, :, ::1] sums
    cdef double[:, ::1] lengths
    cdef int64_t[:, :, ::1] counts
    cdef int64_t[:, :, :, ::1] path
    cdef double[::1] duration_by_row
    cdef int64_t[::1] trials_by_row
    cdef object snapshots
    cdef object records

    def __init__(self, job):
        self.job, self.owner = job, SystemOwner(job.prepared.general_tables)
        self.system, self.warmup, self.batch_ends = &self.owner.system, job.warmup, job.batch_ends
        self.times = np.empty(0) if job.times is None else np.ascontiguousarray(job.times)
        self.system.room_for_records = 1  # never used up unless there are records
        if job.has_records:
            self.new_record_buffer()

    def work(self):
        # Not `with gil` from within the run, which deadlocks in a Python 3.11 sub-interpreter.
        cdef double deadline = monotonic() + SECONDS_OF_SHORT_PAUSES
        while Runner.work(self):
            if not self.is_under_way or not self.serve_run() or monotonic() > deadline:
                return True
        return False

    cdef bint serve_run(self) except -1:
        """Do what the run has paused for, and return whether there was anything."""
        cdef int role
        if self.stage == TO_START:
            self.start_run()
        elif self.stage == TO_SAVE:
            self.empty_record_buffer()
            self.snapshots[self.row] = self.owner.snapshot()
            self.stage = SAVED
        elif self.stop == BLOCK_IS_EMPTY:
            for role in range(<int>ROLES):
                self.owner.refill(self.system.stopped_cell, role)
        elif self.stop == POOL_IS_FULL:
            self.owner.grow(3 * <Py_ssize_t>self.system.pool.size // 2)
        elif self.stop == RECORDS_ARE_FULL:
            self.empty_record_buffer()
        elif self.stop == ENDLESS_ARRIVALS or self.stop == ENDLESS_VISITS:
            self._raise()
        else:
            return False
        return True

    cdef int _raise(self) except -1:
        jobs = self.job.prepared.general_tables.describe(self.system.stopped_cell)
        verb, cause = (
            ("arrived", "the times between arrivals")
            if self.stop == ENDLESS_ARRIVALS
            else ("were served", "the service times on their cycle")
        )
        raise ValueError(
            f"time has stopped at {self.system.now}: {jobs} {verb} more than "
            f"{<int>MOST_AT_ONE_INSTANT:,} times in a row with no time passing, since {cause} "
            "are 0 or too small to add to it"
        )

    cdef int start_run(self) except -1:
        cdef System *system = self.system
        self.owner.clear(&self.stream.own)
        self.owner.load(self.job.first_snapshot(self.first_run + self.row, self.stream.own.words))
        self.period, self.period_start = WARMUP if self.warmup > 0 else 0, 0
        self.stage, self.times_done = RUNNING, 0
        system.events_left = system.events_left_at_last_change = self.max_events
        system.changes_in_a_row = 0
        system.most_changes_in_a_row = max(self.max_events, <int64_t>CHANGES_ALWAYS_ALLOWED)
        system.is_recording = self.record_buffer is not None and self.period != WARMUP
        if self.record_buffer is not None:
            self.records[self.row] = []
        return 0

    cdef int new_record_buffer(self) except -1:
        self.record_buffer = np.empty(RECORDS_IN_A_BLOCK * sizeof(Record), np.int8)
        self.system.next_record = <Record *>cnp.PyArray_DATA(self.record_buffer)
        self.system.room_for_records = RECORDS_IN_A_BLOCK
        return 0

    cdef int empty_record_buffer(self) except -1:
        if self.record_buffer is None:
            return 0
        cdef Py_ssize_t count = RECORDS_IN_A_BLOCK - self.system.room_for_records
        self.job.record_count.add(count)
        block = self.record_buffer[:count * sizeof(Record)]
        if 2 * count > RECORDS_IN_A_BLOCK:
            self.records[self.row].append(block)
            return self.new_record_buffer()
        self.records[self.row].append(block.copy())
        self.system.next_record -= count
        self.system.room_for_records += count
        return 0

    cdef int _bind(self, dict outputs) except -1:
        sums = outputs["sums"]
        self.sums = sums.reshape(*sums.shape[:2], -1, sums.shape[4])
        self.lengths, self.counts = outputs["lengths"], outputs["counts"]
        self.duration_by_row, self.trials_by_row = outputs["duration"], outputs["trials"]
        self.path = outputs.get("path")
        self.snapshots, self.records = outputs["lines"], outputs.get("records")
        return 0

    cdef void _start(self, Py_ssize_t row) noexcept nogil:
        self.stage = TO_START

    cdef Status _advance(self, Py_ssize_t row) noexcept nogil:
        cdef double end, sample
        if self.stage == SAVED:
            return TRUNCATED if self.stop == NO_EVENT_IS_LEFT else FINISHED
        self.stop = GO_ON
        while self.stage == RUNNING and self.budget > 0:
            end = self.warmup if self.period == WARMUP else self.batch_ends[self.period]
            sample = INFINITY
            if self.times_done < self.times.shape[0]:
                sample = self.times[self.times_done]
            self.stop = run_until(self.system, min(end, sample), &self.budget)
            if self.stop == NO_EVENT_IS_LEFT:
                self.end_period(row)
                self.end_run(row)
            elif self.stop != HORIZON_IS_REACHED:
                break
            elif sample <= end:
                self.add_to_path(row)
            else:
                self.end_period(row)
                if self.period == self.batch_ends.shape[0]:
                    self.end_run(row)
        return PAUSED

    cdef double _fraction_done(self) noexcept:
        if self.stage == TO_START:
            return 0
        return self.system.now / self.batch_ends[self.batch_ends.shape[0] - 1]

    cdef void add_to_path(self, Py_ssize_t row) noexcept nogil:
        cdef const Cell *cell
        cdef int32_t i
        for i in range(self.system.cell_count):
            cell = &self.system.cells[i]
            self.path[row, self.times_done, cell.kind, cell.station] = cell.waiting + cell.serving
        self.times_done += 1
        self.budget -= self.system.cell_count

    cdef void end_period(self, Py_ssize_t row) noexcept nogil:
        cdef System *system = self.system
        cdef double length = system.now - self.period_start
        cdef Cell *cell
        cdef int32_t i
        for i in range(system.station_count):
            tally_station(system, i)
        if self.period != WARMUP:
            self.lengths[row, self.period] = length
        for i in range(system.cell_count):
            cell = &system.cells[i]
            if self.period != WARMUP:
                write_sums(&self.sums[row, self.period, i, 0], cell, &system.stations[cell.station])
            cell.waiting_area = cell.serving_area = cell.load_area = 0
            cell.outcomes[<int>SERVED] = cell.outcomes[<int>LOST] = 0
            cell.outcomes[<int>ABANDONED] = 0
        for i in range(system.station_count):
            system.stations[i].duty_area = 0
        self.period, self.period_start = self.period + 1, system.now
        system.is_recording = self.record_buffer is not None
        self.budget -= system.cell_count

    cdef void end_run(self, Py_ssize_t row) noexcept nogil:
        cdef const Cell *cell
        cdef int32_t i
        while self.times_done < self.times.shape[0]:
            self.add_to_path(row)
        for i in range(self.system.cell_count):
            cell = &self.system.cells[i]
            self.counts[row, cell.station, cell.kind] = cell.waiting + cell.serving
        self.duration_by_row[row] = max(self.system.now - self.warmup, 0.0)
        self.events = self.trials_by_row[row] = self.max_events - self.system.events_left
        self.stage = TO_SAVE


cdef void write_sums(double *sums, const Cell *cell, const Station *station) noexcept nogil:
    """In the order of `job.SUMS`."""
    sums[0] = cell.waiting_area + cell.serving_area
    sums[1] = cell.outcomes[<int>SERVED]
    sums[2] = cell.load_area if station.discipline == PS else cell.serving_area
    sums[3] = cell.waiting_area
    sums[4] = cell.outcomes[<int>LOST]
    sums[5] = cell.outcomes[<int>ABANDONED]
    sums[6] = station.duty_area
