cimport cython

from dyngen._core.kernels cimport Kernel, Lanes
from dyngen._core.long_loops cimport Chunks
from dyngen._core.stream cimport BorrowedStream


cdef extern from "transforms.h" nogil:
    ctypedef struct Pcg64 "dg_pcg64":
        pass
    # The SIMD kernels. The header says what each does.
    ctypedef struct Transforms "dg_transforms":
        void (*uniforms)(double *values, size_t count) noexcept nogil
        void (*confine)(double *values, size_t count, bint flip) noexcept nogil
        void (*exponentials)(double *values, size_t count) noexcept nogil
        void (*normals)(double *values, size_t count) noexcept nogil
        void (*rescale)(const double *, double *, size_t, double, double, double) noexcept nogil
        void (*pcg64)(Pcg64 *lanes, double *values, size_t count) noexcept nogil


# The most values that a method of `Uniforms` makes at once. Its array must have room for this many.
cdef enum:
    BLOCK = 256


@cython.final
cdef class Uniforms:
    cdef const Transforms *transforms
    cdef BorrowedStream borrowed  # None without `rng`
    cdef bint _copies_pcg64
    cdef Pcg64 _pcg64
    cdef const Kernel *_kernel
    cdef Lanes _lanes

    cdef int lock(self) except -1
    cdef int unlock(self) except -1
    cdef void uniforms(self, double *values, Py_ssize_t count, bint flip) noexcept nogil
    cdef void exponentials(self, double *values, Py_ssize_t count, bint flip) noexcept nogil
    cdef void negative_logs(self, double *values, Py_ssize_t count) noexcept nogil
    cdef void normals(self, double *values, Py_ssize_t count) noexcept nogil


cdef Uniforms open_uniforms(object rng, Py_ssize_t exact_count)
cdef Chunks chunks_of_blocks(Py_ssize_t count, double cost) noexcept
