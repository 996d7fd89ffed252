# Gives a compiled method a direct entry point.
#
# Cython's parsing of optional arguments costs about as much as a draw. A direct entry point takes
# the plainest form of a call itself, and passes any other, untouched, to the method that Cython
# made. It goes on the public class, because CPython specialises a method call only for instances
# of exactly the class that owns the method.

from cpython.object cimport PyObject, PyTypeObject

from dyngen._core.native cimport likely


cdef extern from "Python.h":
    ctypedef void *PyCFunction
    ctypedef struct PyMethodDef:
        PyCFunction ml_meth
        int ml_flags
    ctypedef struct PyMethodDescrObject:
        PyMethodDef *d_method
    const int METH_FASTCALL, METH_KEYWORDS
    object PyDescr_NewMethod(PyTypeObject *owner, PyMethodDef *definition)
    object PyObject_Vectorcall(object function, PyObject **args, size_t count, PyObject *keywords)


ctypedef object (*FastCall)(object self, PyObject **args, Py_ssize_t count, PyObject *keywords)


cdef struct Shortcut:
    PyMethodDef definition
    PyObject *method  # the general one, which its class keeps alive
    FastCall general  # its function, or NULL if that takes its arguments in another way


cdef inline int add_shortcut(type kind, Shortcut *shortcut, object method, void *direct) except -1:
    """`direct` is a FastCall. It takes the name and the docstring of `method`."""
    cdef PyMethodDef *general = (<PyMethodDescrObject *>method).d_method
    cdef int flags = METH_FASTCALL | METH_KEYWORDS
    shortcut.method = <PyObject *>method
    shortcut.general = <FastCall>general.ml_meth if general.ml_flags == flags else NULL
    shortcut.definition = general[0]
    shortcut.definition.ml_meth, shortcut.definition.ml_flags = <PyCFunction>direct, flags
    setattr(kind, method.__name__, PyDescr_NewMethod(<PyTypeObject *>kind, &shortcut.definition))
    return 0


cdef inline object call_general(
    const Shortcut *shortcut, object self, PyObject **args, Py_ssize_t count, PyObject *keywords
):
    if likely(shortcut.general != NULL):
        return shortcut.general(self, args, count, keywords)
    return PyObject_Vectorcall((<object>shortcut.method).__get__(self), args, count, keywords)
