# The events to come, in a heap with four children to an entry.
#
# Each clock belongs to a slot of the pool of jobs. Unlike `_structures/heap.pxd`, this heap can
# move or cancel any clock, and puts clocks with equal times in a fixed order. A tournament tree
# over the slots was slower, and by far when many jobs wait without a clock.

from libc.math cimport INFINITY
from libc.stdint cimport UINT64_MAX, int32_t, int64_t, uint64_t

from dyngen._core.native cimport INFINITY_BITS, from_bits, to_bits, unlikely


# In the order in which they happen at one instant.
cdef enum Event:
    CHANGE
    SERVICE_END
    ABANDONMENT
    ARRIVAL


cdef enum:
    NO_PLACE = -1
    CLOCKS_BEFORE_TOP = 3  # in an aligned block, so that siblings share a cache line
    SPARE_CLOCKS = CLOCKS_BEFORE_TOP + 5


cdef struct Clock:
    uint64_t time  # the bits of a double that is not negative, which sort as it does
    uint64_t order  # from the top: the event, 30 bits of a number that breaks ties, and the slot


cdef struct Clocks:
    Clock *heap  # entries past the end hold `no_clock()`
    int32_t *places  # by slot: where its clock is in the heap, or NO_PLACE
    size_t size


cdef inline Clock no_clock() noexcept nogil:
    return Clock(INFINITY_BITS, UINT64_MAX)


cdef inline double time_of(Clock clock) noexcept nogil:
    return from_bits(clock.time)


cdef inline Event event_of(Clock clock) noexcept nogil:
    return <Event>(clock.order >> 62)


cdef inline int32_t slot_of(Clock clock) noexcept nogil:
    return <int32_t>(clock.order & 0x7FFFFFFF)


cdef inline bint is_earlier(Clock a, Clock b) noexcept nogil:
    return a.time < b.time + (a.order < b.order)


cdef inline size_t earlier_place(const Clock *heap, size_t a, size_t b) noexcept nogil:
    # A branch here would be mispredicted.
    return a ^ ((a ^ b) & -<int64_t>is_earlier(heap[b], heap[a]))


cdef inline void settle(Clocks *clocks, size_t place, Clock clock) noexcept nogil:
    """Put a clock into the heap, which has a gap at `place`."""
    cdef Clock *heap = clocks.heap
    cdef int32_t *places = clocks.places
    cdef size_t other, size = clocks.size
    if place > 0 and is_earlier(clock, heap[(place - 1) // 4]):
        while True:
            other = (place - 1) // 4
            heap[place] = heap[other]
            places[slot_of(heap[other])] = <int32_t>place
            place = other
            if place == 0 or not is_earlier(clock, heap[(place - 1) // 4]):
                break
    else:
        while 4 * place + 1 < size:
            other = 4 * place + 1
            other = earlier_place(
                heap,
                other + is_earlier(heap[other + 1], heap[other]),
                other + 2 + is_earlier(heap[other + 3], heap[other + 2]),
            )
            if not is_earlier(heap[other], clock):
                break
            heap[place] = heap[other]
            places[slot_of(heap[other])] = <int32_t>place
            place = other
    heap[place] = clock
    places[slot_of(clock)] = <int32_t>place


cdef inline void cancel_clock(Clocks *clocks, int32_t slot) noexcept nogil:
    """The slot need not have one."""
    cdef int32_t place = clocks.places[slot]
    if place == NO_PLACE:
        return
    clocks.places[slot] = NO_PLACE
    clocks.size -= 1
    cdef Clock last = clocks.heap[clocks.size]
    clocks.heap[clocks.size] = no_clock()
    if <size_t>place < clocks.size:
        settle(clocks, place, last)


cdef inline void set_clock(
    Clocks *clocks, int32_t slot, double time, Event event, uint64_t number
) noexcept nogil:
    """Replace any clock that the slot has. Of equal events at one time, low numbers come first."""
    if unlikely(time == INFINITY):
        cancel_clock(clocks, slot)
        return
    cdef int64_t place = clocks.places[slot]
    if place == NO_PLACE:
        place = clocks.size
        clocks.size += 1
    cdef uint64_t order = <uint64_t>event << 62 | (number & 0x3FFFFFFF) << 32 | <uint64_t>slot
    settle(clocks, place, Clock(to_bits(time), order))
