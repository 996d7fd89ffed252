"""DynamicSampler for compiled code. Use it with ``cimport``; the contract is in capi.pxd."""

from libc.math cimport INFINITY

from dyngen._core.indices cimport raise_out_of_range
from dyngen._core.lock cimport FREE, await_turn, give_back, peek, start_loan, try_borrow
from dyngen._core.native cimport INFINITY_BITS, NEGATIVE_ZERO_BITS, likely, to_bits, unlikely
from dyngen._core.stream cimport STUCK
from dyngen._core.weights cimport convert_weight
from dyngen.samplers._base cimport raise_empty
from dyngen.samplers._dynamic.core cimport DynamicCore
from dyngen.samplers._dynamic.interface cimport (
    draw_next_event, draw_one, length_of, positive_count, set_weight, total_of, weight_of
)

from threading import local as _local

__all__ = []


cdef extern from * nogil:
    """
    /* Not PyGILState_Check, which says yes to all once a subinterpreter has been made. */
    static inline int dg_holds_gil(void) {
    #if PY_VERSION_HEX >= 0x030D0000
        return PyThreadState_GetUnchecked() != NULL;
    #elif PY_VERSION_HEX >= 0x030C0000
        return _PyThreadState_UncheckedGet() != NULL;
    #else
        PyThreadState *running = _PyThreadState_UncheckedGet();
        return running != NULL && running == PyGILState_GetThisThreadState();
    #endif
    }
    """
    bint holds_gil "dg_holds_gil"()


cdef extern from * nogil:
    """
    typedef struct { int status; Py_ssize_t index, length; double weight; } dg_failure;
    static _Thread_local dg_failure dg_latest_failure;
    """
    # What the message for this thread's latest failed call needs.
    ctypedef struct Failure "dg_failure":
        int status
        Py_ssize_t index
        Py_ssize_t length
        double weight
    Failure latest "dg_latest_failure"


cdef int check_interpreter() except -1:
    """Called with the GIL. If we cannot see that, a wait for the GIL would never end."""
    if unlikely(not holds_gil()):
        raise ImportError("in a sub-interpreter, dyngen.capi needs Python 3.12 or later")
    return 0


check_interpreter()


# What keeps other threads out during one call.
cdef enum Guard:
    REFUSED
    THE_GIL
    A_LOAN


# Its `error` is the exception behind this thread's latest UNAVAILABLE.
cdef object refusal = _local()


cdef inline Status fail(Status status) noexcept nogil:
    latest.status = status
    return status


cdef Guard wait_for(DynamicCore core, bint keeps_gil) noexcept with gil:
    try:
        if keeps_gil:
            await_turn(core)
            return THE_GIL
        start_loan(core)
        return A_LOAN
    except BaseException as error:
        refusal.error = error
        return REFUSED


cdef inline Guard enter(Sampler *sampler) noexcept nogil:
    if likely(peek(&(<DynamicCore>sampler)._state) == FREE):
        # Once the GIL is known to be this thread's, what was seen cannot have changed.
        if likely(holds_gil()):
            return THE_GIL
    elif try_borrow(<DynamicCore>sampler):
        return A_LOAN
    return wait_for(<DynamicCore>sampler, holds_gil())


cdef inline Status leave(Sampler *sampler, Guard guard, Status status) noexcept nogil:
    if guard == A_LOAN:
        give_back(<DynamicCore>sampler)
    return status


cdef inline bint resolve(Sampler *sampler, Py_ssize_t *index) noexcept nogil:
    cdef Py_ssize_t length = length_of(<DynamicCore>sampler)
    if likely(<size_t>index[0] < <size_t>length):
        return True
    if -length <= index[0] < 0:
        index[0] += length
        return True
    latest.index, latest.length = index[0], length
    return False


cdef Sampler *handle(object sampler) except NULL:
    if not isinstance(sampler, DynamicCore):
        raise TypeError(f"expected a DynamicSampler, not a {type(sampler).__name__}")
    check_interpreter()
    await_turn(sampler)
    return <Sampler *>sampler


cdef inline Status draw(Sampler *sampler, double *dt, Py_ssize_t *index) noexcept nogil:
    cdef Guard guard = enter(sampler)
    if unlikely(guard == REFUSED):
        return fail(UNAVAILABLE)
    if unlikely(positive_count(<DynamicCore>sampler) == 0):
        return leave(sampler, guard, fail(EMPTY))
    cdef Py_ssize_t outcome = STUCK
    while outcome == STUCK:  # only a caller's bit generator can stay stuck
        if dt == NULL:
            outcome = draw_one(<DynamicCore>sampler)
        else:
            outcome = draw_next_event(<DynamicCore>sampler, dt)
    index[0] = outcome
    return leave(sampler, guard, OK)


cdef Status generate(Sampler *sampler, Py_ssize_t *index) noexcept nogil:
    return draw(sampler, NULL, index)


cdef Status next_event(Sampler *sampler, double *dt, Py_ssize_t *index) noexcept nogil:
    return draw(sampler, dt, index)


cdef Status update(Sampler *sampler, Py_ssize_t index, double weight) noexcept nogil:
    if unlikely(to_bits(weight) >= INFINITY_BITS):
        if to_bits(weight) != NEGATIVE_ZERO_BITS:
            latest.index, latest.weight = index, weight
            return fail(BAD_WEIGHT)
        weight = 0
    cdef Guard guard = enter(sampler)
    if unlikely(guard == REFUSED):
        return fail(UNAVAILABLE)
    if unlikely(not resolve(sampler, &index)):
        return leave(sampler, guard, fail(BAD_INDEX))
    set_weight(<DynamicCore>sampler, index, weight)
    return leave(sampler, guard, OK)


cdef Status get_weight(Sampler *sampler, Py_ssize_t index, double *weight) noexcept nogil:
    cdef Guard guard = enter(sampler)
    if unlikely(guard == REFUSED):
        return fail(UNAVAILABLE)
    if unlikely(not resolve(sampler, &index)):
        return leave(sampler, guard, fail(BAD_INDEX))
    weight[0] = weight_of(<DynamicCore>sampler, index)
    return leave(sampler, guard, OK)


cdef Status get_total(Sampler *sampler, double *total) noexcept nogil:
    cdef Guard guard = enter(sampler)
    if unlikely(guard == REFUSED):
        return fail(UNAVAILABLE)
    cdef double factor
    total[0] = total_of(<DynamicCore>sampler, &factor)
    if unlikely(factor < 1):
        total[0] = INFINITY
    return leave(sampler, guard, OK)


cdef Status get_length(Sampler *sampler, Py_ssize_t *length) noexcept nogil:
    cdef Guard guard = enter(sampler)
    if unlikely(guard == REFUSED):
        return fail(UNAVAILABLE)
    length[0] = length_of(<DynamicCore>sampler)
    return leave(sampler, guard, OK)


cdef int check(Status status) except -1 nogil:
    if likely(status == OK):
        return 0
    with gil:
        try:
            return raise_for(status)
        finally:
            vars(refusal).clear()  # its traceback holds the caller's variables


cdef int raise_for(int status) except -1:
    if status == EMPTY:
        raise_empty()
    if status == BAD_INDEX:
        raise_out_of_range(latest.index, latest.length)
    if status == BAD_WEIGHT:
        convert_weight(latest.weight, None, latest.index)
    if status == UNAVAILABLE:
        # A thread that Python did not start has lost the original by now.
        raise getattr(refusal, "error", RuntimeError("the sampler was in use by another call"))
    raise ValueError(f"no call on this thread has failed with the status {status}")


def _raise_latest():
    """Raise the exception for this thread's latest failed call, as often as asked."""
    raise_for(latest.status)


# For Numba, which asks about the GIL once in a function rather than at every step. These take the
# plainest case themselves, and hand any other to the functions above.


cdef inline bint can_draw(DynamicCore core, bint has_gil) noexcept nogil:
    return likely(has_gil and core._state == FREE and positive_count(core))


cdef Py_ssize_t generate_step(Sampler *sampler, bint has_gil) noexcept nogil:
    """Negative if the call failed."""
    if can_draw(<DynamicCore>sampler, has_gil):
        return draw_one(<DynamicCore>sampler)
    cdef Py_ssize_t outcome = -1
    generate(sampler, &outcome)
    return outcome


cdef Py_ssize_t event_step(Sampler *sampler, double *dt, bint has_gil) noexcept nogil:
    """Negative if the call failed."""
    if can_draw(<DynamicCore>sampler, has_gil):
        return draw_next_event(<DynamicCore>sampler, dt)
    cdef Py_ssize_t outcome = -1
    next_event(sampler, dt, &outcome)
    return outcome


cdef Status update_step(
    Sampler *sampler, Py_ssize_t index, double weight, bint has_gil
) noexcept nogil:
    if likely(
        has_gil
        and (<DynamicCore>sampler)._state == FREE
        and <size_t>index < <size_t>length_of(<DynamicCore>sampler)
        and to_bits(weight) < INFINITY_BITS
    ):
        set_weight(<DynamicCore>sampler, index, weight)
        return OK
    return update(sampler, index, weight)


def _numba_functions():
    """The address of each function that jitted code calls."""
    return {
        "handle": <size_t>&handle,
        "holds_gil": <size_t>&holds_gil,
        "generate_step": <size_t>&generate_step,
        "event_step": <size_t>&event_step,
        "update_step": <size_t>&update_step,
        "next_event": <size_t>&next_event,
        "get_weight": <size_t>&get_weight,
        "get_total": <size_t>&get_total,
        "get_length": <size_t>&get_length,
    }
