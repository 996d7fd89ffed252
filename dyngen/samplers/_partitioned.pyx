"""Method I of Rajasekaran and Ross: Generate2 for the heavy outcomes, the tree for the others."""

cimport numpy as cnp
from libc.stdint cimport int32_t, uint8_t

from dyngen._core.indices cimport as_selection, resolve_selection
from dyngen._core.lock cimport await_turn
from dyngen._core.long_loops cimport Chunks, chunks_of, next_chunk
from dyngen._core.stream cimport BorrowedStream, Stream, next_chance
from dyngen._core.weights cimport is_scalar, unchecked_weight_array
from dyngen.samplers._array cimport ArraySampler, adopt_weights
from dyngen.samplers._base cimport DEFERRED, Weight, build_from, read_only, scaled_total
from dyngen.samplers._bucket cimport BucketCore
from dyngen.samplers._rejection cimport TwoStageSampler, as_bounds
from dyngen.samplers._tree cimport TreeCore

import numpy as np

cnp.import_array()


cdef cnp.ndarray as_heavy_bounds(object bounds, cnp.ndarray heavy):
    """A light outcome's bound is not used, so it may be anything, such as inf."""
    if isinstance(bounds, (list, tuple)) and len(bounds) == len(heavy):
        # No comprehension: if memory runs out in one, Cython 3.3 releases the item twice.
        bounds = list(bounds)
        for outcome in np.flatnonzero(~heavy):
            bounds[outcome] = 0
    elif not is_scalar(bounds):
        bounds = unchecked_weight_array(bounds, "bounds", False)
        if len(bounds) == len(heavy):
            bounds = np.where(heavy, bounds, 0)
    return as_bounds(bounds, len(heavy))


cdef class PartitionedCore(TwoStageSampler):
    """PartitionedCore(weights, bounds, heavy, *, rng=None)\n--\n\n"""

    cdef BucketCore _heavy
    cdef TreeCore _light
    cdef int32_t[::1] _outcomes  # the heavy ones, then the light ones
    cdef int32_t[::1] _places  # the inverse of `_outcomes`

    def __init__(self, weights, bounds, heavy, *, rng=None):
        self._initialise(weights, rng, {"bounds": bounds, "heavy": heavy})

    cdef int _build(self, object weights, dict settings) except -1:
        self._restricted = True
        self._weights = adopt_weights(self, weights)
        heavy = np.zeros(self._length, bool)
        heavy[resolve_selection(as_selection(settings["heavy"]), self._length)] = True
        self._split(heavy.view(np.uint8), as_heavy_bounds(settings["bounds"], heavy))
        return self._check_present_weights()

    cdef int _split(self, const uint8_t[::1] heavy, const double[::1] bounds) except -1:
        cdef Py_ssize_t outcome, place, heavy_count = np.count_nonzero(heavy)
        cdef Py_ssize_t next_heavy = 0, next_light = heavy_count
        cdef double[::1] weights = np.empty(self._length), heavy_bounds = np.empty(heavy_count)
        self._outcomes = np.empty(self._length, np.int32)
        self._places = np.empty(self._length, np.int32)
        cdef Chunks chunks = chunks_of(self._length)
        while next_chunk(&chunks):
            with nogil:
                for outcome in range(chunks.start, chunks.stop):
                    if heavy[outcome]:
                        place, next_heavy = next_heavy, next_heavy + 1
                        heavy_bounds[place] = bounds[outcome]
                        # A weight above its bound is refused later, under the caller's index.
                        weights[place] = min(self._weights[outcome], bounds[outcome])
                    else:
                        place, next_light = next_light, next_light + 1
                        weights[place] = self._weights[outcome]
                    self._outcomes[place] = <int32_t>outcome
                    self._places[outcome] = <int32_t>place
        self._heavy = BucketCore.__new__(BucketCore)
        settings = {"bounds": heavy_bounds.base, "width": None}
        build_from(self._heavy, weights.base[:heavy_count], settings)
        self._light = TreeCore.__new__(TreeCore)
        return build_from(self._light, weights.base[heavy_count:], {})

    cdef dict _settings(self):
        heavy = np.array(self._outcomes[:self._heavy._length], np.int64)
        bounds = np.zeros(self._length)
        bounds[heavy] = self._heavy._bounds
        return {"bounds": bounds, "heavy": heavy}

    cdef Py_ssize_t _storage_size(self) except -1:
        return (
            self._weights.nbytes + self._outcomes.nbytes + self._places.nbytes
            + self._heavy._storage_size() + self._light._storage_size()
        )

    cdef bint _admits(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        cdef Py_ssize_t place = self._places[outcome]
        return place >= self._heavy._length or self._heavy._admits(place, weight)

    cdef str _range(self, Py_ssize_t outcome):
        return self._heavy._range(self._places[outcome])

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        ArraySampler._set(self, outcome, weight)
        cdef Py_ssize_t place = self._places[outcome]
        if place < self._heavy._length:
            self._heavy._set(place, weight)
        else:
            self._light._set(place - self._heavy._length, weight)

    cdef double _draw_cost(self) noexcept nogil:
        return self._heavy._draw_cost() + self._light._draw_cost()

    cdef Py_ssize_t _start_draw(self, Stream *stream, Py_ssize_t most_steps) noexcept nogil:
        cdef double factor, total = self._finite_total(&factor)
        cdef double heavy = scaled_total(&self._heavy._sum, factor)
        cdef double light = scaled_total(&self._light._sum, factor)
        cdef Py_ssize_t place
        # The smaller share is the one that a float holds accurately, and is 0 for an empty part.
        if next_chance(stream, min(heavy, light) / total) == (heavy <= light):
            place = self._heavy._start_draw(stream, most_steps)
        else:
            place = self._heavy._length + self._light._draw(stream)
        return DEFERRED if place == DEFERRED else self._outcome_at(place)

    cdef Py_ssize_t _finish_draw(self, Stream *stream, BorrowedStream borrowed) except -1:
        return self._outcome_at(self._heavy._finish_draw(stream, borrowed))

    cdef inline Py_ssize_t _outcome_at(self, Py_ssize_t place) noexcept nogil:
        self._trials += self._heavy._trials + self._light._trials
        self._heavy._trials = self._light._trials = 0
        return self._outcomes[place]

    @property
    def acceptance(self):
        """The present probability that one trial among the heavy outcomes succeeds."""
        await_turn(self)
        return min(self._heavy._acceptance(), 1.0) if self._heavy._positive else 0.0

    @property
    def heavy(self):
        """The heavy outcomes, as a read-only mask."""
        await_turn(self)
        return read_only(np.asarray(self._places) < self._heavy._length)
