/* States, parameters and scenarios by name. */

static int index_names(cg_names *table, PyObject *names)
{
    if (!(table->ordered = PySequence_Tuple(names)) || !(table->meaning = PyDict_New()))
        return -1;
    for (Py_ssize_t i = 0; i < PyTuple_GET_SIZE(table->ordered); i++) {
        PyObject *index = PyLong_FromSsize_t(i);
        const int failed = !index || PyDict_SetItem(table->meaning,
                                                    PyTuple_GET_ITEM(table->ordered, i), index) < 0;
        Py_XDECREF(index);
        if (failed)
            return -1;
    }
    return 0;
}

static int learn_names(cg_binding *self, PyObject *record, PyObject *unknown, PyObject *by_name)
{
    self->states.kind = "state";
    self->parameters.kind = "parameter";
    self->scenarios.kind = "scenario";
    self->rows_by_name = Py_NewRef(by_name);
    self->raise_unknown = Py_NewRef(unknown);
    self->scenarios.meaning = Py_NewRef(PyDict_GetItemString(record, "scenarios"));
    if (!(self->scenarios.ordered = PySequence_Tuple(self->scenarios.meaning)) ||
        index_names(&self->states, PyDict_GetItemString(record, "state_names")) < 0)
        return -1;
    return index_names(&self->parameters, PyDict_GetItemString(record, "parameter_names"));
}

/* What a name, or a sympy symbol of that name, stands for. The reference is borrowed. */
static PyObject *look_up(const cg_binding *self, const cg_names *table, PyObject *key)
{
    const int is_symbol = !PyUnicode_Check(key) && PyObject_HasAttrString(key, "name");
    PyObject *name = is_symbol ? PyObject_GetAttrString(key, "name") : Py_NewRef(key);
    PyObject *meaning = name ? PyDict_GetItemWithError(table->meaning, name) : NULL;
    if (!meaning && !PyErr_Occurred())
        Py_XDECREF(
            PyObject_CallFunction(self->raise_unknown, "sOO", table->kind, name, table->ordered));
    Py_XDECREF(name);
    return meaning;
}

/* Anything with named entries. A pandas Series is one: read by position it could mislead. */
static int is_mapping(PyObject *value)
{
    if (PyArray_Check(value) || PyList_Check(value) || PyTuple_Check(value) || PyFloat_Check(value))
        return 0; /* without the cost of a failed look-up */
    return PyDict_Check(value) || PyObject_HasAttrString(value, "items");
}

/* As `as_numbers`, for an argument with a row per state. Labelled rows are read by name. */
static PyArrayObject *as_state_rows(const cg_binding *self, PyObject *value, const char *name,
                                    int may_be_complex)
{
    if (!is_mapping(value) || !PyObject_HasAttrString(value, "iloc"))
        return as_numbers(value, name, may_be_complex);
    PyObject *ordered =
        PyObject_CallFunction(self->rows_by_name, "OsO", value, name, self->states.ordered);
    PyArrayObject *array = ordered ? as_numbers(ordered, name, may_be_complex) : NULL;
    Py_XDECREF(ordered);
    return array;
}

/* Call `visit` with the index, the name and the value of each entry of a mapping. */
static int visit_entries(const cg_binding *self, PyObject *mapping, const cg_names *table,
                         void *context, int (*visit)(void *, Py_ssize_t, const char *, PyObject *))
{
    PyObject *items = PyMapping_Items(mapping);
    int status = items ? 0 : -1;
    for (Py_ssize_t i = 0; status == 0 && i < PyList_GET_SIZE(items); i++) {
        PyObject *item = Py_NewRef(PyList_GET_ITEM(items, i)), *key, *value, *found = NULL;
        if (!PyTuple_Check(item))
            PyErr_SetString(PyExc_TypeError, "a mapping's items must be (name, value) pairs");
        else if (PyArg_UnpackTuple(item, "item", 2, 2, &key, &value))
            found = look_up(self, table, key);
        const Py_ssize_t index = found ? PyLong_AsSsize_t(found) : 0;
        const char *name = found ? PyUnicode_AsUTF8(PyTuple_GET_ITEM(table->ordered, index)) : NULL;
        status = name ? visit(context, index, name, value) : -1;
        Py_DECREF(item);
    }
    Py_XDECREF(items);
    return status;
}
