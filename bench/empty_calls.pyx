# cython: language_level=3, binding=False
"""The cost of calling into Cython and doing nothing: the limit for a Python loop."""


cdef class EmptyCalls:
    def generate(self):
        return 0

    def update(self, index, weight):
        pass
