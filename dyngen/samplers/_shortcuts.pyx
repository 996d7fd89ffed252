"""Direct entry points for the two calls that a simulator makes at every step.

Cython's parsing of optional arguments costs about as much as a draw. These functions take the
plainest form of `generate()` and `update(i, w)` themselves, and hand any other call, untouched, to
the method that Cython made. Both ways give the same result.
"""

from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from cpython.object cimport PyObject, PyTypeObject

from dyngen._core.descriptors cimport (
    METH_FASTCALL, METH_KEYWORDS, PyCFunction, PyDescr_NewMethod, PyMethodDef, PyMethodDescrObject
)
from dyngen._core.indices cimport small_index
from dyngen._core.lock cimport FREE
from dyngen._core.native cimport INFINITY_BITS, likely, unlikely
from dyngen._core.stream cimport STUCK
from dyngen.samplers._base cimport MutableSampler, Sampler, Weight
from dyngen.samplers._dynamic.core cimport DynamicCore

ctypedef object (*FastCall)(object self, PyObject **args, Py_ssize_t count, PyObject *keywords)


cdef extern from "Python.h":
    PyObject *new_int "PyLong_FromSsize_t"(Py_ssize_t value) except NULL


cdef struct Shortcut:
    PyMethodDef definition
    FastCall general


cdef Shortcut plain_generate, dynamic_generate, mutable_update

# Making and freeing an int costs a tenth of a step, so the low ones are kept once made.
cdef enum:
    KEPT_INTS = 4096

cdef PyObject *kept_ints[KEPT_INTS]


cdef inline object generate(
    Sampler self, PyObject **args, Py_ssize_t count, PyObject *keywords, const Shortcut *shortcut
):
    if unlikely(count or keywords != NULL or self._state != FREE or self._positive == 0):
        return shortcut.general(self, args, count, keywords)
    cdef Py_ssize_t outcome = self._draw(&self._stream)
    if unlikely(outcome == STUCK):
        return shortcut.general(self, args, count, keywords)
    if self._length > KEPT_INTS:
        return outcome
    if unlikely(kept_ints[outcome] == NULL):
        kept_ints[outcome] = new_int(outcome)
    return <object>kept_ints[outcome]


cdef object generate_plain(object self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    return generate(<Sampler>self, args, count, keywords, &plain_generate)


cdef object generate_dynamic(object self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    return generate(<Sampler>self, args, count, keywords, &dynamic_generate)


cdef object update(MutableSampler self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    cdef Py_ssize_t outcome
    cdef Weight weight
    if likely(count == 2 and keywords == NULL and PyFloat_CheckExact(<object>args[1])):
        outcome = small_index(<object>args[0])
        weight.real = PyFloat_AS_DOUBLE(<object>args[1])
        if likely(
            self._state == FREE
            and <size_t>outcome < <size_t>self._length
            and weight.bits < INFINITY_BITS
            and (not self._restricted or not self._integral and self._admits(outcome, weight))
        ):
            self._set(outcome, weight)
            return None
    return mutable_update.general(self, args, count, keywords)


cdef PyMethodDef *definition_of(object method) noexcept:
    return (<PyMethodDescrObject *>method).d_method


cdef int prepare(Shortcut *shortcut, object method, FastCall direct) except -1:
    """Take the name and the docstring of a method, and keep it for the general case."""
    shortcut.definition = definition_of(method)[0]
    if shortcut.definition.ml_flags != METH_FASTCALL | METH_KEYWORDS:
        return 0  # Cython was set to another calling convention, so the method stays as it is
    shortcut.general = <FastCall>shortcut.definition.ml_meth
    shortcut.definition.ml_meth = <PyCFunction>direct
    return 0


prepare(&plain_generate, Sampler.generate, generate_plain)
prepare(&dynamic_generate, DynamicCore.generate, generate_dynamic)
prepare(&mutable_update, MutableSampler.update, <FastCall>update)


def public_sampler(type kind):
    """Class decorator: give a sampler its lasting name in pickles, and the direct entry points.

    They go on the class itself because CPython specialises a method call only for instances of
    exactly the class that owns the method.
    """
    kind.__module__ = "dyngen.samplers"
    cdef Shortcut *chosen = &dynamic_generate if issubclass(kind, DynamicCore) else &plain_generate
    kind.generate = PyDescr_NewMethod(<PyTypeObject *>kind, &chosen.definition)
    if issubclass(kind, MutableSampler):
        kind.update = PyDescr_NewMethod(<PyTypeObject *>kind, &mutable_update.definition)
    if issubclass(kind, DynamicCore):
        kind.next_event = PyDescr_NewMethod(<PyTypeObject *>kind, definition_of(kind.next_event))
    return kind
