"""Generate1 of Rajasekaran and Ross, which is Lemma 1 of Hagerup, Mehlhorn and Munro."""

from dyngen._core.chunks cimport Chunks, chunks_of, next_chunk
from dyngen._core.lock cimport await_turn
from dyngen._core.native cimport prefetch, unlikely
from dyngen._core.stream cimport Stream
from dyngen._core.weights cimport convert_weight
from dyngen.samplers._array cimport adopt_weights
from dyngen.samplers._base cimport Weight
from dyngen.samplers._enveloped.rejection cimport RejectionSampler
from dyngen.samplers._enveloped.trial cimport Buckets, bucket_trial

import numpy as np


cdef class BoundedCore(RejectionSampler):
    """BoundedCore(weights, bound, *, rng=None)\n--\n\n"""

    cdef double _bound
    cdef double[::1] _ratios  # weight / bound: the paper's B
    cdef Py_ssize_t _stale  # the ratios before this one may date from an earlier bound

    def __init__(self, weights, bound, *, rng=None):
        self._initialise(weights, rng, {"bound": bound})

    cdef int _build(self, object weights, dict settings) except -1:
        self._restricted = True
        self._bound = convert_weight(settings["bound"], "bound", None)
        self._weights = adopt_weights(self, weights)
        self._ratios, self._stale = np.empty(self._length), 0
        cdef Py_ssize_t outcome
        cdef Chunks chunks = chunks_of(self._length)
        while next_chunk(&chunks):
            for outcome in range(chunks.start, chunks.stop):
                self._store_ratio(outcome)
        return self._check_present_weights()

    cdef inline void _store_ratio(self, Py_ssize_t outcome) noexcept nogil:
        self._ratios[outcome] = self._weights[outcome] / self._bound

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        RejectionSampler._set(self, outcome, weight)
        self._store_ratio(outcome)

    cdef void _prefetch(self, Py_ssize_t outcome) noexcept nogil:
        prefetch(&self._weights[outcome])
        prefetch(&self._ratios[outcome])

    cdef dict _settings(self):
        return {"bound": self._bound}

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._weights.nbytes + self._ratios.nbytes

    cdef bint _admits(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        return weight.real <= self._bound

    cdef str _range(self, Py_ssize_t outcome):
        return f"from 0 to the bound {self._bound}"

    cdef Py_ssize_t _trial(self, Stream *stream) noexcept nogil:
        if unlikely(self._stale):
            # So that raising the bound is O(1), each trial renews one ratio, and computes its own.
            self._stale -= 1
            self._store_ratio(self._stale)
            return bucket_trial(Buckets(self._length, NULL, &self._weights[0], self._bound), stream)
        return bucket_trial(Buckets(self._length, NULL, &self._ratios[0], 1), stream)

    cdef double _acceptance(self) noexcept nogil:
        return self._total_over(self._bound) / self._length

    @property
    def bound(self):
        """The greatest weight allowed. Raising it is O(1); lowering it checks every weight."""
        await_turn(self)
        return self._bound

    @bound.setter
    def bound(self, value):
        cdef double bound = convert_weight(value, "bound", None)
        self._acquire()
        cdef double before = self._bound
        try:
            self._bound, self._stale = bound, self._length
            if bound < before:
                self._check_present_weights()
        except BaseException:
            self._bound = before
            raise
        finally:
            self._release()
