cimport cython
from libc.stdint cimport int64_t

from dyngen._core.kernels cimport Kernel, Lanes
from dyngen._core.long_loops cimport Chunks
from dyngen._core.stream cimport BorrowedStream


cdef extern from "transforms.h" nogil:
    ctypedef struct Pcg64 "dg_pcg64":
        pass
    # The SIMD kernels. The header says what each does.
    ctypedef struct Transforms "dg_transforms":
        Py_ssize_t step
        void (*uniforms)(double *values, size_t count) noexcept nogil
        void (*confine)(double *values, size_t count, bint flip) noexcept nogil
        void (*exponentials)(double *values, size_t count) noexcept nogil
        void (*negative_exps)(double *values, size_t count) noexcept nogil
        void (*normals)(double *values, size_t count) noexcept nogil
        void (*floors)(const double *, int64_t *, size_t count, double scale) noexcept nogil
        void (*geometrics)(const double *, int64_t *, size_t count, double scale) noexcept nogil
        void (*rescale)(const double *, double *, size_t, double, double, double) noexcept nogil
        void (*pcg64)(Pcg64 *lanes, double *values, size_t count, bint flip) noexcept nogil


# The most values that a method of `Uniforms` makes at once. Its array must have room for this many.
cdef enum:
    BLOCK = 256


# Apart from `Uniforms`, so that a call for one value need not clear this much memory.
@cython.final
cdef class LaneStates:
    cdef const Kernel *kernel
    cdef Lanes xoshiro
    cdef Pcg64 pcg64


@cython.final
cdef class Uniforms:
    cdef const Transforms *transforms
    cdef BorrowedStream borrowed  # None without `rng`
    cdef LaneStates _lanes  # None if the uniforms are drawn one by one

    cdef int lock(self) except -1
    cdef int unlock(self) except -1
    cdef void uniforms(self, double *values, Py_ssize_t count, bint flip) noexcept nogil
    cdef void exponentials(self, double *values, Py_ssize_t count, bint flip) noexcept nogil
    cdef void negative_logs(self, double *values, Py_ssize_t count) noexcept nogil
    cdef void normals(self, double *values, Py_ssize_t count) noexcept nogil


cdef Uniforms open_for_one_value(object rng)
cdef Uniforms open_uniforms(object rng, Py_ssize_t exact_count)
cdef Chunks chunks_of_blocks(Py_ssize_t count, double cost) noexcept


cdef inline Py_ssize_t padded(Uniforms source, Py_ssize_t count) noexcept nogil:
    """How many values a method of `Uniforms` really stores. Those beyond `count` are fillers."""
    return (count + source.transforms.step - 1) & -source.transforms.step
