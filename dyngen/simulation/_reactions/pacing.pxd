# When the rejection method draws ahead, and when it lowers bounds. These choices bear on speed
# alone, and depend only on the run's past.
#
# Under steady bounds, trials come from bulk draws and cost a tenth of what a change of bounds does.
# So loose bounds are mostly left alone, and one is lowered now and then. If nearly all trials fail,
# as when a few molecules wander among many species, the run turns *eager* for a while and keeps its
# bounds tight.

from libc.stdint cimport int64_t


cdef enum:
    SHORTEST_BATCH = 24
    LONGEST_BATCH = 1024
    MOST_CALM = 16 * LONGEST_BATCH
    TRIALS_ALLOWED_PER_EVENT = 8
    FULL_ALLOWANCE = 512
    EAGER_EVENTS = 8192
    WASTE_PER_LOWERING = 2048


cdef struct Pacing:
    int64_t calm  # trials so far, halved at each change of bounds
    int64_t allowance  # further trials that may fail before the run turns eager
    int64_t waste  # failed trials that no species has been charged with
    int64_t events  # the run's, when trials were last counted
    int64_t eager_until  # in events
    bint is_eager


cdef inline Pacing fresh_pacing() noexcept nogil:
    return Pacing(0, FULL_ALLOWANCE, 0, 0, 0, False)


cdef inline void count_trials(Pacing *pacing, int64_t trials, int64_t events) noexcept nogil:
    """Take in the trials made since the last call. `events` is the run's total."""
    cdef int64_t fired = events - pacing.events
    pacing.events = events
    pacing.calm = min(pacing.calm + trials, <int64_t>MOST_CALM)
    pacing.waste += trials - fired
    pacing.allowance += TRIALS_ALLOWED_PER_EVENT * fired - trials
    if pacing.allowance < 0:
        pacing.eager_until = events + EAGER_EVENTS
    if not 0 <= pacing.allowance <= FULL_ALLOWANCE:
        pacing.allowance = FULL_ALLOWANCE
    pacing.is_eager = events < pacing.eager_until


cdef inline bint is_time_to_lower(const Pacing *pacing) noexcept nogil:
    return pacing.is_eager or pacing.waste >= WASTE_PER_LOWERING


cdef inline int64_t batch_size(const Pacing *pacing) noexcept nogil:
    """A change of bounds voids the rest of a batch, so it should end before one is likely."""
    cdef int64_t size = pacing.calm >> 1
    return 1 if size < SHORTEST_BATCH else min(size, <int64_t>LONGEST_BATCH)
