"""Direct entry points for `generate()`, `next_event()` and `update(i, w)`: see descriptors.pxd."""

from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from cpython.object cimport PyObject, PyTypeObject

from dyngen._core.descriptors cimport Shortcut, add_shortcut, call_general
from dyngen._core.indices cimport small_index
from dyngen._core.lock cimport FREE
from dyngen._core.native cimport INFINITY_BITS, likely, to_bits, unlikely
from dyngen._core.stream cimport STUCK, BorrowedStream, borrow_stream, raise_stuck
from dyngen.samplers._base cimport Sampler, Weight, require_positive
from dyngen.samplers._mutable cimport MutableSampler
from dyngen.samplers._dynamic.core cimport DynamicCore
from dyngen.samplers._dynamic.interface cimport draw_next_event, draw_one, set_weight


cdef extern from "Python.h":
    PyObject *new_int "PyLong_FromSsize_t"(Py_ssize_t value) except NULL
    ctypedef struct PyGetSetDescrObject:
        void *d_getset
    object PyDescr_NewGetSet(PyTypeObject *owner, void *definition)


cdef extern from *:
    """
    /* As `zip` does, this fills its last tuple again if the caller has let go of it. */
    static inline PyObject *dg_as_event(PyObject *dt, PyObject *outcome) {
        static PyObject *latest;
        if (latest == NULL || Py_REFCNT(latest) > 1) {
            PyObject *event = PyTuple_Pack(2, dt, outcome);
            if (event != NULL) Py_XSETREF(latest, Py_NewRef(event));
            return event;
        }
        Py_DECREF(PyTuple_GET_ITEM(latest, 0));
        Py_DECREF(PyTuple_GET_ITEM(latest, 1));
        PyTuple_SET_ITEM(latest, 0, Py_NewRef(dt));
        PyTuple_SET_ITEM(latest, 1, Py_NewRef(outcome));
    #if PY_VERSION_HEX >= 0x030E0000
        ((PyTupleObject *)latest)->ob_hash = -1;
    #endif
        return Py_NewRef(latest);
    }
    """
    object as_event "dg_as_event"(object dt, object outcome)


cdef Shortcut plain_generate, dynamic_generate, plain_update, dynamic_update, dynamic_event
cdef str RNG = "rng"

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
        return call_general(shortcut, self, args, count, keywords)
    cdef Py_ssize_t outcome
    outcome = draw_one(<DynamicCore>self) if dynamic else self._draw_or_defer()
    if unlikely(outcome < 0):  # STUCK or DEFERRED
        return call_general(shortcut, self, args, count, keywords)
    return as_int(self, outcome)


cdef object generate_plain(object self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    return generate(<Sampler>self, args, count, keywords, False)


cdef object generate_dynamic(object self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    if unlikely(keywords != NULL) and count == 0 and is_only_rng(<tuple>keywords, args):
        return draw_with_rng(<DynamicCore>self, <object>args[0])
    return generate(<Sampler>self, args, count, keywords, True)


cdef inline bint is_only_rng(tuple keywords, PyObject **args) noexcept:
    # A keyword that is written in a call is interned, as this string is.
    return len(keywords) == 1 and keywords[0] is RNG and <object>args[0] is not None


cdef object draw_with_rng(Sampler self, object rng):
    cdef BorrowedStream borrowed = borrow_stream(rng)
    cdef Py_ssize_t outcome
    self._acquire()
    try:
        require_positive(self)
        borrowed.acquire()
        outcome = self._draw(&borrowed.stream)
        borrowed.release()
    finally:
        self._release()
    if unlikely(outcome == STUCK):
        raise_stuck()
    return as_int(self, outcome)


cdef object next_event(DynamicCore self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    cdef double dt
    cdef Py_ssize_t outcome
    if is_plain_draw(self, count, keywords):
        outcome = draw_next_event(self, &dt)
        if likely(outcome != STUCK):
            return as_event(dt, as_int(self, outcome))
    return call_general(&dynamic_event, self, args, count, keywords)


cdef inline object update(
    MutableSampler self, PyObject **args, Py_ssize_t count, PyObject *keywords, bint dynamic
):
    cdef Py_ssize_t outcome
    cdef Weight weight
    cdef PyObject *index
    cdef PyObject *value
    if likely(count == 2 and keywords == NULL):
        index, value = args[0], args[1]  # Cython counts no references to a named pointer
        outcome = small_index(<object>index) if PyFloat_CheckExact(<object>value) else -1
        if likely(
            self._state == FREE
            and <size_t>outcome < <size_t>self._length
            and to_bits(PyFloat_AS_DOUBLE(<object>value)) < INFINITY_BITS
        ):
            weight.real = PyFloat_AS_DOUBLE(<object>value)
            if dynamic:
                set_weight(<DynamicCore>self, outcome, weight.real)
                return None
            if not self._restricted or not self._integral and self._admits(outcome, weight):
                self._set(outcome, weight)
                return None
    return call_general(&dynamic_update if dynamic else &plain_update, self, args, count, keywords)


cdef object update_plain(object self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    return update(<MutableSampler>self, args, count, keywords, False)


cdef object update_dynamic(object self, PyObject **args, Py_ssize_t count, PyObject *keywords):
    return update(<MutableSampler>self, args, count, keywords, True)


def public_sampler(type kind):
    """Class decorator: give a sampler its lasting name in pickles, and the direct entry points."""
    kind.__module__ = "dyngen.samplers"
    if issubclass(kind, DynamicCore):
        add_shortcut(kind, &dynamic_generate, DynamicCore.generate, <void *>generate_dynamic)
        add_shortcut(kind, &dynamic_update, MutableSampler.update, <void *>update_dynamic)
        add_shortcut(kind, &dynamic_event, DynamicCore.next_event, <void *>next_event)
        total = Sampler.total  # CPython checks a property's owner quickest if it is the class
        kind.total = PyDescr_NewGetSet(
            <PyTypeObject *>kind, (<PyGetSetDescrObject *>total).d_getset
        )
        return kind
    add_shortcut(kind, &plain_generate, Sampler.generate, <void *>generate_plain)
    if issubclass(kind, MutableSampler):
        add_shortcut(kind, &plain_update, MutableSampler.update, <void *>update_plain)
    return kind
