# Many draws by a method that reaches Lemma 1, where a rare draw takes O(n) trials.

from libc.stdint cimport int64_t, uint64_t

from dyngen._core.stream cimport STUCK, Stream
from dyngen.samplers._base cimport Sampler


cdef inline bint fill_within_budget(
    Sampler sampler, Stream *stream, int64_t *out, Py_ssize_t count
) noexcept nogil:
    """As `Sampler._fill`. A broken bit generator can make every draw long, and is then reported.

    About one draw in n at most is long. The budget allows 128 times that many, and 128 more.
    """
    cdef uint64_t before = sampler._trials, budget = 128 * (count + sampler._length + 64)
    cdef Py_ssize_t i, outcome
    for i in range(count):
        out[i] = outcome = sampler._draw(stream)
        if outcome == STUCK or sampler._trials - before > budget:
            return False
    return True
