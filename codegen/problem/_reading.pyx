# cython: language_level=3, binding=False, auto_pickle=False
"""What Python cannot read, or not fast enough: a model's table, and the order of many times."""

cimport numpy as cnp
from cpython.pycapsule cimport PyCapsule_GetPointer

cnp.import_array()

cdef extern from "model.h":
    enum:
        CG_MODEL_VERSION

    ctypedef struct cg_taylor:
        Py_ssize_t slots

    ctypedef struct cg_flow:
        int is_rational
        cg_taylor single

    ctypedef struct cg_model:
        int version
        cg_flow flow

MODEL_VERSION = CG_MODEL_VERSION


cdef const cg_model *model_in(object capsule) except NULL:
    return <const cg_model *>PyCapsule_GetPointer(capsule, "codegen.model")


def version_of(capsule):
    return model_in(capsule).version


def describe(capsule):
    """(is rational, has Taylor kernels). The table must be of this version."""
    cdef const cg_model *model = model_in(capsule)
    return model.flow.is_rational != 0, model.flow.single.slots > 0


def first_fault(cnp.ndarray times not None):
    """The index of the first time that is not finite or turns back, or -1."""
    if cnp.PyArray_TYPE(times) != cnp.NPY_DOUBLE or not cnp.PyArray_ISCARRAY_RO(times):
        raise TypeError("expected contiguous doubles")
    cdef const double *t = <const double *>cnp.PyArray_DATA(times)
    cdef Py_ssize_t k, count = cnp.PyArray_SIZE(times)
    cdef double direction = -1 if count and t[count - 1] < t[0] else 1
    for k in range(count):
        if t[k] - t[k] != 0 or (k and direction * (t[k] - t[k - 1]) < 0):
            return k
    return -1
