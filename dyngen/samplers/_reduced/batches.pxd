cimport numpy as cnp
from libc.stdint cimport int64_t


cdef inline tuple last_writes(cnp.ndarray outcomes, cnp.ndarray weights):
    """A checked batch, flat and without the updates that a later one overwrites."""
    cdef const int64_t *chosen = <int64_t *>cnp.PyArray_DATA(outcomes)
    cdef Py_ssize_t i, j, count = cnp.PyArray_SIZE(outcomes)
    cdef bint may_repeat = count > 32  # a short batch is quicker to check pair by pair than to sort
    for i in range(0 if may_repeat else count):
        for j in range(i):
            may_repeat |= chosen[i] == chosen[j]
    if outcomes.ndim != 1:
        outcomes, weights = outcomes.ravel(), weights.ravel()
    if not may_repeat:
        return outcomes, weights
    import numpy as np
    distinct, places = np.unique(outcomes[::-1], return_index=True)
    return distinct, weights[::-1][places]
