# CPython's method descriptors, for the modules that give a method a direct entry point.

from cpython.object cimport PyTypeObject


cdef extern from "Python.h":
    ctypedef void *PyCFunction
    ctypedef struct PyMethodDef:
        PyCFunction ml_meth
        int ml_flags
    ctypedef struct PyMethodDescrObject:
        PyMethodDef *d_method
    object PyDescr_NewMethod(PyTypeObject *owner, PyMethodDef *definition)
    const int METH_FASTCALL, METH_KEYWORDS
