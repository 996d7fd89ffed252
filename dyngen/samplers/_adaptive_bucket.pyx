"""Methods II and III of Rajasekaran and Ross: Generate2 with bounds that are only guesses.

Method II keeps the outcomes that overfill their buckets in a heap, and divides every ratio by the
greatest. Method III watches for buckets that have become mostly empty, and rebuilds them.
"""

from libc.math cimport isinf
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy

from dyngen._core.indices cimport as_count
from dyngen._core.long_loops cimport Chunks, costly_chunks_of, next_chunk
from dyngen._core.native cimport bit_length
from dyngen._core.stream cimport BorrowedStream, Stream, next_word, scale_word
from dyngen.samplers._array cimport adopt_weights
from dyngen.samplers._base cimport DEFERRED, Weight
from dyngen.samplers._bucket cimport BucketCore, Cursor
from dyngen.samplers._rejection cimport FIRST_STAGE_STEPS, REJECTED

import numpy as np

from dyngen._core.flags import as_flag

cdef enum:
    # Both are multiples of log n.
    DRAWS_PER_INSPECTION = 20
    OUTCOMES_INSPECTED = 10
    NOT_IN_HEAP = -1

cdef double OVERFULL = 1 + 2.0**-48  # more than the round-off in assigning buckets
cdef double POOR_ACCEPTANCE = 0.25  # fresh bounds give at least 0.5


cdef class AdaptiveCore(BucketCore):
    """AdaptiveCore(weights, bounds=None, *, adapt=True, rng=None)\n--\n\n"""

    cdef int32_t[::1] _heap  # the overfull outcomes, fullest first
    cdef int32_t[::1] _places  # each outcome's place in the heap
    cdef Py_ssize_t _heap_size
    cdef Py_ssize_t _draws  # since the last inspection
    cdef Py_ssize_t _failures  # since the last rebuild, or the last inspection that they caused
    cdef bint _adapts  # whether Method III is used
    cdef bint _must_rebuild  # why a draw is deferred, if not for a run of failed trials

    def __init__(self, weights, bounds=None, *, adapt=True, rng=None):
        settings = {"bounds": bounds, "adapt": adapt, "draws": 0, "failures": 0}
        self._initialise(weights, rng, settings)

    cdef int _build(self, object weights, dict settings) except -1:
        self._adapts = as_flag(settings["adapt"], "adapt")
        checked = adopt_weights(self, weights)
        self._weights = checked
        self._adopt_bounds(checked if settings["bounds"] is None else settings["bounds"])
        self._make_tables()
        self._draws = min(as_count(settings["draws"], "draws"), self._inspection_period())
        self._failures = min(as_count(settings["failures"], "failures"), self._trial_limit())
        return 0

    cdef dict _settings(self):
        return {
            "bounds": np.array(self._bounds),
            "adapt": self._adapts,
            "draws": self._draws,
            "failures": self._failures,
        }

    cdef int _format(self) noexcept:
        return 2

    cdef object _migrate(self, object settings, int saved_format):
        return settings | {"adapt": True} if saved_format == 1 else settings

    cdef Py_ssize_t _storage_size(self) except -1:
        return BucketCore._storage_size(self) + self._heap.nbytes + self._places.nbytes

    cdef double _acceptance(self) noexcept nogil:
        if isinf(self._divisor):
            return 0
        cdef double factor, total = self._finite_total(&factor)
        return total / self._divisor / self._width / factor / self._bucket_count

    cdef double _draw_cost(self) noexcept nogil:
        if self._adapts and self._trial_limit() <= FIRST_STAGE_STEPS:
            return 4  # whatever the acceptance now, a rebuild raises it within O(n) trials
        return BucketCore._draw_cost(self)

    # Method II

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        BucketCore._set(self, outcome, weight)
        self._update_heap(outcome)

    cdef inline void _update_heap(self, Py_ssize_t outcome) noexcept nogil:
        """Put an outcome in the heap, move it there or take it out, as its ratio demands."""
        cdef Py_ssize_t place = self._places[outcome]
        if self._ratios[outcome] > OVERFULL:
            if place == NOT_IN_HEAP:
                place = self._heap_size
                self._heap_size += 1
            self._sift(outcome, place)
        elif place != NOT_IN_HEAP:
            self._places[outcome] = NOT_IN_HEAP
            self._heap_size -= 1
            if place < self._heap_size:
                self._sift(self._heap[self._heap_size], place)
        self._divisor = self._ratio_at(0) if self._heap_size else 1

    cdef void _sift(self, Py_ssize_t outcome, Py_ssize_t hole) noexcept nogil:
        cdef double ratio = self._ratios[outcome]
        cdef Py_ssize_t child
        while hole > 0 and ratio > self._ratio_at((hole - 1) // 2):
            self._put(self._heap[(hole - 1) // 2], hole)
            hole = (hole - 1) // 2
        while 2 * hole + 1 < self._heap_size:
            child = 2 * hole + 1
            if child + 1 < self._heap_size and self._ratio_at(child + 1) > self._ratio_at(child):
                child += 1
            if self._ratio_at(child) <= ratio:
                break
            self._put(self._heap[child], hole)
            hole = child
        self._put(outcome, hole)

    cdef inline double _ratio_at(self, Py_ssize_t place) noexcept nogil:
        return self._ratios[self._heap[place]]

    cdef inline void _put(self, Py_ssize_t outcome, Py_ssize_t place) noexcept nogil:
        self._heap[place] = <int32_t>outcome
        self._places[outcome] = <int32_t>place

    # Method III

    cdef int _make_tables(self) except -1:
        self._use_default_width()
        self._make_buckets(2 * self._length + 1)  # enough for any later rebuild
        self._heap = np.empty(self._length, np.int32)
        self._places = np.empty(self._length, np.int32)
        self._heap_size = 0
        cdef Chunks chunks = costly_chunks_of(self._length, 2)
        while next_chunk(&chunks):
            with nogil:
                self._add_to_heap(chunks.start, chunks.stop)
        return 0

    cdef void _add_to_heap(self, Py_ssize_t start, Py_ssize_t stop) noexcept nogil:
        cdef Py_ssize_t outcome
        for outcome in range(start, stop):
            self._places[outcome] = NOT_IN_HEAP
            self._update_heap(outcome)

    cdef void _rebuild_in_place(self) noexcept nogil:
        """Make the weights the bounds."""
        cdef Cursor cursor = Cursor(0, 0, 0)
        memcpy(&self._bounds[0], &self._weights[0], self._length * sizeof(double))
        self._width = self._mean_width(&self._sum)
        self._bucket_count = <uint64_t>self._count_shares(0, self._length)
        self._assign_owners(&cursor, self._bucket_count)
        self._heap_size = self._failures = 0
        self._add_to_heap(0, self._length)

    cdef int _rebuild_in_chunks(self) except -1:
        """The same in new tables, so that the old ones are whole if this is interrupted."""
        cdef AdaptiveCore fresh = AdaptiveCore.__new__(AdaptiveCore)
        fresh._weights, fresh._length = self._weights, self._length
        fresh._adopt_bounds(self._weights.base)
        fresh._make_tables()
        self._bounds, self._width, self._divisor = fresh._bounds, fresh._width, fresh._divisor
        self._shares, self._ratios, self._owners = fresh._shares, fresh._ratios, fresh._owners
        self._heap, self._places, self._heap_size = fresh._heap, fresh._places, fresh._heap_size
        self._bucket_count, self._failures = fresh._bucket_count, 0
        return 0

    cdef inline Py_ssize_t _inspection_period(self) noexcept nogil:
        return DRAWS_PER_INSPECTION * bit_length(self._length)

    cdef bint _needs_rebuild(self, Stream *stream) noexcept nogil:
        # Skewed weights leave most buckets under half full even when fresh. So the paper's test
        # applies only if a rebuild would help, and failed trials have already cost as much.
        if self._failures < self._length or self._acceptance() >= POOR_ACCEPTANCE:
            return False
        cdef int low = 0, inspected = OUTCOMES_INSPECTED * bit_length(self._length)
        cdef uint64_t outcome
        for _ in range(inspected):
            scale_word(next_word(stream), self._length, &outcome)
            low += self._ratios[outcome] < 0.5 * self._divisor
        return 2 * low > inspected

    cdef inline bint _count_draw(self, Stream *stream) noexcept nogil:
        """Inspect if that is due, and return whether buckets must be rebuilt before the draw."""
        cdef bint poor = False
        self._draws += 1
        if self._draws >= self._inspection_period() or self._failures >= self._trial_limit():
            poor = self._needs_rebuild(stream)
            self._draws = 0
            if self._failures >= self._trial_limit():
                self._failures = 0
        return poor or isinf(self._divisor)

    cdef Py_ssize_t _start_draw(self, Stream *stream, Py_ssize_t most_steps) noexcept nogil:
        if not self._adapts:
            return BucketCore._start_draw(self, stream, most_steps)
        cdef Py_ssize_t outcome, limit = self._trial_limit()
        cdef uint64_t trials = self._trials
        self._must_rebuild = self._count_draw(stream)
        if not self._must_rebuild:
            outcome = self._run_trials(stream, min(limit, most_steps))
            if outcome != REJECTED:
                self._failures += <Py_ssize_t>(self._trials - trials) - 1
                return outcome
        if limit > most_steps:
            return DEFERRED
        self._rebuild_in_place()
        # Even fresh buckets are loose if the mean weight is below the least subnormal.
        return BucketCore._start_draw(self, stream, most_steps)

    cdef Py_ssize_t _finish_draw(self, Stream *stream, BorrowedStream borrowed) except -1:
        if not self._adapts:
            return BucketCore._finish_draw(self, stream, borrowed)
        cdef uint64_t trials = self._trials
        cdef Py_ssize_t outcome = REJECTED
        if not self._must_rebuild:
            outcome = self._try_in_chunks(stream, borrowed)
        if outcome != REJECTED:
            self._failures += FIRST_STAGE_STEPS + <Py_ssize_t>(self._trials - trials) - 1
            return outcome
        self._rebuild_in_chunks()
        return BucketCore._finish_draw(self, stream, borrowed)

    cdef Py_ssize_t _draw_or_defer(self) noexcept nogil:
        cdef Py_ssize_t draws = self._draws, failures = self._failures
        cdef Py_ssize_t outcome = BucketCore._draw_or_defer(self)
        if outcome == DEFERRED:  # the draw will be made again
            self._draws, self._failures = draws, failures
        return outcome
