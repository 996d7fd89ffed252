"""Inversion of the cumulative weights, by linear, binary or guide-table search."""

from libc.float cimport DBL_MIN

from dyngen._core.lock cimport await_turn
from dyngen._core.long_loops cimport Chunks, chunks_of, next_chunk
from dyngen._core.stream cimport Stream, fraction_from, next_word
from dyngen._structures.guide_table cimport GuideTable, build_guide, search_start
from dyngen.samplers._array cimport StaticSampler, adopt_weights, map_quantile, scaled_weights
from dyngen.samplers._base cimport Sampler

cdef tuple SEARCHES = ("linear", "binary", "guide")

cdef enum:
    LONGEST_WALK = 8

cdef enum Search:
    LINEAR
    BINARY
    GUIDE


cdef int accumulate(double[::1] values) except -1:
    """Prefix sums in place, with compensation, so that their error does not grow with the count."""
    cdef double rounded = 0, error = 0, following, previous = 0
    cdef Py_ssize_t i
    cdef Chunks chunks = chunks_of(values.shape[0])
    while next_chunk(&chunks):
        with nogil:
            for i in range(chunks.start, chunks.stop):
                following = rounded + values[i]
                error += min(rounded, values[i]) - (following - max(rounded, values[i]))
                rounded = following
                previous = max(previous, rounded + error)
                values[i] = previous
    return 0


cdef class CumulativeCore(StaticSampler):
    """CumulativeCore(weights, search='guide', *, rng=None)\n--\n\n"""

    cdef double[::1] _sums  # scaled, never decreasing, and level across a zero weight
    cdef GuideTable _guide  # or None
    cdef Py_ssize_t _first, _last  # the outermost positive weights
    cdef Search _search

    def __init__(self, weights, search="guide", *, rng=None):
        self._initialise(weights, rng, {"search": search})

    cdef int _build(self, object weights, dict settings) except -1:
        search = settings["search"]
        if not isinstance(search, str) or search not in SEARCHES:
            raise ValueError(f"search must be one of {SEARCHES}, not {search!r}")
        self._search = <Search><int>SEARCHES.index(search)
        self._weights = adopt_weights(self, weights)
        self._sums = scaled_weights(self, self._weights)
        accumulate(self._sums)
        self._guide = None
        if self._positive:
            self._find_ends()
            if self._search == GUIDE:
                self._guide = build_guide[double](self._sums, self._length)
        return 0

    cdef int _find_ends(self) except -1:
        self._first, self._last = 0, self._length - 1
        cdef Chunks chunks = chunks_of(self._length - self._positive)
        while next_chunk(&chunks):
            with nogil:
                for _ in range(chunks.start, chunks.stop):
                    self._first += self._weights[self._first] == 0
                    self._last -= self._weights[self._last] == 0
        return 0

    cdef dict _settings(self):
        return {"search": SEARCHES[self._search]}

    cdef Py_ssize_t _storage_size(self) except -1:
        guide_size = 0 if self._guide is None else self._guide.starts.nbytes
        return self._weights.nbytes + self._sums.nbytes + guide_size

    cdef double _draw_cost(self) noexcept nogil:
        return 1 + self._length / 16.0 if self._search == LINEAR else 4

    cdef inline Py_ssize_t _invert(self, double fraction) noexcept nogil:
        """The first outcome whose sum reaches the point, which is positive and at most the last."""
        cdef double point = max(fraction * self._sums[self._last], DBL_MIN)
        cdef Py_ssize_t half, outcome = 0, span = self._last + 1
        if self._search == GUIDE:
            outcome = search_start(self._guide, point)
            # A cell usually holds an outcome or two, but a long run of tiny weights is bisected.
            span = self._last + 1 - outcome
            if span <= LONGEST_WALK or self._sums[outcome + LONGEST_WALK] >= point:
                span = 1
        while self._search != LINEAR and span > 1:
            half = span // 2
            outcome += half * (self._sums[outcome + half - 1] < point)
            span -= half
        while self._sums[outcome] < point:
            outcome += 1
        return outcome

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        return self._invert(fraction_from(next_word(stream)))

    @property
    def search(self):
        """The kind of search: "linear", "binary" or "guide"."""
        await_turn(self)
        return SEARCHES[self._search]

    def quantile(self, u):
        """Return the first outcome whose cumulative probability is at least `u`.

        `u` is a number or an array, from 0 to 1. An outcome of weight 0 is never returned.
        Each value costs as much as a draw.

        Raises
        ------
        ValueError
            If `u` is out of range.
        EmptyDistributionError
            If no weight is positive.

        Examples
        --------
        >>> dyngen.samplers.CumulativeTable([1, 0, 3]).quantile(0.5)
        2
        """
        return map_quantile(self, u, find_quantile)


cdef Py_ssize_t find_quantile(Sampler sampler, double fraction) noexcept nogil:
    # Rounding can hide a tiny weight at either end.
    if fraction == 0:
        return (<CumulativeCore>sampler)._first
    if fraction == 1:
        return (<CumulativeCore>sampler)._last
    return (<CumulativeCore>sampler)._invert(fraction)
