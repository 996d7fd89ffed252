"""Lemma 2 of Hagerup, Mehlhorn and Munro: one flat group."""

from libc.stdint cimport uint64_t

from dyngen._core.lock cimport await_turn
from dyngen._core.long_loops cimport Chunks, chunks_of, next_chunk
from dyngen._core.stream cimport Stream, next_chance, next_word, scale_word
from dyngen._core.weights cimport convert_weight
from dyngen._structures.flat_groups cimport FlatGroups
from dyngen.samplers._array cimport adopt_weights
from dyngen.samplers._base cimport Weight
from dyngen.samplers._rejection cimport REJECTED, RejectionSampler


cdef class FlatCore(RejectionSampler):
    """FlatCore(weights, low, *, rng=None)\n--\n\n"""

    cdef FlatGroups _groups  # group 1 has the positive weights
    cdef double _low

    def __init__(self, weights, low, *, rng=None):
        self._initialise(weights, rng, {"low": low, "positions": None})

    cdef int _build(self, object weights, dict settings) except -1:
        self._restricted = True
        self._low = convert_weight(settings["low"], "low", None)
        self._weights = adopt_weights(self, weights)
        self._check_present_weights()
        self._groups = FlatGroups(self._length, 2)
        cdef Py_ssize_t outcome
        cdef Chunks chunks = chunks_of(self._length)
        while next_chunk(&chunks):
            with nogil:
                for outcome in range(chunks.start, chunks.stop):
                    self._groups.move(outcome, self._weights[outcome] != 0)
        return 0 if settings["positions"] is None else self._groups.restore(settings["positions"])

    cdef dict _settings(self):
        return {"low": self._low, "positions": self._groups.save()}

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._weights.nbytes + self._groups.storage_size()

    cdef bint _admits(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        return weight.real == 0 or self._low <= weight.real <= 2 * self._low

    cdef str _range(self, Py_ssize_t outcome):
        return f"0, or from {self._low} to {2 * self._low}"

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        RejectionSampler._set(self, outcome, weight)
        self._groups.move(outcome, weight.real != 0)

    cdef Py_ssize_t _trial(self, Stream *stream) noexcept nogil:
        cdef uint64_t position
        if not scale_word(next_word(stream), self._positive, &position):
            return REJECTED
        cdef Py_ssize_t outcome = self._groups.cell(1, position)[0]
        return outcome if next_chance(stream, self._weights[outcome] / self._low / 2) else REJECTED

    cdef double _acceptance(self) noexcept nogil:
        return self._total_over(self._low) / 2 / self._positive

    @property
    def low(self):
        """The least positive weight allowed."""
        await_turn(self)
        return self._low
