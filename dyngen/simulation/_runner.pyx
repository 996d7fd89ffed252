"""The compiled loop over runs. `_replication` says how a simulator uses it."""

from dyngen._core.native cimport xoshiro_seed
from dyngen._core.stream cimport borrow_stream, save_stream, seed_stream
from dyngen._core.word_buffer cimport seed_words


cdef enum:
    # Some tens of milliseconds: long beside winning back the GIL, and short beside Ctrl-C.
    STEPS_BETWEEN_PAUSES = 1048576
    STEPS_TO_SEED = 16


def draw_key(rng):
    """Advance `rng` by four words, from which every run's stream follows."""
    cdef Stream stream
    seed_stream(&stream, borrow_stream(rng))
    return save_stream(&stream)


cdef inline void seed_run(Stream *stream, const uint64_t *key, uint64_t run) noexcept nogil:
    # Seeding scrambles each word by a bijection, so no two runs start from one state.
    cdef uint64_t seed[4]
    cdef int i
    for i in range(4):
        seed[i] = key[i] + run * 0xD1342543DE82EF95ULL
    xoshiro_seed(&stream.own, seed)


cdef class Runner:
    """One thread's working state, which does one block of runs after another."""

    def assign(self, tuple key, int64_t first_run, int64_t max_events, dict outputs):
        """Take on the runs from `first_run`, one for each row of the outputs."""
        self.key = key
        self.first_run = first_run
        self.max_events = max_events
        self.events_by_row = outputs["events"]
        self.truncated_by_row = outputs["truncated"].view("uint8")
        self._bind(outputs)
        self.row = 0
        self.rows = self.events_by_row.shape[0]
        self.is_under_way = False

    def work(self):
        """Simulate for a moment, without the GIL, and return whether any work remains."""
        cdef Status status
        with nogil:
            status = self._spend_budget()
        if status == FAILED:
            self._raise()
        return self.row < self.rows

    def take_log(self):
        """The entries logged since the last call, as an array; or None if no log is kept."""
        return None

    @property
    def runs_finished(self):
        """Of the present block."""
        return self.row

    @property
    def runs_done(self):
        """Of the present block, with the fraction of a run under way."""
        return self.row + (self._fraction_done() if self.is_under_way else 0.0)

    cdef Status _spend_budget(self) noexcept nogil:
        cdef Status status
        self.budget = STEPS_BETWEEN_PAUSES
        while self.row < self.rows and self.budget > 0:
            if not self.is_under_way:
                seed_run(&self.stream, self.key, self.first_run + self.row)
                seed_words(&self.words, &self.stream.own)
                self.events = 0
                self.budget -= STEPS_TO_SEED
                self._start(self.row)
                self.is_under_way = True
            status = self._advance(self.row)
            if status == PAUSED or status == FAILED:
                return status
            self.events_by_row[self.row] = self.events
            self.truncated_by_row[self.row] = status == TRUNCATED
            self.is_under_way = False
            self.row += 1
        return PAUSED

    cdef int _bind(self, dict outputs) except -1:
        raise NotImplementedError

    cdef void _start(self, Py_ssize_t row) noexcept nogil:
        pass

    cdef Status _advance(self, Py_ssize_t row) noexcept nogil:
        return FAILED

    cdef double _fraction_done(self) noexcept:
        return 0.0

    cdef int _raise(self) except -1:
        raise NotImplementedError
