from dyngen.samplers._dynamic.structure cimport Structure


cdef class DynamicCore(Structure):
    pass
