# The pool of jobs, and the lists and trees that link its slots.

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from dyngen._core.native cimport from_bits, to_bits


cdef enum:
    NO_JOB = -1


# One cache line.
cdef struct Job:
    int64_t number
    double arrival  # at its present station
    double start  # of its first service there, or NaN
    double work  # what was left when it last started or stopped, at the rate 1
    # While it waits, when it gives up. In service, when it ends, on the station's service clock.
    double due
    int32_t cell
    int32_t target  # its next station; one past the last is the outside
    # A list is a ring through a slot that holds no job, its head.
    int32_t previous
    int32_t following
    # The jobs that share a station's servers are also in a skew heap by `due`. Any other job in
    # service keeps here the bits of the `due` that it had while it waited.
    int32_t left
    int32_t right


cdef struct Pool:
    Job *jobs
    int32_t free  # the first of the slots to reuse, which `following` links
    int32_t used  # the slots from here on have not been used in this run
    int32_t size


cdef inline void keep_deadline(Job *job) noexcept nogil:
    cdef uint64_t bits = to_bits(job.due)
    job.left, job.right = <int32_t>bits, <int32_t>(bits >> 32)


cdef inline double kept_deadline(const Job *job) noexcept nogil:
    return from_bits(<uint64_t><uint32_t>job.right << 32 | <uint32_t>job.left)


cdef inline bint is_full(const Pool *pool) noexcept nogil:
    return pool.free == NO_JOB and pool.used == pool.size


cdef inline int32_t take_slot(Pool *pool) noexcept nogil:
    cdef int32_t slot = pool.free
    if slot == NO_JOB:
        pool.used += 1
        return pool.used - 1
    pool.free = pool.jobs[slot].following
    return slot


cdef inline void free_slot(Pool *pool, int32_t slot) noexcept nogil:
    pool.jobs[slot].following, pool.free = pool.free, slot


cdef inline bint is_empty(const Job *jobs, int32_t head) noexcept nogil:
    return jobs[head].following == head


cdef inline void link_after(Job *jobs, int32_t previous, int32_t slot) noexcept nogil:
    cdef int32_t following = jobs[previous].following
    jobs[slot].previous, jobs[slot].following = previous, following
    jobs[previous].following = jobs[following].previous = slot


cdef inline void link_last(Job *jobs, int32_t head, int32_t slot) noexcept nogil:
    link_after(jobs, jobs[head].previous, slot)


cdef inline void unlink_job(Job *jobs, int32_t slot) noexcept nogil:
    cdef int32_t previous = jobs[slot].previous, following = jobs[slot].following
    jobs[previous].following, jobs[following].previous = following, previous


cdef inline int32_t merge_heaps(Job *jobs, int32_t a, int32_t b) noexcept nogil:
    """Return the root of one skew heap with the jobs of two. O(log jobs), amortised."""
    cdef int32_t root, rest
    cdef int32_t *link = &root
    while a != NO_JOB and b != NO_JOB:
        if jobs[b].due < jobs[a].due or (
            jobs[b].due == jobs[a].due and jobs[b].number < jobs[a].number
        ):
            a, b = b, a
        link[0], rest = a, jobs[a].right
        jobs[a].right = jobs[a].left
        link, a = &jobs[a].left, rest
    link[0] = b if a == NO_JOB else a
    return root
