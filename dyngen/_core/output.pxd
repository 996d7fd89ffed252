cimport numpy as cnp


cdef tuple as_shape(object size)
cdef cnp.ndarray output_array(object size, object out, int type_number)
