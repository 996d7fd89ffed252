cimport cython
from libc.stdint cimport int32_t, int64_t


ctypedef fused Sum:
    double
    int64_t


@cython.final
cdef class GuideTable:
    cdef int32_t[::1] starts  # for each cell, the first sum that lies in it or beyond
    cdef double cells_per_unit


cdef GuideTable build_guide(const Sum[::1] sums, Py_ssize_t cells)


cdef inline Py_ssize_t cell_of(GuideTable guide, double point) noexcept nogil:
    """Building and searching share this one rounding, so a search never starts too far on."""
    return <Py_ssize_t>(point * guide.cells_per_unit)


cdef inline Py_ssize_t search_start(GuideTable guide, double point) noexcept nogil:
    """Where to start looking for the first sum that reaches a point from 0 to the last sum."""
    return guide.starts[cell_of(guide, point)]
