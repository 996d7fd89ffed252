cimport cython
cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.list cimport PyList_GET_ITEM, PyList_GET_SIZE
from cpython.object cimport PyObject

from dyngen._core.lock cimport Lockable
from dyngen._core.native cimport unlikely
from dyngen._core.stream cimport STUCK, raise_stuck
from dyngen.samplers._dynamic.core cimport DynamicCore

cdef enum:
    SIGNAL_PERIOD = 65536


@cython.final
cdef class Place:
    cdef Py_ssize_t index


cdef class KeyTable(Lockable):
    cdef dict _places  # in order of insertion
    cdef list _keys  # by index
    cdef list _by_index  # of places
    cdef DynamicCore _sampler  # private, so never locked unless this is; spare places weigh 0
    cdef Py_ssize_t _latest  # the index last drawn; only a hint
    cdef Py_ssize_t _peak  # the most keys that this dict has held


cdef int start_empty(KeyTable self) except -1
cdef Py_ssize_t find(KeyTable self, object key) except -2
cdef Py_ssize_t find_or_add(KeyTable self, object key) except -1
cdef cnp.ndarray place_all(KeyTable self, list keys)
cdef int set_weights(KeyTable self, list keys, list weights) except -1
cdef double remove_place(KeyTable self, Place place) except -1
cdef dict save_keys(KeyTable self)
cdef int load_keys(KeyTable self, object state) except -1


cdef inline int answer_signals(Py_ssize_t turn) except -1:
    """Lets Ctrl-C and other threads into a long loop that needs the GIL."""
    if unlikely(turn % SIGNAL_PERIOD == SIGNAL_PERIOD - 1):
        with nogil:
            pass
        PyErr_CheckSignals()
    return 0


cdef inline object key_at(KeyTable self, Py_ssize_t drawn):
    if unlikely(drawn == STUCK):
        raise_stuck()
    self._latest = drawn
    return self._keys[drawn]


cdef inline bint is_latest(KeyTable self, object key) noexcept:
    """A simulator usually goes on to the key that it drew, which then needs no look-up."""
    return (
        self._latest < PyList_GET_SIZE(self._keys)
        and PyList_GET_ITEM(self._keys, self._latest) == <PyObject *>key
    )
