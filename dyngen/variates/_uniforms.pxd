from dyngen._core.chunks cimport Chunks
from dyngen._core.kernels cimport Kernel, Lanes
from dyngen._core.stream cimport BorrowedStream


cdef extern from "pcg64.h" nogil:
    ctypedef struct Pcg64 "dg_pcg64":
        pass


# The most values that one call of a method makes. Its array must have room for this many.
cdef enum:
    BLOCK = 256


cdef enum Origin:
    BORROWED  # one call of the caller's bit generator per value
    RESERVED  # a stretch of a PCG64's sequence, which that generator has already skipped
    FRESH  # lanes seeded by the operating system


cdef class Uniforms:
    cdef Origin origin
    cdef BorrowedStream borrowed
    cdef Pcg64 reserved
    cdef Lanes lanes
    cdef const Kernel *kernel
    cdef const void *transforms

    cdef Chunks chunks(self, Py_ssize_t count, double cost) noexcept
    cdef void uniforms(self, double *values, Py_ssize_t count, bint flip) noexcept nogil
    cdef void exponentials(self, double *values, Py_ssize_t count, bint flip) noexcept nogil
    cdef void negative_logs(self, double *values, Py_ssize_t count) noexcept nogil
    cdef void normals(self, double *values, Py_ssize_t count) noexcept nogil
    cdef void rescale(
        self, const double *values, double *out, Py_ssize_t count,
        double shift, double scale, double cap
    ) noexcept nogil


cdef Uniforms open_uniforms(object rng, Py_ssize_t exact_count)
