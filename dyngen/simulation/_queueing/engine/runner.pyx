"""Takes an event loop through a run: the first jobs, the warm-up, the batches and the outputs."""

cimport cython
from cpython.time cimport monotonic

from dyngen.simulation._runner cimport FINISHED, PAUSED, TRUNCATED, Runner, Status

cdef enum:
    WARMUP = -1  # as a period; the batches count from 0

cdef double SECONDS_OF_SHORT_PAUSES = 0.02


cdef class EventLoop:
    """Decides which event comes next and when, and applies it to the stations."""

    def __init__(self, Stations stations not None):
        self.stations = stations

    cdef void begin(self) noexcept nogil:
        """Forget earlier runs. The stations hold the first jobs of a new one."""

    cdef Stop run(self) noexcept nogil:
        """Make some events, update `progress`, and take the work from `budget`."""
        return PERIOD_IS_OVER

    cdef void shift(self, double length) noexcept nogil:
        """Subtract `length` from any stored times, since the clock restarts with each period."""

    cdef int call_python(self, double time, int64_t events) except -1:
        """Do what `run` needs the GIL for. The arguments count from the start of the run."""
        raise NotImplementedError


@cython.final
cdef class QueueingRunner(Runner):
    cdef EventLoop loop
    cdef Stations stations
    cdef double warmup
    cdef double duration
    cdef int64_t batches

    # The present run
    cdef bint is_loaded
    cdef int64_t period
    cdef double measured  # the length of the finished batches
    cdef Stop need  # what the run has paused for, or GO_ON
    cdef Status ending  # PAUSED until the run is over

    # The outputs, but for the averages, which the stations write
    cdef int64_t[:, :, ::1] counts
    cdef double[::1] duration_by_row
    cdef int64_t[::1] batches_by_row
    cdef int64_t[::1] trials_by_row
    cdef object lines  # or None

    def __init__(self, job):
        self.warmup, self.duration, self.batches = job.warmup, job.duration, job.batches
        self.loop = job.make_loop()
        self.stations = self.loop.stations
        self.loop.state = self.stations.state = &self.stream.own
        self.loop.budget = self.stations.budget = &self.budget
        self.loop.words, self.need = &self.words, GO_ON

    def work(self):
        # Not `with gil` from within the run, which deadlocks in a Python 3.11 sub-interpreter.
        # Short runs each need something, and would pay dearly for a return to the caller.
        cdef double deadline = monotonic() + SECONDS_OF_SHORT_PAUSES
        cdef Stop need
        while Runner.work(self):
            need, self.need = self.need, GO_ON
            if need == NEEDS_ROOM:
                self.stations.grow()
            elif need == NEEDS_PYTHON:
                self.loop.call_python(self.time_reached(), self.events)
            elif need == NEEDS_LINES_SAVED:
                self.lines[self.row] = self.stations.lines()
            if need == GO_ON or monotonic() > deadline:
                return True
        return False

    cdef int _bind(self, dict outputs) except -1:
        self.counts, self.lines = outputs["counts"], outputs.get("lines")
        self.duration_by_row = outputs["duration"]
        self.batches_by_row = outputs["batches"]
        self.trials_by_row = outputs["trials"]
        return self.stations.bind(outputs)

    cdef void _start(self, Py_ssize_t row) noexcept nogil:
        self.stations.clear(self.first_run + row)
        self.period = WARMUP if self.warmup > 0 else 0
        cdef double end = self.warmup if self.warmup > 0 else self.duration / self.batches
        self.loop.progress = Progress(0, end, self.max_events, 0)
        self.is_loaded, self.measured, self.ending = False, 0, PAUSED

    cdef Status _advance(self, Py_ssize_t row) noexcept nogil:
        cdef Stop stop
        while self.budget > 0 and self.need == GO_ON and self.ending == PAUSED:
            stop = self.loop.run() if self.is_loaded else self.load()
            if stop == PERIOD_IS_OVER:
                self.end_period(row, self.loop.progress.end)
                if self.period == self.batches:
                    self.end_run(row, FINISHED)
            elif stop == NO_EVENT_IS_LEFT:
                self.end_period(row, self.loop.progress.clock)
                self.end_run(row, TRUNCATED)
            else:
                self.need = stop
        self.events = self.max_events - self.loop.progress.events_left
        return self.ending if self.need == GO_ON else PAUSED

    cdef double _fraction_done(self) noexcept:
        return min(self.time_reached() / (self.warmup + self.duration), 1.0)

    cdef double time_reached(self) noexcept:
        cdef double earlier = 0 if self.period == WARMUP else self.warmup + self.measured
        return earlier + self.loop.progress.clock

    cdef Stop load(self) noexcept nogil:
        self.is_loaded = self.stations.load()
        if self.is_loaded:
            self.loop.begin()
        return NEEDS_ROOM if self.stations.is_full else GO_ON

    cdef void end_period(self, Py_ssize_t row, double length) noexcept nogil:
        if self.period == WARMUP or length == 0:
            self.stations.end_period(-1, length, 0)
        else:
            self.stations.end_period(row, length, self.measured)
            self.measured += length
            self.batches_by_row[row] += 1
        self.budget -= self.counts.shape[1] * self.counts.shape[2]
        self.loop.shift(length)
        self.loop.progress.clock, self.loop.progress.end = 0, self.duration / self.batches
        self.period += 1

    cdef void end_run(self, Py_ssize_t row, Status ending) noexcept nogil:
        cdef Py_ssize_t i, kind, kinds = self.counts.shape[2]
        for i in range(self.counts.shape[1]):
            for kind in range(kinds):
                self.counts[row, i, kind] = self.stations.network.cells[i * kinds + kind].count
        self.duration_by_row[row] = self.measured if ending == TRUNCATED else self.duration
        self.trials_by_row[row] = self.loop.progress.trials
        self.ending = ending
        if self.lines is not None:
            self.need = NEEDS_LINES_SAVED
