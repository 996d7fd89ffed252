# A long loop runs in chunks: without the GIL inside a chunk, and answering Ctrl-C between chunks.
#
#     cdef Chunks chunks = chunks_of(count)
#     while next_chunk(&chunks):
#         with nogil:
#             work(chunks.start, chunks.stop)
#
# If a signal handler raises, the items before `chunks.stop` are done.
#
# Winning the GIL back from a busy thread takes milliseconds. So a call that a simulator makes at
# every step keeps the GIL if its loop `is_short`, and calls `work(0, count)` directly.

from cpython.exc cimport PyErr_CheckSignals


# In steps, each of which takes from a few nanoseconds to a cache miss.
cdef enum:
    LONG_WORK = 16384
    CHUNK_WORK = 1048576


cdef struct Chunks:
    Py_ssize_t start
    Py_ssize_t stop
    Py_ssize_t count
    Py_ssize_t size
    bint is_long


cdef inline bint is_short(double steps) noexcept nogil:
    return steps < LONG_WORK


cdef inline Chunks chunks_of(Py_ssize_t count) noexcept:
    return costly_chunks_of(count, 1)


cdef inline Chunks costly_chunks_of(Py_ssize_t count, double steps_per_item) noexcept:
    cdef Py_ssize_t size = <Py_ssize_t>(<double>CHUNK_WORK / steps_per_item)
    return Chunks(0, 0, count, max(size, 1), not is_short(count * steps_per_item))


cdef inline int next_chunk(Chunks *chunks) except -1:
    # After the last chunk too, or Ctrl-C would be raised just after a call that went through.
    if chunks.is_long and chunks.stop > 0:
        PyErr_CheckSignals()
    if chunks.stop >= chunks.count:
        return False
    chunks.start = chunks.stop
    chunks.stop += min(chunks.size, chunks.count - chunks.start)
    return True
