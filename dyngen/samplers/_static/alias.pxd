from libc.stdint cimport uint32_t

from dyngen.samplers._array cimport StaticSampler


cdef class AliasCore(StaticSampler):
    cdef uint32_t[::1] _coarse
    cdef uint32_t[::1] _fine
