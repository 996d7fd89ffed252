"""Direct entry points for the calls that a simulator makes at every step.

Cython's parsing of optional arguments costs about as much as a draw. These functions take the
plainest form of `generate()`, `next_event()` and `update(i, w)` themselves, and hand any other
call, untouched, to the method that Cython made. Both ways give the same result.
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
from dyngen.samplers._dynamic.core cimport DynamicCore, draw_event
from dyngen.samplers._dynamic.quick cimport quick_draw, quick_set

ctypedef object (*FastCall)(object self, PyObject **args, Py_ssize_t count, PyObject *keywords)


cdef extern from "Python.h":
    PyObject *new_int "PyLong_FromSsize_t"(Py_ssize_t value) except NULL
    ctypedef struct PyGetSetDescrObject:
        void *d_getset
    object PyDescr_NewGetSet(PyTypeObject *owner, void *definition)


cdef struct Shortcut:
    PyMethodDef definition
    FastCall general


cdef Shortcut plain_generate, dynamic_generate, plain_update, dynamic_update, dynamic_event

# Making and freeing an int costs a tenth of a step, so the low ones are kept once made.
cdef enum:
    KEPT_INTS = 4096

cdef PyObject *kept_ints[KEPT_INTS]


cdef inline object as_int(Sampler self, Py_ssize_t outcome):
    if self._length > KEPT_INTS:
        return outcome
    if unlikely(kept_ints[outcome] == NULL):
        kept_ints[outcome] = new_int(outcome)
    return <object>kept_ints[outcome]


cdef inline bint is_plain_draw(Sampler self, Py_ssize_t count, PyObject *keywords) noexcept:
    return likely(not count and keywords == NULL and self._state == FREE and self._positive != 0)


cdef inline object generate(
    Sampler self, PyObject **args, Py_ssize_t count, PyObject *keywords, bint dynamic
):
    cdef const Shortcut *shortcut = &dynamic_generate if dynamic else &plain_generate
    if not is_plain_draw(self, count, keywords):
        return shortcut.general(self, args, count, keywords)
    cdef Py_ssize_t outcome
    outcome = quick_draw(<DynamicCore>self) if dynamic else self._draw_or_defer()
    if unlikely(outcome < 0):  # STUCK or DEFERRED
        return shortcut.general(self, args, count, keywords)
    return as_int(self, outcome)


cdef object generate_plain(object self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    return generate(<Sampler>self, args, count, keywords, False)


cdef object generate_dynamic(object self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    return generate(<Sampler>self, args, count, keywords, True)


cdef object next_event(DynamicCore self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    cdef double dt
    cdef Py_ssize_t outcome
    if is_plain_draw(self, count, keywords):
        outcome = draw_event(self, &self._stream, &dt)
        if likely(outcome != STUCK):
            return dt, as_int(self, outcome)
    return dynamic_event.general(self, args, count, keywords)


cdef inline object update(
    MutableSampler self, PyObject **args, Py_ssize_t count, PyObject *keywords, bint dynamic
):
    cdef Py_ssize_t outcome
    cdef Weight weight
    if likely(count == 2 and keywords == NULL and PyFloat_CheckExact(<object>args[1])):
        outcome = small_index(<object>args[0])
        weight.real = PyFloat_AS_DOUBLE(<object>args[1])
        if likely(
            self._state == FREE
            and <size_t>outcome < <size_t>self._length
            and weight.bits < INFINITY_BITS
        ):
            if dynamic:
                quick_set(<DynamicCore>self, outcome, weight)
                return None
            if not self._restricted or not self._integral and self._admits(outcome, weight):
                self._set(outcome, weight)
                return None
    return plain_update.general(self, args, count, keywords)


cdef object update_plain(object self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    return update(<MutableSampler>self, args, count, keywords, False)


cdef object update_dynamic(object self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    return update(<MutableSampler>self, args, count, keywords, True)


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
prepare(&plain_update, MutableSampler.update, update_plain)
prepare(&dynamic_update, MutableSampler.update, update_dynamic)
prepare(&dynamic_event, DynamicCore.next_event, <FastCall>next_event)


def public_sampler(type kind):
    """Class decorator: give a sampler its lasting name in pickles, and the direct entry points.

    They go on the class itself because CPython specialises a method call only for instances of
    exactly the class that owns the method, and checks a property's owner quickest for those too.
    """
    kind.__module__ = "dyngen.samplers"
    cdef PyTypeObject *owner = <PyTypeObject *>kind
    if issubclass(kind, DynamicCore):
        total = Sampler.total
        kind.generate = PyDescr_NewMethod(owner, &dynamic_generate.definition)
        kind.update = PyDescr_NewMethod(owner, &dynamic_update.definition)
        kind.next_event = PyDescr_NewMethod(owner, &dynamic_event.definition)
        kind.total = PyDescr_NewGetSet(owner, (<PyGetSetDescrObject *>total).d_getset)
        return kind
    kind.generate = PyDescr_NewMethod(owner, &plain_generate.definition)
    if issubclass(kind, MutableSampler):
        kind.update = PyDescr_NewMethod(owner, &plain_update.definition)
    return kind
