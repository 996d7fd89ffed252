from dyngen._structures.sum_tree cimport SumTree
from dyngen.samplers._array cimport ArraySampler


cdef class TreeCore(ArraySampler):
    cdef SumTree _tree  # `_weights` is its leaves
