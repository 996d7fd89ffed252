from dyngen._core.native cimport unlikely


cdef extern from * nogil:
    """
    #define dg_peek(place) __atomic_load_n(place, __ATOMIC_RELAXED)
    #define dg_publish(place, value) __atomic_store_n(place, value, __ATOMIC_RELEASE)
    """
    int peek "dg_peek"(const void *place)
    void publish "dg_publish"(void *place, int value)
    bint compare_and_swap "__sync_bool_compare_and_swap"(void *place, int old, int new)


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
    cdef unsigned int _fork_number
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
    return not peek(&shared._recalled) and compare_and_swap(&shared._state, LENT, BORROWED)


cdef inline void give_back(Lockable shared) noexcept nogil:
    publish(&shared._state, LENT)
