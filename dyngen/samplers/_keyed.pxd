# A KeyedSampler is a dict from keys to places, in front of a DynamicSampler of those places.
#
# The places in use are 0 to len - 1, and a deletion moves the last into the gap. A key's `__hash__`
# and `__eq__` may raise, re-enter, or answer differently each time. So they run only under the
# lock, which the callers of these functions hold, and a change takes effect through one dict
# operation; moving a key or undoing a batch needs none.

cimport cython
cimport numpy as cnp
from cpython.dict cimport PyDict_GetItemWithError
from cpython.exc cimport PyErr_CheckSignals
from cpython.list cimport PyList_GET_ITEM, PyList_GET_SIZE
from cpython.object cimport PyObject
from libc.stdint cimport int64_t

from dyngen._core.lock cimport Lockable
from dyngen._core.native cimport unlikely
from dyngen._core.stream cimport STUCK, raise_stuck
from dyngen._core.weights cimport MAX_OUTCOMES, check_outcome_count
from dyngen.samplers._base cimport Weight
from dyngen.samplers._dynamic.core cimport DynamicCore
from dyngen.samplers._dynamic.quick cimport quick_set


cdef enum:
    SPARE_PLACES = 4
    SIGNAL_PERIOD = 65536


@cython.final
cdef class Place:
    cdef Py_ssize_t index


cdef class KeyedCore(Lockable):
    cdef dict _places  # in order of insertion
    cdef list _keys  # by index
    cdef list _by_index  # of places
    cdef DynamicCore _sampler  # private, so never locked unless this is; spare places weigh 0
    cdef Py_ssize_t _latest  # the index last drawn; only a hint
    cdef Py_ssize_t _peak  # the most keys that this dict has held


cdef inline int answer_signals(Py_ssize_t turn) except -1:
    """Lets Ctrl-C and other threads into a long loop that needs the GIL."""
    if unlikely(turn % SIGNAL_PERIOD == SIGNAL_PERIOD - 1):
        with nogil:
            pass
        PyErr_CheckSignals()
    return 0


cdef inline int start_empty(KeyedCore self) except -1:
    self._places, self._keys, self._by_index, self._peak = {}, [], [], 0
    return 0


cdef inline object key_at(KeyedCore self, Py_ssize_t drawn):
    if unlikely(drawn == STUCK):
        raise_stuck()
    self._latest = drawn
    return self._keys[drawn]


cdef inline bint is_latest(KeyedCore self, object key) noexcept:
    """A simulator usually goes on to the key that it drew, which then needs no look-up."""
    return (
        self._latest < PyList_GET_SIZE(self._keys)
        and PyList_GET_ITEM(self._keys, self._latest) == <PyObject *>key
    )


cdef inline double weight_at(KeyedCore self, Py_ssize_t index) noexcept:
    return self._sampler._weight(index).real


cdef inline void put(KeyedCore self, Py_ssize_t index, double value) noexcept:
    cdef Weight weight
    weight.real = value
    quick_set(self._sampler, index, weight)


cdef inline Py_ssize_t find(KeyedCore self, object key) except -2:
    """-1 if the key is absent."""
    if is_latest(self, key):
        return self._latest
    cdef PyObject *place = PyDict_GetItemWithError(self._places, key)
    return -1 if place == NULL else (<Place>place).index


cdef inline Py_ssize_t find_or_add(KeyedCore self, object key) except -1:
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


cdef inline Py_ssize_t place_key(KeyedCore self, object key) except -1:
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


cdef inline int undo_placing(KeyedCore self, Py_ssize_t length) except -1:
    while len(self._places) > length:
        self._places.popitem()
    for items in (self._keys, self._by_index):
        while len(items) > length:
            items.pop()  # deleting a slice needs memory
    return 0


cdef inline cnp.ndarray place_all(KeyedCore self, list keys):
    cdef cnp.npy_intp i, index, count = len(keys)
    cdef cnp.ndarray indices = cnp.PyArray_EMPTY(1, &count, cnp.NPY_INT64, False)
    for i in range(count):
        index = find(self, keys[i])
        (<int64_t *>cnp.PyArray_DATA(indices))[i] = place_key(self, keys[i]) if index < 0 else index
        answer_signals(i)
    return indices


cdef inline double vacate(KeyedCore self, Place place) except -1:
    """Fill the place of a key that has left the dict, and return the weight that it had."""
    cdef Py_ssize_t index = place.index, last = len(self._keys) - 1
    cdef double weight = weight_at(self, index)
    if index != last:
        put(self, index, weight_at(self, last))
        self._keys[index], self._by_index[index] = self._keys[last], self._by_index[last]
        (<Place>self._by_index[index]).index = index
    put(self, last, 0)
    del self._keys[last], self._by_index[last]
    if unlikely(self._sampler._length > 2 * (last + SPARE_PLACES)):
        self._sampler.resize(last + SPARE_PLACES)
    if unlikely(self._peak > 4 * (last + SPARE_PLACES)):
        renew_tables(self)
    return weight


cdef inline int make_room(KeyedCore self) except -1:
    cdef Py_ssize_t length = len(self._keys)
    if unlikely(length > self._sampler._length):
        check_outcome_count(length)
        self._sampler.resize(min(length + length // 8 + SPARE_PLACES, <Py_ssize_t>MAX_OUTCOMES))
    return 0


cdef inline int renew_tables(KeyedCore self) except -1:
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
