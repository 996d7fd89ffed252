"""What jitted code calls beside `dyngen.capi`: any Python function of dyngen, and a few steps.

A step does the plainest case of one short call, with or without the GIL. In any other case it
changes nothing and returns DECLINED, and the caller makes the Python call, which waits or raises.

Users' `cache=True` files hold the names in `_numba_functions`, so no name or signature may change.
"""

cimport numpy as cnp
from cpython.object cimport PyObject
from cpython.ref cimport Py_XDECREF, Py_XINCREF
from libc.stdint cimport int64_t

from dyngen._core.lock cimport FREE, give_back, start_loan, try_borrow
from dyngen._core.native cimport INFINITY_BITS, likely, to_bits, unlikely
from dyngen.samplers._base cimport Sampler
from dyngen.samplers._dynamic.core cimport DynamicCore
from dyngen.samplers._dynamic.interface cimport length_of, try_append

import copy
import threading
from operator import attrgetter

import dyngen

cnp.import_array()


cdef enum:
    DECLINED = -1


# Python calls. The caller holds the GIL.

cdef dict known_calls = {}
cdef object latest = threading.local()  # its `error` ended this thread's latest failed call


cdef PyObject *call_python(const char *call, PyObject **arguments, Py_ssize_t count) noexcept:
    """`call` is a name in dyngen, and then the keywords of the last arguments: "choice p rng".

    Takes over the references to the arguments. Returns a new reference, or NULL on failure.
    """
    cdef Py_ssize_t i
    try:
        result = apply(call, arguments, count)
        Py_XINCREF(<PyObject *>result)
        return <PyObject *>result
    except BaseException as error:
        latest.error = error.with_traceback(None)
        return NULL
    finally:
        for i in range(count):
            Py_XDECREF(arguments[i])


cdef object apply(bytes call, PyObject **arguments, Py_ssize_t count):
    cdef list keywords, values = []
    cdef Py_ssize_t i
    for i in range(count):
        if arguments[i] == NULL:
            raise MemoryError
        values.append(<object>arguments[i])
    if call not in known_calls:
        name, *keywords = call.decode().split()
        known_calls[call] = attrgetter(name)(dyngen), keywords
    function, keywords = known_calls[call]
    if not keywords:
        return function(*values)
    cdef dict named = {}
    for i in range(len(keywords) - 1, -1, -1):
        named[keywords[i]] = values.pop()
    return function(*values, **named)


def _latest_error():
    """The exception of this thread's latest failed Python call, as often as asked."""
    # A thread that Python did not start has lost the original by now.
    error = getattr(latest, "error", RuntimeError("a call of dyngen failed in a parallel loop"))
    try:
        # Once raised, the original would keep its callers' variables alive.
        duplicate = copy.copy(error)
    except Exception:
        return error
    duplicate.__cause__ = error.__cause__
    return duplicate if duplicate.args == error.args else error


cdef PyObject *dtype(int number) noexcept:
    """A borrowed reference: NumPy's own types live for ever."""
    found = cnp.PyArray_DescrFromType(number)
    return <PyObject *>found


# Steps on a sampler


cdef bint borrow_if_free(Sampler sampler) noexcept with gil:
    if sampler._is_free() and not sampler._queue:  # so there is no wait, which could raise
        start_loan(sampler)
        return True
    return False


cdef inline bint enter(void *sampler, bint has_gil) noexcept nogil:
    if has_gil:
        return (<Sampler>sampler)._state == FREE
    return try_borrow(<Sampler>sampler) or borrow_if_free(<Sampler>sampler)


cdef inline void leave(void *sampler, bint has_gil) noexcept nogil:
    if not has_gil:
        give_back(<Sampler>sampler)


cdef Py_ssize_t append_step(
    void *sampler, double weight, bint has_gil, int64_t *outcome
) noexcept nogil:
    if unlikely(to_bits(weight) >= INFINITY_BITS or not enter(sampler, has_gil)):
        return DECLINED
    outcome[0] = length_of(<DynamicCore>sampler)
    cdef bint appended = try_append(<DynamicCore>sampler, weight)
    leave(sampler, has_gil)
    return 0 if appended else DECLINED


cdef Py_ssize_t table_generate_step(void *table, bint has_gil, int64_t *outcome) noexcept nogil:
    if unlikely((<Sampler>table)._positive == 0 or not enter(table, has_gil)):
        return DECLINED
    outcome[0] = (<Sampler>table)._draw(&(<Sampler>table)._stream)
    leave(table, has_gil)
    return 0 if likely(outcome[0] >= 0) else DECLINED


cdef Py_ssize_t table_total_step(void *table, bint has_gil, double *total) noexcept nogil:
    if unlikely(not enter(table, has_gil)):
        return DECLINED
    cdef double factor
    total[0] = (<Sampler>table)._finite_total(&factor)
    leave(table, has_gil)
    return 0 if factor == 1 else DECLINED


# A table's length and weights never change, so reading them takes no lock.


cdef Py_ssize_t table_length(void *table) noexcept nogil:
    return (<Sampler>table)._length


cdef Py_ssize_t table_weight_step(
    void *table, Py_ssize_t index, bint has_gil, double *weight
) noexcept nogil:
    cdef Py_ssize_t length = table_length(table)
    if unlikely(not -length <= index < length):
        return DECLINED
    weight[0] = (<Sampler>table)._weight(index + length if index < 0 else index).real
    return 0


cdef void *table_handle(Sampler table) except NULL:
    table._acquire()  # refuses one that was never initialised
    table._release()
    return <void *>table


def _numba_functions():
    """The address of each function that jitted code calls."""
    return {
        "call_python": <size_t>&call_python,
        "dtype": <size_t>&dtype,
        "append_step": <size_t>&append_step,
        "table_handle": <size_t>&table_handle,
        "table_length": <size_t>&table_length,
        "table_generate_step": <size_t>&table_generate_step,
        "table_total_step": <size_t>&table_total_step,
        "table_weight_step": <size_t>&table_weight_step,
    }
