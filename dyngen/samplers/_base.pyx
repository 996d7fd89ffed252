"""What all samplers share: arguments, draws, reads, locking, copying and pickling.

A sampler subclasses `Sampler`, or `MutableSampler` (_mutable.pyx) if its weights can change, and
supplies the few `cdef` methods marked in the .pxd files. Arguments are converted before the lock is
taken, since that can run the caller's code; and all are checked before anything changes.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.string cimport memset

from dyngen._core.few cimport FEW, count_few, read_few_indices
from dyngen._core.indices cimport (
    as_count, as_index, as_selection, is_single_index, resolve_index, resolve_selection, small_index
)
from dyngen._core.lock cimport FREE, HELD, await_turn
from dyngen._core.long_loops cimport Chunks, chunks_of, costly_chunks_of, next_chunk
from dyngen._core.native cimport Xoshiro, map_pages
from dyngen._core.output cimport output_array
from dyngen._core.stream cimport (
    STUCK, borrow_stream, load_stream, lock_stream, open_stream, raise_stuck, save_stream,
    seed_child_stream, seed_stream, unlock_stream,
)

import copyreg

import numpy as np

from dyngen._core.state import from_state, reading_state, restore_attributes
from dyngen.errors import EmptyDistributionError

cnp.import_array()


cdef int raise_empty() except -1:
    raise EmptyDistributionError("there is nothing to draw: no weight is positive")


cdef int draw_with_replacement(
    Sampler sampler, int64_t *out, Py_ssize_t count, BorrowedStream borrowed
) except -1:
    require_positive(sampler)
    cdef Stream *stream = sampler._stream_for(borrowed)
    cdef Chunks chunks = costly_chunks_of(count, sampler._draw_cost())
    cdef bint filled
    while next_chunk(&chunks):
        count = chunks.stop - chunks.start
        lock_stream(borrowed)
        if chunks.is_long:
            with nogil:
                map_pages(out + chunks.start, count * sizeof(int64_t))
                filled = sampler._fill(stream, out + chunks.start, count)
        else:
            filled = sampler._fill(stream, out, count)
        unlock_stream(borrowed)
        if not filled:
            raise_stuck()
    return 0


cdef void gather(
    Sampler sampler, const int64_t *outcomes, Weight *weights, Py_ssize_t start, Py_ssize_t stop
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(start, stop):
        weights[i] = sampler._weight(i if outcomes == NULL else outcomes[i])


cdef object read_only(cnp.ndarray array):
    cnp.PyArray_CLEARFLAGS(array, cnp.NPY_ARRAY_WRITEABLE)
    return array


cdef object index_key(object key):
    if type(key) is not tuple:
        return key
    if len(key) != 1:
        raise IndexError(f"a sampler is 1-D, but got {len(key)} indices; pass them as a list")
    return key[0]


cdef class Sampler(Lockable):
    """Sampler(weights, *, rng=None)\n--\n
    A distribution over the outcomes 0 to ``len(self) - 1``, with a random stream.
    """

    cdef int _build(self, object weights, dict settings) except -1:
        """Check and store the arguments; set the length, and the sum and positive count from zero.

        The settings are a constructor's further arguments or what `_settings` returned. This may
        be called again after it has failed.
        """
        raise TypeError(f"{type(self).__name__} is abstract")

    cdef Weight _weight(self, Py_ssize_t outcome) noexcept nogil:
        cdef Weight zero
        zero.bits = 0
        return zero

    cdef Py_ssize_t _draw(self, Stream *stream) noexcept nogil:
        """One outcome, in O(n) time at worst; or STUCK. Some weight is positive."""
        return STUCK

    cdef Py_ssize_t _draw_or_defer(self) noexcept nogil:
        """As `_draw` from the own stream; or DEFERRED, with the state unchanged, if that is long.

        Calling again would defer again. `_draw` or `_generate` makes the deferred draw.
        """
        return self._draw(&self._stream)

    cdef Py_ssize_t _storage_size(self) except -1:
        """The bytes owned outside the object itself."""
        return 0

    cdef bint _fill(self, Stream *stream, int64_t *out, Py_ssize_t count) noexcept nogil:
        """Make many draws. False means stuck."""
        cdef Py_ssize_t i, outcome
        for i in range(count):
            out[i] = outcome = self._draw(stream)
            if outcome == STUCK:
                return False
        return True

    cdef double _draw_cost(self) noexcept nogil:
        """The rough number of steps in a draw, which sets how often Ctrl-C is looked for."""
        return 1

    cdef dict _settings(self):
        """All that `_build` needs, beside the weights, to make the same next draws."""
        return {}

    cdef int _format(self) noexcept:
        """The number of the layout that this class pickles: see docs/architecture.md."""
        return 1

    cdef object _migrate(self, object settings, int saved_format):
        """Settings pickled in any format up to `_format`, as `_build` takes them."""
        return settings

    cdef object _total(self):
        return sum_round(&self._sum, 0)

    cdef int _initialise(self, object weights, object rng, dict settings) except -1:
        cdef bint succeeded = False
        self._start_building()
        try:
            source = open_stream(rng)
            build_from(self, weights, settings)
            seed_stream(&self._stream, source)  # last, so that a failure leaves `rng` unused
            succeeded = True
        finally:
            self._finish_building(succeeded)
        return 0

    def __init__(self, weights, *, rng=None):
        self._initialise(weights, rng, {})

    def generate(self, size=None, *, out=None, rng=None):
        """Draw outcomes, each with probability ``weight / total``, at the cost its class states.

        Parameters
        ----------
        size : int or tuple of ints, optional
            The shape of the result. With neither `size` nor `out`, the result is one int.
        out : ndarray, optional
            A C-contiguous int64 array to fill and return.
        rng : optional
            Anything that `numpy.random.default_rng` takes. This call's bits come from it, and
            the sampler's own stream is left alone.

        Raises
        ------
        EmptyDistributionError
            If no weight is positive.
        """
        return self._generate(size, out, rng, draw_with_replacement)

    cdef object _generate(self, object size, object out, object rng, DrawLoop loop):
        cdef int64_t single
        cdef int64_t *target = &single
        cdef Py_ssize_t count = 1
        cdef BorrowedStream borrowed = None if rng is None else borrow_stream(rng)
        if size is not None or out is not None:
            out = output_array(size, out, cnp.NPY_INT64)
            target = <int64_t *>cnp.PyArray_DATA(out)
            count = cnp.PyArray_SIZE(out)
        self._acquire()
        cdef Xoshiro before = self._stream.own
        try:
            if count:
                loop(self, target, count, borrowed)
        except BaseException:
            self._stream.own = before
            raise
        finally:
            self._release()
        return single if out is None else out

    cdef Stream *_stream_for(self, BorrowedStream borrowed) noexcept:
        return &self._stream if borrowed is None else &borrowed.stream

    cdef cnp.ndarray _copy_weights(self, cnp.ndarray outcomes):
        """The weights of resolved outcomes, in their shape, or all weights for None."""
        cdef cnp.npy_intp length = self._length
        cdef const int64_t *chosen = NULL
        cdef cnp.ndarray weights
        if outcomes is None:
            weights = cnp.PyArray_EMPTY(1, &length, weight_type(self), False)
        else:
            weights = cnp.PyArray_EMPTY(outcomes.ndim, outcomes.shape, weight_type(self), False)
            chosen = <int64_t *>cnp.PyArray_DATA(outcomes)
        cdef Weight *target = <Weight *>cnp.PyArray_DATA(weights)
        cdef Chunks chunks = chunks_of(cnp.PyArray_SIZE(weights))
        if not chunks.is_long:
            gather(self, chosen, target, 0, chunks.count)
            return weights
        while next_chunk(&chunks):
            with nogil:
                gather(self, chosen, target, chunks.start, chunks.stop)
        return weights

    cdef double _finite_total(self, double *factor) noexcept nogil:
        """The total times `factor`, which is 1 unless the total overflows."""
        return finite_total(&self._sum, factor)

    def __len__(self):
        await_turn(self)
        return self._length

    def __getitem__(self, key):
        cdef Py_ssize_t index = small_index(key)
        if index < 0:
            if (few := read_few(self, key)) is not None:
                return few
            key = index_key(key)
            if not is_single_index(key):
                return read_selection(self, as_selection(key))
            index = as_index(key)
        await_turn(self)
        return to_number(self, self._weight(resolve_index(index, self._length)))

    def __iter__(self):
        return iter(memoryview(read_selection(self, None)))

    def __reversed__(self):
        return reversed(memoryview(read_selection(self, None)))

    def __array__(self, dtype=None, copy=None):
        if copy is False:
            raise ValueError("a sampler's weights cannot be viewed without a copy")
        return np.asarray(read_selection(self, None), dtype)

    @property
    def weights(self):
        """A copy of the weights, read-only so that ``s.weights[i] = w`` cannot pass. O(n)."""
        return read_only(read_selection(self, None))

    @property
    def total(self):
        """The sum of the weights, rounded once like `math.fsum`, or inf. Amortised O(1)."""
        await_turn(self)
        return self._total()

    def probability(self, indices):
        """Return ``weight / total`` for one outcome or an array, even if `total` overflows.

        O(1) for each.

        Raises
        ------
        EmptyDistributionError
            If no weight is positive.
        """
        cdef bint single = is_single_index(indices)
        cdef Py_ssize_t index = as_index(indices) if single else 0
        selection = None if single else as_selection(indices)
        cdef double factor, total
        self._acquire()
        try:
            if single:
                weights = to_number(self, self._weight(resolve_index(index, self._length)))
            else:
                weights = self._copy_weights(resolve_selection(selection, self._length))
            require_positive(self)
            total = self._finite_total(&factor)
        finally:
            self._release()
        if single:
            return weights * factor / total
        with np.errstate(under="ignore"):
            return weights * factor / total

    @property
    def nbytes(self):
        """The memory that the sampler holds, in bytes."""
        cdef Py_ssize_t own_size = type(self).__basicsize__
        self._acquire()
        try:
            return own_size + self._storage_size()
        finally:
            self._release()

    @property
    def _trial_count(self):
        return self._trials

    def __sizeof__(self):
        return self.nbytes if self._is_free() else type(self).__basicsize__

    def __repr__(self):
        name = type(self).__name__
        if not self._is_free():
            return f"<{name}, {'in use' if self._state == HELD else 'not initialised'}>"
        return f"<{name} of {self._length} outcomes, total {self.total:.6g}>"

    def __getstate__(self):
        attributes = object.__getstate__(self)
        self._acquire()
        try:
            return {
                "format": self._format(),
                "weights": self._copy_weights(None),
                "settings": self._settings(),
                "stream": save_stream(&self._stream),
                "children": self._children,
                "attributes": attributes,
            }
        finally:
            self._release()

    def __setstate__(self, state):
        cdef bint succeeded = False
        self._start_building()
        try:
            with reading_state(state, self._format(), type(self)):
                load_stream(&self._stream, state["stream"])
                self._children = as_count(state["children"], "children")
                settings = self._migrate(state["settings"], state["format"])
                build_from(self, state["weights"], settings)
                restore_attributes(self, state["attributes"])
            succeeded = True
        finally:
            self._finish_building(succeeded)

    def __reduce__(self):
        return copyreg.__newobj__, (type(self),), self.__getstate__()

    def copy(self):
        """Return a copy with its own weights and stream, which makes the same next draws. O(n).

        A subclass's attributes are copied shallowly, as by `copy.copy`.
        """
        return from_state(type(self), self.__getstate__())

    def spawn(self, k):
        """Return a list of `k` copies, each with a new independent stream. O(k n).

        The same seed and calls give the same children, and a later call gives new ones. This
        sampler's own draws are not affected.
        """
        cdef Py_ssize_t number, count = as_count(k, "k")
        children = [None] * count
        state = self.__getstate__()
        cdef Stream parent
        load_stream(&parent, state["stream"])
        cdef Sampler child
        for number in range(count):
            PyErr_CheckSignals()
            children[number] = from_state(type(self), state)
        # Numbers are claimed only now, in one step, so that concurrent calls never share one.
        cdef uint64_t first = self._children
        self._children += count
        try:
            for number, child in enumerate(children):
                seed_child_stream(&child._stream, &parent, first + number)
                child._children = 0
        except BaseException:
            if self._children == first + count:
                self._children = first
            raise
        return children


cdef int build_from(Sampler sampler, object weights, object settings) except -1:
    if type(settings) is not dict:
        raise TypeError("settings must be a dict")
    sampler._positive = 0
    memset(&sampler._sum, 0, sizeof(ExactSum))
    return sampler._build(weights, settings)


cdef inline object read_few(Sampler sampler, object indices):
    """The weights at a few plain and valid indices, or None for any other argument."""
    cdef int64_t outcomes[FEW]
    cdef cnp.npy_intp count = count_few(indices, cnp.NPY_INT64)
    if count < 0:
        return None
    if sampler._state != FREE or not read_few_indices(indices, count, sampler._length, outcomes):
        return None
    weights = cnp.PyArray_EMPTY(1, &count, weight_type(sampler), False)  # runs no Python code
    gather(sampler, outcomes, <Weight *>cnp.PyArray_DATA(weights), 0, count)
    return weights


cdef cnp.ndarray read_selection(Sampler sampler, object selection):
    sampler._acquire()
    try:
        if selection is None:
            return sampler._copy_weights(None)
        return sampler._copy_weights(resolve_selection(selection, sampler._length))
    finally:
        sampler._release()


def __getattr__(name):
    """Pickles of an unbound method can name `MutableSampler` in this module."""
    if name != "MutableSampler":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from dyngen.samplers._mutable import MutableSampler
    return MutableSampler
