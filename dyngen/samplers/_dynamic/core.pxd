from dyngen._core.native cimport Xoshiro
from dyngen._core.stream cimport Stream
from dyngen.samplers._base cimport MutableSampler
from dyngen.samplers._dynamic.envelope cimport Envelope
from dyngen.samplers._dynamic.extremes cimport Extremes
from dyngen.samplers._dynamic.groups cimport Groups
from dyngen.samplers._dynamic.lookahead cimport Lookahead
from dyngen.samplers._dynamic.wide_tree cimport WideTree


cdef class DynamicCore(MutableSampler):
    cdef Lookahead *_lookahead  # NULL for a small sampler
    cdef WideTree *_tree  # if not NULL, the envelope, directory and entries are out of use
    cdef Py_ssize_t _steps  # draws from the own stream that the other form would have suited
    cdef Envelope _envelope
    cdef Groups _groups
    cdef Extremes _extremes


# What a draw changes, and growing beside the length: for an owner whose own call may yet fail.
cdef struct Bookmark:
    Xoshiro stream
    Py_ssize_t steps
    int tree_level


cdef Bookmark bookmark(DynamicCore self) noexcept
cdef void go_back(DynamicCore self, Bookmark mark) noexcept
cdef Py_ssize_t draw_event(DynamicCore self, Stream *stream, double *dt) noexcept nogil
