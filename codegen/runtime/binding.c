/* The Python face of a model. It uses NumPy's C API, since a typed memoryview costs more than a
   whole call should. Its parts are one translation unit, so Python's headers are read once.

   This file is compiled for the baseline processor: it must run in order to refuse one that lacks
   the kernels' instructions. */
#include "binding.h"

#define NPY_NO_DEPRECATED_API NPY_1_7_API_VERSION
#include <numpy/arrayobject.h>

#include "cpu.h"

#include "binding/arrays.h"
#include "binding/names.h"
#include "binding/parameters.h"
#include "binding/any_call.h"
#include "binding/point_call.h"
#include "binding/rows_call.h"
#include "binding/memory_call.h"

static PyObject *read_only(PyArrayObject *array)
{
    if (array)
        PyArray_CLEARFLAGS(array, NPY_ARRAY_WRITEABLE);
    return (PyObject *)array;
}

PyObject *cg_start(cg_binding *self, PyObject *record, PyObject *unknown, PyObject *by_name)
{
    const char *missing = cg_missing_instructions(self->model->instructions);
    if (missing)
        return PyErr_Format(PyExc_ImportError,
                            "this module was built for a processor with %s, which this one lacks; "
                            "build it again here, or with --portable",
                            missing);
    import_array1(NULL);
    if (learn_names(self, record, unknown, by_name) < 0 || learn_defaults(self, record) < 0 ||
        learn_orders(self, record) < 0)
        return NULL;
    PyObject *initial = PyDict_GetItemString(record, "initial");
    initial = initial == Py_None ? Py_NewRef(initial) : read_only(as_doubles(initial, "initial"));
    return Py_BuildValue("OON", self->states.ordered, self->parameters.ordered, initial);
}

static PyObject *index_array(const ptrdiff_t *values, npy_intp count)
{
    PyArrayObject *array = (PyArrayObject *)PyArray_SimpleNew(1, &count, NPY_INT32);
    for (npy_intp i = 0; array && i < count; i++)
        ((int32_t *)PyArray_DATA(array))[i] = (int32_t)values[i];
    return read_only(array);
}

PyObject *cg_sparsity(const cg_binding *self)
{
    const cg_model *model = self->model;
    return Py_BuildValue("NN", index_array(model->indices, model->indptr[model->states]),
                         index_array(model->indptr, model->states + 1));
}

PyObject *cg_capsule(const cg_binding *self)
{
    return PyCapsule_New((void *)self->model, "codegen.model", NULL);
}

PyObject *cg_parameters(const cg_binding *self, PyObject *scenario, PyObject *overrides)
{
    if (scenario != Py_None && !PyUnicode_Check(scenario))
        return PyErr_Format(PyExc_TypeError, "scenario must be a name or None, found %s",
                            Py_TYPE(scenario)->tp_name);
    PyArrayObject *values = (PyArrayObject *)PyArray_NewCopy(defaults_of(self), NPY_CORDER);
    if (values && (read_parameters(self, scenario, PyArray_DATA(values), NULL) < 0 ||
                   read_parameters(self, overrides, PyArray_DATA(values), NULL) < 0))
        Py_CLEAR(values);
    return (PyObject *)values;
}

PyObject *cg_call(cg_binding *self, int index, PyObject *t, PyObject *x, PyObject *u, PyObject *v,
                  PyObject *w, PyObject *p, PyObject *out)
{
    const cg_member *member = &self->model->members[index];
    PyObject *const vectors[] = {x, u, v, w}, *result;
    if (try_point_call(self, member, t, vectors, p, out, &result) ||
        try_rows_call(self, member, t, x, p, out, &result))
        return result;
    return any_call(self, member, t, vectors, p, out);
}
