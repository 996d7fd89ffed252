# Long loops run in chunks: without the GIL inside a chunk, and answering Ctrl-C between chunks.
#
#     cdef Chunks chunks = chunks_of(count)
#     while next_chunk(&chunks):
#         work(chunks.start, chunks.stop)
#
# Unlike `with nogil`, this keeps the GIL for a short loop, where winning it back from a busy
# thread would take far longer than the work. Cython does not know that the GIL is gone, so the
# body must hold nogil code only, and must not break or return: it calls `end_chunks` instead.
# If a signal handler raises, the items before `chunks.stop` are done.

from cpython.exc cimport PyErr_CheckSignals
from cpython.object cimport PyObject


cdef extern from "Python.h":
    ctypedef struct ThreadState "PyThreadState":
        pass
    ThreadState *PyEval_SaveThread()
    void PyEval_RestoreThread(ThreadState *state)


# In steps of a few nanoseconds to a cache miss each.
cdef enum:
    LONG_WORK = 16384
    CHUNK_WORK = 1048576


cdef struct Chunks:
    Py_ssize_t start
    Py_ssize_t stop
    Py_ssize_t count
    Py_ssize_t size
    bint is_long
    ThreadState *suspended
    PyObject *lock  # if set, held during each chunk but never while a signal handler runs


cdef inline Chunks chunks_of(Py_ssize_t count) noexcept:
    return costly_chunks_of(count, 1)


cdef inline Chunks costly_chunks_of(Py_ssize_t count, double steps_per_item) noexcept:
    cdef Py_ssize_t size = <Py_ssize_t>(<double>CHUNK_WORK / steps_per_item)
    return Chunks(0, 0, count, max(size, 1), count * steps_per_item >= LONG_WORK, NULL, NULL)


cdef inline int next_chunk(Chunks *chunks) except -1:
    if chunks.suspended != NULL:
        PyEval_RestoreThread(chunks.suspended)
        chunks.suspended = NULL
    if chunks.lock != NULL and chunks.stop > 0:
        (<object>chunks.lock).release()
    # After the last chunk too, or Ctrl-C would be raised just after a call that went through.
    if chunks.is_long and chunks.stop > 0:
        PyErr_CheckSignals()
    if chunks.stop >= chunks.count:
        return False
    if chunks.lock != NULL:
        (<object>chunks.lock).acquire()
    chunks.start = chunks.stop
    chunks.stop += min(chunks.size, chunks.count - chunks.start)
    if chunks.is_long:
        chunks.suspended = PyEval_SaveThread()
    return True


cdef inline void end_chunks(Chunks *chunks) noexcept nogil:
    """Make the present chunk the last."""
    chunks.count = chunks.stop
