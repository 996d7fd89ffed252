from dyngen.samplers._array cimport ArraySampler


cdef class TreeCore(ArraySampler):
    cdef double[::1] _nodes  # node i has the children 2i and 2i + 1; `_weights` views the leaves
    cdef Py_ssize_t _first_leaf
