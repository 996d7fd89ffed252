"""KeyedSampler's storage: a dict from keys to places, in front of a DynamicSampler of the places.

The places in use are 0 to len - 1, and a deletion moves the last into the gap. A key's `__hash__`
and `__eq__` may raise, re-enter, or answer differently each time. So they run only under the
lock, which the callers of these functions hold, and a change takes effect through one dict
operation; moving a key or undoing a batch needs none.
"""

cimport cython
from cpython.dict cimport PyDict_GetItemWithError
from libc.stdint cimport int64_t, uint32_t

from dyngen._core.weights cimport MAX_OUTCOMES, check_outcome_count
from dyngen.samplers._dynamic.interface cimport (
    Checkpoint, checkpoint, length_of, roll_back, set_weight, weight_of
)

import numpy as np

cnp.import_array()

cdef enum:
    SPARE_PLACES = 4


@cython.final
cdef class Place:
    """The dict's value for a key, which can be changed without looking the key up again."""


cdef class KeyTable(Lockable):
    """The keys of a KeyedSampler, and the DynamicSampler of their weights."""


cdef int start_empty(KeyTable self) except -1:
    self._places, self._keys, self._by_index, self._peak = {}, [], [], 0
    return 0


cdef Py_ssize_t find(KeyTable self, object key) except -2:
    """-1 if the key is absent."""
    if is_latest(self, key):
        return self._latest
    cdef PyObject *place = PyDict_GetItemWithError(self._places, key)
    return -1 if place == NULL else (<Place>place).index


cdef Py_ssize_t find_or_add(KeyTable self, object key) except -1:
    """The key's index. A new key weighs 0."""
    cdef Py_ssize_t index = find(self, key), length = len(self._keys)
    if index < 0:
        try:
            index = place_key(self, key)
            make_room(self)
        except BaseException:
            undo_placing(self, length)
            raise
    return index


cdef Py_ssize_t place_key(KeyTable self, object key) except -1:
    """The index of a key that was not found, which is the next. The sampler is not touched."""
    cdef Place fresh = Place.__new__(Place), place
    cdef Py_ssize_t missing, length = len(self._keys)
    # Not `setdefault`, which corrupts the dict in Python 3.13.0 if memory runs out.
    self._places[key] = fresh
    if unlikely(len(self._places) == length):  # this time it equalled a key, and took its place
        missing = length * (length - 1) // 2
        for place in self._places.values():
            missing -= place.index  # the fresh one's is still 0
        fresh.index, self._by_index[missing] = missing, fresh
        return missing
    fresh.index = length
    self._keys.append(key)
    self._by_index.append(fresh)
    self._peak = max(self._peak, len(self._keys))
    return length


cdef int undo_placing(KeyTable self, Py_ssize_t length) except -1:
    while len(self._places) > length:
        self._places.popitem()
    for items in (self._keys, self._by_index):
        while len(items) > length:
            items.pop()  # deleting a slice needs memory
    return 0


cdef cnp.ndarray place_all(KeyTable self, list keys):
    cdef cnp.npy_intp i, index, count = len(keys)
    cdef cnp.ndarray indices = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT64, False)
    for i in range(count):
        index = find(self, keys[i])
        (<int64_t *>cnp.PyArray_DATA(indices))[i] = place_key(self, keys[i]) if index < 0 else index
        answer_signals(i)
    return indices


cdef int make_room(KeyTable self) except -1:
    cdef Py_ssize_t length = len(self._keys)
    if unlikely(length > length_of(self._sampler)):
        check_outcome_count(length)
        self._sampler.resize(min(length + length // 8 + SPARE_PLACES, <Py_ssize_t>MAX_OUTCOMES))
    return 0


cdef int set_weights(KeyTable self, list keys, list weights) except -1:
    """All or nothing."""
    cdef Py_ssize_t length = len(self._keys)
    cdef Checkpoint before = checkpoint(self._sampler)
    try:
        indices = place_all(self, keys)
        make_room(self)
        self._sampler.update(indices, weights)
    except BaseException:
        undo_placing(self, length)
        roll_back(self._sampler, &before)
        raise
    return 0


cdef double remove_place(KeyTable self, Place place) except -1:
    """Fill the place of a key that has left the dict, and return the weight that it had."""
    cdef Py_ssize_t index = place.index, last = len(self._keys) - 1
    cdef double weight = weight_of(self._sampler, index)
    if index != last:
        set_weight(self._sampler, index, weight_of(self._sampler, last))
        self._keys[index], self._by_index[index] = self._keys[last], self._by_index[last]
        (<Place>self._by_index[index]).index = index
    set_weight(self._sampler, last, 0)
    del self._keys[last], self._by_index[last]
    if unlikely(length_of(self._sampler) > 2 * (last + SPARE_PLACES)):
        self._sampler.resize(last + SPARE_PLACES)
    if unlikely(self._peak > 4 * (last + SPARE_PLACES)):
        renew_tables(self)
    return weight


cdef int renew_tables(KeyTable self) except -1:
    """A dict never shrinks on deletion, nor does a list on Python 3.13.

    Copying a dict compares keys whose hashes are equal.
    """
    self._peak = len(self._keys)
    old = self._places
    try:
        self._keys, self._by_index = self._keys[:], self._by_index[:]
        fresh = dict(old)
    except Exception:
        return 0  # those keys have no part in the caller's deletion, and the old dict still works
    if len(fresh) == len(old):
        self._places = fresh
        old.clear()  # ends its iterators
    return 0


cdef dict save_keys(KeyTable self):
    cdef Py_ssize_t i
    indices = np.empty(len(self._places), np.uint32)
    for i, place in enumerate(self._places.values()):
        (<uint32_t *>cnp.PyArray_DATA(indices))[i] = <uint32_t>(<Place>place).index
    return {"keys": list(self._places), "indices": indices}


cdef int load_keys(KeyTable self, object state) except -1:
    """The sampler is in place already."""
    cdef list keys = list(state["keys"])
    indices = np.asarray(state["indices"]).astype(np.uint32, casting="equiv")
    # Of one dtype, since NumPy crashes if it cannot get the buffer for a cast.
    if not np.array_equal(np.sort(indices), np.arange(len(keys), dtype=np.uint32)):
        raise ValueError("the indices are not an order of the keys")
    if length_of(self._sampler) < len(keys) or np.count_nonzero(self._sampler[len(keys):]):
        raise ValueError("there must be one weight for each key")
    start_empty(self)
    place_all(self, keys)
    if len(self._keys) != len(keys):
        raise ValueError("two keys are equal")
    cdef Place place
    for key, place, index in zip(keys, self._by_index[:], indices.tolist()):
        answer_signals(place.index)
        place.index = index
        self._keys[place.index], self._by_index[place.index] = key, place
    return 0
