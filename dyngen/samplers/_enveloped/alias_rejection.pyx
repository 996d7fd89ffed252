"""Generate3 of Rajasekaran and Ross: propose from an alias table on the bounds."""

from dyngen._core.stream cimport Stream, next_chance, next_word
from dyngen.samplers._array cimport adopt_weights
from dyngen.samplers._base cimport build_from, scaled_total
from dyngen._structures.alias_table cimport alias_pick
from dyngen.samplers._enveloped.rejection cimport REJECTED, BoundsSampler
from dyngen.samplers._static.alias cimport AliasCore


cdef class AliasRejectionCore(BoundsSampler):
    """AliasRejectionCore(weights, bounds, *, rng=None)\n--\n\n"""

    cdef AliasCore _proposer

    def __init__(self, weights, bounds, *, rng=None):
        self._initialise(weights, rng, {"bounds": bounds})

    cdef int _build(self, object weights, dict settings) except -1:
        self._restricted = True
        self._weights = adopt_weights(self, weights)
        self._adopt_bounds(settings["bounds"])
        self._proposer = AliasCore.__new__(AliasCore)
        build_from(self._proposer, self._bounds.base, {})
        self._bounds = self._proposer._weights  # one copy is enough
        return 0

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._weights.nbytes + self._proposer._storage_size()

    cdef Py_ssize_t _trial(self, Stream *stream) noexcept nogil:
        cdef Py_ssize_t outcome = alias_pick(
            &self._proposer._coarse[0], &self._proposer._fine[0], self._length, next_word(stream)
        )
        if outcome < self._length and next_chance(
            stream, self._weights[outcome] / self._bounds[outcome]
        ):
            return outcome
        return REJECTED

    cdef double _acceptance(self) noexcept nogil:
        cdef double factor, envelope = self._proposer._finite_total(&factor)
        return scaled_total(&self._sum, factor) / envelope
