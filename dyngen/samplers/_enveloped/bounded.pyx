"""Generate1 of Rajasekaran and Ross, which is Lemma 1 of Hagerup, Mehlhorn and Munro."""

from libc.stdint cimport uint64_t

from dyngen._core.lock cimport await_turn
from dyngen._core.stream cimport Stream, next_chance, next_word, scale_word
from dyngen._core.weights cimport convert_weight
from dyngen.samplers._array cimport adopt_weights
from dyngen.samplers._base cimport Weight
from dyngen.samplers._enveloped.rejection cimport REJECTED, RejectionSampler


cdef class BoundedCore(RejectionSampler):
    """BoundedCore(weights, bound, *, rng=None)\n--\n\n"""

    cdef double _bound

    def __init__(self, weights, bound, *, rng=None):
        self._initialise(weights, rng, {"bound": bound})

    cdef int _build(self, object weights, dict settings) except -1:
        self._restricted = True
        self._bound = convert_weight(settings["bound"], "bound", None)
        self._weights = adopt_weights(self, weights)
        return self._check_present_weights()

    cdef dict _settings(self):
        return {"bound": self._bound}

    cdef Py_ssize_t _storage_size(self) except -1:
        return self._weights.nbytes

    cdef bint _admits(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        return weight.real <= self._bound

    cdef str _range(self, Py_ssize_t outcome):
        return f"from 0 to the bound {self._bound}"

    cdef Py_ssize_t _trial(self, Stream *stream) noexcept nogil:
        cdef uint64_t outcome
        if scale_word(next_word(stream), self._length, &outcome) and next_chance(
            stream, self._weights[outcome] / self._bound
        ):
            return outcome
        return REJECTED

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
            self._bound = bound
            if bound < before:
                self._check_present_weights()
        except BaseException:
            self._bound = before
            raise
        finally:
            self._release()
