from dyngen.samplers._dynamic.envelope cimport Envelope
from dyngen.samplers._dynamic.groups cimport Groups


cdef dict save_layout(const Envelope *envelope, const Groups *groups, Py_ssize_t length)
cdef int restore_layout(Envelope *envelope, Groups *groups, Py_ssize_t length, dict saved) except -1
cdef dict describe(
    const Envelope *envelope, Groups *groups, Py_ssize_t length, Py_ssize_t positive,
    Py_ssize_t bulk_size,
)
