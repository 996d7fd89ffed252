"""What jitted code calls beside `dyngen.capi`: any Python function of dyngen, and a few steps.

A step does the plainest case of one short call, with or without the GIL. In any other case it
changes nothing and returns DECLINED, and the caller makes the Python call, which waits or raises.

Users' `cache=True` files hold the names in `_numba_functions`, so no name or signature may change.
"""

cimport numpy as cnp
from cpython.object cimport PyObject
from cpython.ref cimport Py_XDECREF, Py_XINCREF
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from dyngen._core.lock cimport FREE, compare_and_swap, give_back, publish, start_loan, try_borrow
from dyngen._core.native cimport INFINITY_BITS, Xoshiro, likely, to_bits, unlikely, yield_thread
from dyngen._core.stream cimport Stream, bitgen_t, borrow_stream, seed_stream
from dyngen.samplers._base cimport Sampler
from dyngen.samplers._dynamic.core cimport DynamicCore
from dyngen.samplers._dynamic.interface cimport length_of, try_append
from dyngen.samplers._scan cimport FEW_OUTCOMES, MOST_SCANNED, scan_few

import copy
import threading
from operator import attrgetter

import dyngen
from dyngen._core import unseeded
from dyngen._core.system import after_fork

cnp.import_array()


cdef extern from * nogil:
    """
    #include "xoshiro.h"
    static _Thread_local dg_xoshiro dg_thread_state;
    static _Thread_local int dg_thread_is_seeded;
    """
    Xoshiro thread_state "dg_thread_state"  # for draws without `rng`
    bint thread_is_seeded "dg_thread_is_seeded"

cdef enum:
    DECLINED = -1
    FEW_DRAWS = 64
    LOCK_BITS = 6
    CACHE_LINE = 64

ctypedef uint64_t (*NextWord)(void *state) noexcept nogil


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


# choice

# A generator's own lock needs the GIL. These, picked by its address, let the threads of a `prange`
# loop share one.
cdef unsigned char generator_locks[1 << LOCK_BITS][CACHE_LINE]


def _reset_after_fork():
    global thread_is_seeded
    thread_is_seeded = False
    memset(generator_locks, 0, sizeof(generator_locks))


after_fork(_reset_after_fork)


cdef void seed_thread() noexcept with gil:
    global thread_state, thread_is_seeded
    cdef Stream stream
    seed_stream(&stream, borrow_stream(unseeded.generator))
    thread_state, thread_is_seeded = stream.own, True


cdef bint scan_unseeded(
    const double *weights, Py_ssize_t length, int64_t *out, Py_ssize_t count
) noexcept nogil:
    global thread_state
    if unlikely(not thread_is_seeded):
        seed_thread()
    cdef Stream stream = Stream(thread_state, NULL)
    cdef bint drawn = scan_few(weights, length, &stream, out, count)
    thread_state = stream.own
    return drawn


cdef inline bint copy_weights(
    double *weights, const char *data, Py_ssize_t length, Py_ssize_t stride, int type_number
) noexcept nogil:
    cdef Py_ssize_t i
    if length > FEW_OUTCOMES:
        return False
    if type_number == cnp.NPY_FLOAT64:
        for i in range(length):
            weights[i] = (<const double *>(data + i * stride))[0]
    elif type_number == cnp.NPY_FLOAT32:
        for i in range(length):
            weights[i] = (<const float *>(data + i * stride))[0]
    elif type_number == cnp.NPY_INT64:
        for i in range(length):
            weights[i] = <double>(<const int64_t *>(data + i * stride))[0]
    elif type_number == cnp.NPY_INT32:
        for i in range(length):
            weights[i] = (<const int32_t *>(data + i * stride))[0]
    else:
        return False
    return True


cdef Py_ssize_t choice_step(
    Py_ssize_t items, const char *data, Py_ssize_t length, Py_ssize_t stride, int type_number,
    void *state, NextWord next_word, bint has_gil, int64_t *out, Py_ssize_t count,
) noexcept nogil:
    """Draws with replacement, from a bit generator's `state`, or if that is NULL, unpredictably."""
    cdef double copied[FEW_OUTCOMES]
    cdef const double *weights = <const double *>data
    if items != length or length > MOST_SCANNED or not 0 < count <= FEW_DRAWS:
        return DECLINED
    if type_number != cnp.NPY_FLOAT64 or stride != sizeof(double):
        if not copy_weights(copied, data, length, stride, type_number):
            return DECLINED
        weights = copied
    if state == NULL:
        return 0 if scan_unseeded(weights, length, out, count) else DECLINED

    cdef bitgen_t generator
    cdef Stream stream
    generator.state, generator.next_uint64, stream.borrowed = state, next_word, &generator
    cdef uint64_t slot = <uint64_t>state * 0x9E3779B97F4A7C15ULL >> (64 - <int>LOCK_BITS)
    while not has_gil and not compare_and_swap(generator_locks[slot], False, True):
        yield_thread()
    cdef bint drawn = scan_few(weights, length, &stream, out, count)
    if not has_gil:
        publish(generator_locks[slot], False)
    return 0 if drawn else DECLINED


def _numba_functions():
    """The address of each function that jitted code calls."""
    return {
        "call_python": <size_t>&call_python,
        "dtype": <size_t>&dtype,
        "append_step": <size_t>&append_step,
        "choice_step": <size_t>&choice_step,
        "table_handle": <size_t>&table_handle,
        "table_length": <size_t>&table_length,
        "table_generate_step": <size_t>&table_generate_step,
        "table_total_step": <size_t>&table_total_step,
        "table_weight_step": <size_t>&table_weight_step,
    }
