/* What a model's Cython functions call. Each returns a new reference, or NULL on an error. */
#ifndef CG_BINDING_H
#define CG_BINDING_H

#include <Python.h>

#include "batch.h"
#include "memory_sums.h"

typedef struct {
    const char *kind;
    PyObject *ordered; /* a tuple of the names */
    PyObject *meaning; /* a dict: the index of each, or a scenario's overrides */
} cg_names;

/* A state's order in the spec: a parameter's index, or -1 and a number. */
typedef struct {
    Py_ssize_t parameter;
    double value;
} cg_order;

/* It lives as long as the process. The caller sets the first group, and `cg_start` the second. */
typedef struct {
    const cg_model *model;
    const cg_batches *batches;
    cg_memory_sums *memory_sums;
    /* Told of a batch before it runs, unless NULL. It may raise, and return -1. */
    int (*expect)(void *owner, int member, ptrdiff_t points);
    void *owner;

    cg_names states, parameters, scenarios;
    PyObject *raise_unknown, *rows_by_name, *defaults, *recent[CG_MEMBERS][2];
    cg_order *orders;
    cg_kept_weights weights;
} cg_binding;

/* Takes the parsed definition, a function that raises the error for an unknown name, and one that
   puts a labelled table in state order. Returns (state_names, parameter_names, initial). */
PyObject *cg_start(cg_binding *self, PyObject *record, PyObject *unknown, PyObject *by_name);

PyObject *cg_sparsity(const cg_binding *self);
PyObject *cg_capsule(const cg_binding *self);
PyObject *cg_parameters(const cg_binding *self, PyObject *scenario, PyObject *overrides);
PyObject *cg_call(cg_binding *self, int member, PyObject *t, PyObject *x, PyObject *u, PyObject *v,
                  PyObject *w, PyObject *p, PyObject *out);
PyObject *cg_memory_terms(cg_binding *self, PyObject *history, PyObject *h, PyObject *p,
                          PyObject *order);

#endif
