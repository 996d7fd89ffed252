from dyngen._structures.extremes cimport Extremes
from dyngen._structures.sum_tree cimport SumTree
from dyngen.samplers._array cimport ArraySampler


cdef class TreeCore(ArraySampler):
    cdef SumTree _tree  # `_weights` is its leaves
    cdef Extremes *_extremes
