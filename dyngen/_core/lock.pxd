# Why this is right on a processor that reorders memory accesses, as aarch64 does:
#
# - Without the GIL, a thread changes `_state` only between LENT and BORROWED. So a holder of the
#   GIL may compare it with any other state by a plain read, and the GIL orders the object's data.
# - Only `publish` stores LENT, and only `compare_and_swap` replaces it. The first releases and the
#   second acquires, so each user of a lent object sees all that the one before it wrote.
# - `peek` orders nothing. What it reads only chooses which of those two ways to try.

from dyngen._core.native cimport unlikely


cdef extern from * nogil:
    """
    #define dg_peek(place) __atomic_load_n(place, __ATOMIC_RELAXED)
    #define dg_publish(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
    static inline int dg_compare_and_swap(unsigned char *place, unsigned char old, int value) {
        return __atomic_compare_exchange_n(
            place, &old, (unsigned char)value, 0, __ATOMIC_ACQUIRE, __ATOMIC_RELAXED);
    }
    """
    unsigned int peek "dg_peek"(const void *place)  # a macro, which reads the type pointed to
    void publish "dg_publish"(unsigned char *place, int value)
    bint compare_and_swap "dg_compare_and_swap"(unsigned char *place, int old, int new)


cdef unsigned int forks  # between the first process and this one


cdef enum LockState:
    UNBUILT  # what a new object's zeroed memory holds
    BUILDING
    FREE
    HELD
    LENT  # to callers without the GIL, none of which is using it just now
    BORROWED  # one of them is, for one short operation


cdef class Lockable:
    cdef unsigned char _state  # a LockState
    cdef unsigned char _starving  # a waiter has woken to find the object taken again
    cdef unsigned char _recalled  # keeps borrowers off while a loan is being ended
    cdef unsigned int _fork_number  # `forks` when it was last acquired
    cdef unsigned long _holder
    cdef list _queue

    cdef int _start_building(self) except -1
    cdef void _finish_building(self, bint succeeded) noexcept
    cdef int _wait(self) except -1
    cdef int _acquire(self) except -1
    cdef int _release(self) except -1
    cdef bint _is_free(self) noexcept


cdef inline int await_turn(Lockable shared) except -1:
    """Return when the object is free. It stays so until Python code runs or the GIL is let go."""
    if unlikely(shared._state != FREE):
        shared._wait()
    return 0


cdef inline int start_loan(Lockable shared) except -1:
    """Wait for the object and borrow it. The GIL may be let go before `give_back`."""
    shared._acquire()
    publish(&shared._state, BORROWED)
    return 0


cdef inline bint try_borrow(Lockable shared) noexcept nogil:
    """If True, call `give_back` soon, without waiting for the GIL or anything else."""
    return (
        not peek(&shared._recalled)
        # A loan from before a fork must start anew, or its borrower would be taken for a lost one.
        and peek(&shared._fork_number) == forks
        and compare_and_swap(&shared._state, LENT, BORROWED)
    )


cdef inline void give_back(Lockable shared) noexcept nogil:
    publish(&shared._state, LENT)
