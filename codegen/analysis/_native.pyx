# cython: language_level=3, binding=False, auto_pickle=False
"""The door to the C that continues equilibria and cycles. Arguments arrive checked."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy

import numpy
from scipy.linalg.cython_lapack import __pyx_capi__ as lapack

cnp.import_array()

cdef extern from "base/face.h":
    ctypedef struct cg_flow:
        int lanes

    ctypedef struct cg_model:
        Py_ssize_t states, parameters
        cg_flow flow

    ctypedef struct cg_face:
        const cg_model *model
        int n, totals, free_count, inside
        const int *free
        const int *pivots
        const double *weights
        const double *values
        double *x
        double *p
        double *scratch
        int64_t calls

    Py_ssize_t cg_face_scratch(const cg_model *model)

    struct lapack_routines "cg_lapack":
        void *dgetrf
        void *dgetrs
        void *dgeev

    lapack_routines cg_lapack


cdef void *routine(name) except NULL:
    return PyCapsule_GetPointer(lapack[name], PyCapsule_GetName(lapack[name]))


cg_lapack.dgetrf, cg_lapack.dgetrs = routine("dgetrf"), routine("dgetrs")
cg_lapack.dgeev = routine("dgeev")


cdef cnp.ndarray new(Py_ssize_t size, int kind=cnp.NPY_DOUBLE):
    cdef cnp.npy_intp length = size
    return cnp.PyArray_EMPTY(1, &length, kind, 0)


cdef inline double *data(cnp.ndarray array) noexcept:
    return <double *>cnp.PyArray_DATA(array)


cdef double *doubles(cnp.ndarray array, Py_ssize_t size) except NULL:
    if array is None or cnp.PyArray_TYPE(array) != cnp.NPY_DOUBLE or not cnp.PyArray_ISCARRAY_RO(array):
        raise TypeError("expected contiguous doubles")
    if cnp.PyArray_SIZE(array) != size:
        raise ValueError(f"expected {size} values")
    return <double *>cnp.PyArray_DATA(array)


cdef class OnFace:
    """It owns what a C structure points to. One thread may use it at a time."""

    cdef list kept
    cdef cg_face *face

    cdef void *held(self, values, int kind) except NULL:
        flags = cnp.NPY_ARRAY_CARRAY | cnp.NPY_ARRAY_ENSURECOPY | cnp.NPY_ARRAY_FORCECAST
        self.kept.append(array := cnp.PyArray_FROM_OTF(values, kind, flags))
        return cnp.PyArray_DATA(array)

    cdef const int *integers(self, values) except NULL:
        return <const int *>self.held(values, cnp.NPY_INT)

    cdef double *numbers(self, values) except NULL:
        return <double *>self.held(values, cnp.NPY_DOUBLE)

    cdef double *room(self, Py_ssize_t size) except NULL:
        cdef cnp.npy_intp length = size + 1
        self.kept.append(array := cnp.PyArray_ZEROS(1, &length, cnp.NPY_DOUBLE, 0))
        return <double *>cnp.PyArray_DATA(array)

    cdef int settle(self, cg_face *face, given, p) except -1:
        self.kept, self.face = [given.model], face
        face.model = <const cg_model *>PyCapsule_GetPointer(given.model.kernels, "codegen.model")
        face.n, face.totals = face.model.states, len(given.totals.pivots)
        face.free_count, face.inside = len(given.free), given.inside
        face.free, face.pivots = self.integers(given.free), self.integers(given.totals.pivots)
        face.weights = self.numbers(given.totals.weights)
        face.values = self.numbers(given.totals.values)
        face.x, face.scratch = self.room(face.n), self.room(cg_face_scratch(face.model))
        face.p = self.numbers(p)
        return 0

    def take_calls(self):
        """How often the model's kernels were called since this was last asked."""
        calls, self.face.calls = self.face.calls, 0
        return calls


include "native/continuation/scans.pxi"
include "native/equilibria/binding.pxi"
include "native/cycles/binding.pxi"
