from dyngen._core.native cimport unlikely


cdef enum LockState:
    UNBUILT  # what a new object's zeroed memory holds
    BUILDING
    FREE
    HELD


cdef class Lockable:
    cdef unsigned char _state  # a LockState
    cdef unsigned char _starving
    cdef unsigned int _fork_number
    cdef unsigned long _holder
    cdef list _queue

    cdef int _start_building(self) except -1
    cdef void _finish_building(self, bint succeeded) noexcept
    cdef int _wait(self) except -1
    cdef int _acquire(self, bint long_call=*) except -1
    cdef int _release(self) except -1


cdef inline int await_turn(Lockable shared) except -1:
    """Return when the object is free. It stays so until Python code runs or the GIL is let go."""
    if unlikely(shared._state != FREE):
        shared._wait()
    return 0
