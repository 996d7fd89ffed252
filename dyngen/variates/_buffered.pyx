"""Variates one at a time, from blocks that are drawn ahead."""

cimport cython
cimport numpy as cnp
from cpython.object cimport PyObject, PyTypeObject
from libc.math cimport isnan

from dyngen._core.lock cimport Lockable
from dyngen._core.native cimport unlikely
from dyngen.variates._call cimport Value

import reprlib
from functools import partial
from types import BuiltinFunctionType

import numpy as np

from dyngen._core.stream import Rewind
from dyngen.variates import _continuous, _discrete
from dyngen.variates._uniforms import as_generator
from dyngen.variates._user_functions import Distribution, DrawEach

cnp.import_array()


cdef extern from *:
    """
    static void dg_enable_vectorcall(PyTypeObject *kind, Py_ssize_t offset) {
        kind->tp_vectorcall_offset = offset;
        kind->tp_flags |= Py_TPFLAGS_HAVE_VECTORCALL;
    }
    """
    void enable_vectorcall "dg_enable_vectorcall"(PyTypeObject *kind, Py_ssize_t offset)
    Py_ssize_t PyVectorcall_NARGS(size_t flags_and_count)


# Each block is twice as long as the last. The longest hides the 50 microseconds of a call to SciPy.
cdef enum:
    FIRST_BLOCK = 32
    LONGEST_BLOCK = 16384


def buffered(law, *, rng=None, **keywords):
    """Return a source of single values from `law`, for a simulator that needs one at a time.

    Call it, or iterate over it. Each value is a Python number, from a block that was drawn ahead,
    and takes amortised O(1). Threads may share it. It cannot be copied or pickled.

    Parameters
    ----------
    law : distribution
        A function of this module, a SciPy distribution, a sampler, a number, or a function of the
        keywords ``size`` and ``rng``.
    rng : optional
        Anything that `numpy.random.default_rng` takes. It seeds a stream of the source's own.
    **keywords
        Passed to `law`, or to its ``rvs`` method.

    Raises
    ------
    TypeError
        If `law` is none of those, or cannot take the keywords.

    Examples
    --------
    >>> service = buffered(exponential, rate=2.0, rng=1)
    >>> service() > 0 and next(service) > 0
    True
    """
    cdef Buffered source = Buffered.__new__(Buffered)
    source.distribution = as_distribution(law, keywords)
    source.generator = np.random.default_rng(as_generator(rng).integers(2**63, size=4))
    if isinstance(source.distribution.draw_unchecked, DrawEach):
        source.draw_one = source.distribution.draw_unchecked.bind(source.generator)
    source.vectorcall = <void *>call_directly
    source._finish_building(True)
    return source


cdef object as_distribution(object law, dict keywords):
    if "size" in keywords:
        raise TypeError("buffered gives one number at a time, so it takes no size")
    if "random_state" in keywords:
        raise TypeError("buffered takes its seed as rng, not as random_state")
    if is_standard(law):
        law(**keywords)  # checks the parameters now, and uses none of the caller's random numbers
        for name, value in keywords.items():
            if np.ndim(value):
                raise ValueError(f"{name} must be one number, not {reprlib.repr(value)}")
        # Reading its signature, as for any other function, would cost thousands of draws.
        return Distribution(law, "law", lambda count, rng: law(size=count, rng=rng, **keywords))
    if not keywords:
        return Distribution(law, "law")
    function = getattr(law, "rvs", law)
    if not callable(function) or hasattr(law, "icdf") or hasattr(law, "generate"):
        raise TypeError(
            f"law is {reprlib.repr(law)}, which cannot be given keywords: {', '.join(keywords)}"
        )
    return Distribution(partial(function, **keywords), "law")


cdef bint is_standard(object law) except -1:
    return isinstance(law, BuiltinFunctionType) and law in (
        vars(_continuous).get(law.__name__), vars(_discrete).get(law.__name__)
    )


@cython.final
@cython.no_gc_clear  # `next` points into `block`
cdef class Buffered(Lockable):
    """What `buffered` returns. The GIL guards the taking of a value, and the lock a refill."""

    cdef void *vectorcall
    cdef const Value *next
    cdef const Value *end
    cdef bint gives_integers
    cdef cnp.ndarray block
    cdef Py_ssize_t drawn
    cdef object distribution, generator
    cdef object draw_one  # for a law that makes one value in a call, which is not drawn ahead

    def __init__(self):
        raise TypeError("call dyngen.variates.buffered to make one")

    def __call__(self):
        return take(self)

    def __iter__(self):
        return self

    def __next__(self):
        return take(self)

    def __reduce__(self):
        raise TypeError(
            "the result of variates.buffered cannot be copied or pickled; pass the law and a seed, "
            "and call buffered where the values are needed"
        )


cdef inline object take(Buffered source):
    if unlikely(source.next == source.end):
        if source.draw_one is not None:
            return take_unbuffered(source)
        while source.next == source.end:  # another thread may empty it as the lock is released
            refill(source)
    cdef Value value = source.next[0]
    source.next += 1
    if source.gives_integers:
        return value.integer
    return value.real


cdef object take_unbuffered(Buffered source):
    value = source.draw_one()
    if type(value) is not float or isnan(value):
        value = source.distribution.check([value], 1, source.drawn).item()
    source.drawn += 1
    return value


cdef int refill(Buffered source) except -1:
    source._acquire()
    try:
        if source.next == source.end:  # no other thread did it meanwhile
            draw_block(source)
    finally:
        source._release()
    return 0


cdef int draw_block(Buffered source) except -1:
    """If the law raises, the stream is put back, so that the next call draws the same block."""
    cdef Py_ssize_t count = min(source.drawn + FIRST_BLOCK, <Py_ssize_t>LONGEST_BLOCK)
    with Rewind(source.generator.bit_generator):
        source.block = source.distribution.draw(count, source.generator, source.drawn)
    source.gives_integers = cnp.PyArray_ISINTEGER(source.block)
    source.next = <const Value *>cnp.PyArray_DATA(source.block)
    source.end = source.next + count
    source.drawn += count
    return 0


# Cython gives `__call__` only the protocol that packs its arguments, which takes longer than
# the call itself.
cdef object call_directly(Buffered source, PyObject **args, size_t count, PyObject *keywords):
    if unlikely(PyVectorcall_NARGS(count) or keywords != NULL and len(<tuple>keywords)):
        raise TypeError("a buffered law takes no arguments; give its keywords to buffered")
    return take(source)


cdef Buffered probe = Buffered.__new__(Buffered)
enable_vectorcall(<PyTypeObject *>Buffered, <char *>&probe.vectorcall - <char *><PyObject *>probe)
