/* What a module's Cython functions call. Each returns a new reference, or NULL on an error. */
#ifndef CG_BINDING_H
#define CG_BINDING_H

#include <Python.h>

#include "model.h"

PyObject *cg_definition(void);

/* Takes the parsed definition, a function that raises the error for an unknown name, and one that
   puts a labelled table in state order. Returns (state_names, parameter_names, initial). */
PyObject *cg_start(PyObject *record, PyObject *unknown, PyObject *by_name);

/* One of the module's functions as a method of `owner`, and so pickled by way of its owner. */
PyObject *cg_bound(PyObject *function, PyObject *owner);

PyObject *cg_sparsity(void);
PyObject *cg_capsule(void);
PyObject *cg_parameters(PyObject *scenario, PyObject *overrides);
PyObject *cg_call(int member, PyObject *t, PyObject *x, PyObject *u, PyObject *v, PyObject *w,
                  PyObject *p, PyObject *out);
PyObject *cg_memory_terms(PyObject *history, PyObject *h, PyObject *p, PyObject *order);

#endif
