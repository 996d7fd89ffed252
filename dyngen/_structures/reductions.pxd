from libc.stdint cimport uint64_t

from dyngen._structures.small_sets cimport Method

cdef Method distribution_method(Py_ssize_t length, uint64_t most_total)
cdef Method frequency_method(Py_ssize_t length)
