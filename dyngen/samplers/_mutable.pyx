"""What all samplers with changing weights share: updates, one at a time and in batches."""

cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t

from dyngen._core.few cimport FEW, count_few, read_few_indices, read_few_weights
from dyngen._core.indices cimport (
    as_index, as_selection, is_single_index, resolve_index, resolve_selection, small_index
)
from dyngen._core.lock cimport FREE, await_turn
from dyngen._core.long_loops cimport Chunks, chunks_of, costly_chunks_of, next_chunk
from dyngen._core.native cimport unlikely
from dyngen._core.weights cimport (
    as_weight, as_weight_array, as_whole_array, convert_whole, is_scalar
)
from dyngen.samplers._base cimport index_key, to_number, weight_type

cnp.import_array()

cdef enum:
    PREFETCH_DISTANCE = 12
    FITS_IN_CACHE = 8192  # outcomes
    UPDATE_COST = 4  # in the steps of long_loops.pxd


cdef inline int from_number(Sampler sampler, object value, object index, Weight *weight) except -1:
    if sampler._integral:
        weight.whole = convert_whole(value, None, index)
    else:
        weight.real = as_weight(value, index)
    return 0


cdef class MutableSampler(Sampler):
    """A sampler whose weights can be changed."""

    cdef void _set(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        """Change one weight, with the sum and the positive count. This cannot fail."""

    cdef void _prefetch(self, Py_ssize_t outcome) noexcept nogil:
        """Start loading what a change of this weight will need."""

    cdef bint _admits(self, Py_ssize_t outcome, Weight weight) noexcept nogil:
        return True

    cdef str _range(self, Py_ssize_t outcome):
        """What `_admits` allows, to follow the words "must be"."""

    cdef int _check_batch(self, cnp.ndarray outcomes, cnp.ndarray weights) except -1:
        """Raise unless the batch is in range. With None for `outcomes`, it has every weight."""
        cdef const int64_t *chosen = NULL
        if outcomes is not None:
            chosen = <int64_t *>cnp.PyArray_DATA(outcomes)
        cdef const Weight *values = <Weight *>cnp.PyArray_DATA(weights)
        cdef Py_ssize_t bad = -1
        cdef Chunks chunks = chunks_of(cnp.PyArray_SIZE(weights))
        if chunks.is_long:
            while bad < 0 and next_chunk(&chunks):
                with nogil:
                    bad = find_refused(self, chosen, values, chunks.start, chunks.stop)
        else:
            bad = find_refused(self, chosen, values, 0, chunks.count)
        return 0 if bad < 0 else refuse(self, bad if chosen == NULL else chosen[bad], values[bad])

    cdef int _check_present_weights(self) except -1:
        return MutableSampler._check_batch(self, None, self._copy_weights(None))

    def update(self, indices, weights):
        """Set one weight, or a batch of them. A call that fails changes nothing.

        Each costs what the class states: for a `DynamicSampler`, amortised O(1).

        Parameters
        ----------
        indices : int, array_like of ints, slice or boolean mask
            Negative indices count from the end. Of repeated indices the last wins.
        weights : float or array_like
            One finite non-negative weight per index, or one for all of them.

        Raises
        ------
        IndexError
            If an index is out of range.
        ValueError
            If a weight is negative, not finite or outside the method's range.
        TypeError
            If an index is not an integer or a weight is not a real number.

        Examples
        --------
        >>> sampler = dyngen.DynamicSampler([1.0, 1.0, 1.0])
        >>> sampler.update(1, 0.5)
        >>> sampler.update([0, 0, 2], [9.0, 4.0, 2.0])
        >>> sampler.weights
        array([4. , 0.5, 2. ])
        """
        self._update(indices, weights)

    def __setitem__(self, key, weights):
        self._update(index_key(key) if type(key) is tuple else key, weights)

    def __delitem__(self, key):
        raise TypeError("deleting an outcome would renumber later ones; set its weight to 0")

    cdef int _update(self, object indices, object weights) except -1:
        cdef Py_ssize_t index = small_index(indices)
        if unlikely(index < 0):
            if update_few(self, indices, weights):
                return 0
            if not is_single_index(indices):
                return update_batch(self, indices, weights)
            index = as_index(indices)
        cdef Weight weight
        from_number(self, weights, indices, &weight)
        await_turn(self)
        index = resolve_index(index, self._length)
        if self._restricted and not self._admits(index, weight):
            refuse(self, index, weight)
        self._set(index, weight)
        return 0

    cdef int _apply(self, cnp.ndarray outcomes, cnp.ndarray weights) except -1:
        """Apply a private, checked batch; if interrupted, put the old weights back."""
        cdef int64_t *chosen = <int64_t *>cnp.PyArray_DATA(outcomes)
        cdef Weight *values = <Weight *>cnp.PyArray_DATA(weights)
        cdef Chunks chunks = costly_chunks_of(cnp.PyArray_SIZE(outcomes), UPDATE_COST)
        if not chunks.is_long:
            swap_weights(self, chosen, values, 0, chunks.count)
            return 0
        try:
            while next_chunk(&chunks):
                with nogil:
                    swap_weights(self, chosen, values, chunks.start, chunks.stop)
        except BaseException:
            with nogil:
                reverse_batch(chosen, values, chunks.stop)
                swap_weights(self, chosen, values, 0, chunks.stop)
            raise
        return 0


cdef inline bint update_few(MutableSampler sampler, object indices, object weights) noexcept:
    """Make a short, plain and valid batch as scalar updates. False if it is any other."""
    cdef int64_t outcomes[FEW]
    cdef uint64_t bits[FEW]
    cdef Weight weight
    cdef Py_ssize_t i, count = count_few(indices, cnp.NPY_INT64)
    if not (
        count > 0
        and sampler._state == FREE
        and not sampler._restricted
        and read_few_indices(indices, count, sampler._length, outcomes)
        and read_few_weights(weights, count, bits)
    ):
        return False
    if sampler._length > FITS_IN_CACHE:
        for i in range(count):
            sampler._prefetch(outcomes[i])
    for i in range(count):
        weight.bits = bits[i]
        sampler._set(outcomes[i], weight)
    return True


cdef void swap_weights(
    MutableSampler sampler, const int64_t *outcomes, Weight *weights,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """Set weights in order, leaving in `weights` the ones that they replaced."""
    cdef Py_ssize_t i
    cdef Weight replaced
    for i in range(start, stop):
        if i + PREFETCH_DISTANCE < stop:
            sampler._prefetch(outcomes[i + PREFETCH_DISTANCE])
        replaced = sampler._weight(outcomes[i])
        sampler._set(outcomes[i], weights[i])
        weights[i] = replaced


cdef Py_ssize_t find_refused(
    MutableSampler sampler, const int64_t *outcomes, const Weight *weights,
    Py_ssize_t start, Py_ssize_t stop,
) noexcept nogil:
    """The place of the first weight that the sampler does not admit, or -1."""
    cdef Py_ssize_t i
    for i in range(start, stop):
        if not sampler._admits(i if outcomes == NULL else outcomes[i], weights[i]):
            return i
    return -1


cdef int refuse(MutableSampler sampler, Py_ssize_t outcome, Weight weight) except -1:
    raise ValueError(
        f"the weight for index {outcome} must be {sampler._range(outcome)}, "
        f"not {to_number(sampler, weight)}"
    )


cdef void reverse_batch(int64_t *outcomes, Weight *weights, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, j
    for i in range(count // 2):
        j = count - 1 - i
        outcomes[i], outcomes[j] = outcomes[j], outcomes[i]
        weights[i], weights[j] = weights[j], weights[i]


cdef int update_batch(MutableSampler sampler, object indices, object weights) except -1:
    selection = as_selection(indices)
    cdef bint broadcast = is_scalar(weights)
    cdef Weight shared
    shared.bits = 0
    cdef bint nested = cnp.PyArray_Check(selection) and cnp.PyArray_NDIM(selection) > 1
    cdef cnp.ndarray outcomes, values = None
    if broadcast:
        from_number(sampler, weights, None, &shared)
    elif sampler._integral:
        values = as_whole_array(weights, "weights", nested)
    else:
        values = as_weight_array(weights, "weights", nested)

    sampler._acquire()
    try:
        outcomes = resolve_selection(selection, sampler._length)
        if broadcast:
            values = cnp.PyArray_EMPTY(outcomes.ndim, outcomes.shape, weight_type(sampler), False)
            cnp.PyArray_FillWithScalar(values, to_number(sampler, shared))
        elif not cnp.PyArray_SAMESHAPE(outcomes, values):
            raise ValueError(
                f"weights has shape {(<object>values).shape}, but the indices select shape "
                f"{(<object>outcomes).shape}; give one weight for each, or a scalar for all"
            )
        if sampler._restricted:
            sampler._check_batch(outcomes, values)
        sampler._apply(outcomes, values)
    finally:
        sampler._release()
    return 0
