"""Methods II and III of Rajasekaran and Ross: Generate2 with bounds that are only guesses.

Method II keeps the outcomes that overfill their buckets in a heap, and divides every fill by the
greatest. Method III watches for buckets that have become mostly empty, and deals them afresh.
"""

from libc.math cimport isinf
from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memset

from dyngen._core.indices cimport as_count
from dyngen._core.native cimport ExactSum, bit_length
from dyngen._core.stream cimport Stream, next_word, scale_word
from dyngen.samplers._array cimport add_up, adopt_weights
from dyngen.samplers._base cimport Weight
from dyngen.samplers._enveloped.bucket cimport BucketCore, fill_of
from dyngen.samplers._enveloped.rejection cimport REJECTED

import numpy as np

cdef enum:
    # Both are multiples of log n.
    DRAWS_PER_INSPECTION = 20
    OUTCOMES_INSPECTED = 10
    NOT_IN_HEAP = -1

cdef double OVERFULL = 1 + 2.0**-48  # more than the round-off in dealing buckets
cdef double POOR_ACCEPTANCE = 0.25  # fresh bounds give at least 0.5


cdef class AdaptiveCore(BucketCore):
    """AdaptiveCore(weights, bounds=None, *, rng=None)\n--\n\n"""

    cdef int32_t[::1] _heap  # the overfull outcomes, fullest first
    cdef int32_t[::1] _places  # each outcome's place in the heap
    cdef Py_ssize_t _heap_size
    cdef Py_ssize_t _draws  # since the last inspection
    cdef Py_ssize_t _failures  # since the last deal, or the last inspection that they caused

    def __init__(self, weights, bounds=None, *, rng=None):
        self._initialise(weights, rng, {"bounds": bounds, "draws": 0, "failures": 0})

    cdef int _build(self, object weights, dict settings) except -1:
        checked = adopt_weights(self, weights)
        self._weights = checked
        self._adopt_bounds(checked if settings["bounds"] is None else settings["bounds"])
        self._shares = np.empty(self._length, np.uint32)
        self._owners = np.empty(2 * self._length + 1, np.int32)
        self._heap = np.empty(self._length, np.int32)
        self._places = np.empty(self._length, np.int32)
        cdef ExactSum total
        memset(&total, 0, sizeof(total))
        add_up(&total, self._bounds)
        with nogil:
            self._deal(&total)
        self._draws = min(as_count(settings["draws"], "draws"), self._inspection_period())
        self._failures = min(as_count(settings["failures"], "failures"), self._patience())
        return 0

    cdef dict _settings(self):
        return {"bounds": np.array(self._bounds), "draws": self._draws, "failures": self._failures}

    cdef Py_ssize_t _storage_size(self) except -1:
        return BucketCore._storage_size(self) + self._heap.nbytes + self._places.nbytes

    cdef double _acceptance(self) noexcept nogil:
        if isinf(self._excess):
            return 0
        cdef double factor, total = self._finite_total(&factor)
        return total / self._excess / self._width / factor / self._bucket_count

    cdef double _draw_cost(self) noexcept nogil:
        return 4  # whatever the acceptance now, it is soon mended

    # Method II

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        BucketCore._set(self, outcome, weight)
        self._file(outcome)

    cdef inline void _file(self, Py_ssize_t outcome) noexcept nogil:
        """Put an outcome in the heap, move it there or take it out, as its fill demands."""
        cdef Py_ssize_t place = self._places[outcome]
        if fill_of(self, outcome) > OVERFULL:
            if place == NOT_IN_HEAP:
                place = self._heap_size
                self._heap_size += 1
            self._sift(outcome, place)
        elif place != NOT_IN_HEAP:
            self._places[outcome] = NOT_IN_HEAP
            self._heap_size -= 1
            if place < self._heap_size:
                self._sift(self._heap[self._heap_size], place)
        self._excess = fill_of(self, self._heap[0]) if self._heap_size else 1

    cdef void _sift(self, Py_ssize_t outcome, Py_ssize_t hole) noexcept nogil:
        cdef double fill = fill_of(self, outcome)
        cdef Py_ssize_t child
        while hole > 0 and fill > self._fill_at((hole - 1) // 2):
            self._put(self._heap[(hole - 1) // 2], hole)
            hole = (hole - 1) // 2
        while 2 * hole + 1 < self._heap_size:
            child = 2 * hole + 1
            if child + 1 < self._heap_size and self._fill_at(child + 1) > self._fill_at(child):
                child += 1
            if self._fill_at(child) <= fill:
                break
            self._put(self._heap[child], hole)
            hole = child
        self._put(outcome, hole)

    cdef inline double _fill_at(self, Py_ssize_t place) noexcept nogil:
        return fill_of(self, self._heap[place])

    cdef inline void _put(self, Py_ssize_t outcome, Py_ssize_t place) noexcept nogil:
        self._heap[place] = <int32_t>outcome
        self._places[outcome] = <int32_t>place

    # Method III

    cdef void _deal(self, ExactSum *bounds) noexcept nogil:
        cdef Py_ssize_t outcome
        self._width = self._mean_width(bounds)
        self._deal_buckets()
        self._heap_size = 0
        self._failures = 0
        for outcome in range(self._length):
            self._places[outcome] = NOT_IN_HEAP
            self._file(outcome)

    cdef void _deal_afresh(self) noexcept nogil:
        cdef Py_ssize_t outcome
        for outcome in range(self._length):
            self._bounds[outcome] = self._weights[outcome]
        self._deal(&self._sum)

    cdef inline Py_ssize_t _inspection_period(self) noexcept nogil:
        return DRAWS_PER_INSPECTION * bit_length(self._length)

    cdef bint _needs_dealing(self, Stream *stream) noexcept nogil:
        # Skewed weights leave most buckets under half full even when fresh. So the paper's test
        # applies only if dealing would help, and failed trials have already cost as much.
        if self._failures < self._length or self._acceptance() >= POOR_ACCEPTANCE:
            return False
        cdef int low = 0, inspected = OUTCOMES_INSPECTED * bit_length(self._length)
        cdef uint64_t outcome
        for _ in range(inspected):
            scale_word(next_word(stream), self._length, &outcome)
            low += fill_of(self, outcome) < 0.5 * self._excess
        return 2 * low > inspected

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        self._draws += 1
        if self._draws >= self._inspection_period() or self._failures >= self._patience():
            if self._needs_dealing(stream):
                self._deal_afresh()
            self._draws = 0
            if self._failures >= self._patience():
                self._failures = 0
        cdef uint64_t trials = self._trials
        cdef Py_ssize_t outcome = REJECTED
        if not isinf(self._excess):
            outcome = self._try(stream, self._patience())
        if outcome == REJECTED:
            self._deal_afresh()
            # Even fresh buckets are loose if the mean weight is below the least subnormal.
            return BucketCore._draw(self, stream)
        self._failures += <Py_ssize_t>(self._trials - trials) - 1
        return outcome
