/* The arguments of `memory`. */

static int learn_orders(cg_binding *self, PyObject *record)
{
    PyObject *nodes = PyDict_GetItemString(record, "nodes");
    PyObject *orders = PyDict_GetItemString(record, "orders");
    if (!(self->orders = PyMem_Calloc((size_t)self->model->states, sizeof *self->orders))) {
        PyErr_NoMemory();
        return -1;
    }
    for (ptrdiff_t i = 0; i < self->model->states; i++) {
        PyObject *node = PyList_GET_ITEM(nodes, PyLong_AsSsize_t(PyList_GET_ITEM(orders, i)));
        PyObject *content = PyList_GET_ITEM(node, 1);
        self->orders[i].parameter = PyFloat_Check(content) ? -1 : PyLong_AsSsize_t(content);
        self->orders[i].value = PyFloat_AsDouble(content);
    }
    return 0;
}

static int take_order(void *orders, Py_ssize_t state, const char *name, PyObject *value)
{
    return read_number(value, "order", (double *)orders + state);
}

/* `order` is one number, one per state, or a mapping in which a state left out has order 1. */
static int read_given_orders(const cg_binding *self, PyObject *order, double *orders)
{
    const npy_intp n = self->model->states;
    if (is_mapping(order)) {
        for (npy_intp i = 0; i < n; i++)
            orders[i] = 1;
        return visit_entries(self, order, &self->states, orders, take_order);
    }
    PyArrayObject *array = as_numbers(order, "order", 0);
    if (!array)
        return -1;
    const int ndim = PyArray_NDIM(array);
    const int status =
        ndim == 0 || (ndim == 1 && PyArray_DIM(array, 0) == n)
            ? copy_doubles(array, orders)
            : wrong_shape("order", PyUnicode_FromFormat("be a number or have shape (%zd,)", n),
                          array, "");
    for (npy_intp i = 1; status == 0 && ndim == 0 && i < n; i++)
        orders[i] = orders[0];
    Py_DECREF(array);
    return status;
}

static int out_of_range(const char *requirement, double value)
{
    PyObject *found = PyFloat_FromDouble(value);
    if (found)
        PyErr_Format(PyExc_ValueError, "%s, found %R", requirement, found);
    Py_XDECREF(found);
    return -1;
}

static int read_orders(const cg_binding *self, PyObject *p, PyObject *order, double *orders)
{
    double *values = copy_of_defaults(self);
    int status = values ? read_parameters(self, p, values, NULL) : -1;
    for (ptrdiff_t i = 0; status == 0 && i < self->model->states; i++)
        orders[i] = self->orders[i].parameter < 0 ? self->orders[i].value
                                                  : values[self->orders[i].parameter];
    PyMem_Free(values);
    if (status == 0 && order != Py_None)
        status = read_given_orders(self, order, orders);
    for (ptrdiff_t i = 0; status == 0 && i < self->model->states; i++)
        if (!(orders[i] > 0 && orders[i] < 2))
            status = out_of_range("a Caputo order must lie in (0, 2)", orders[i]);
    return status;
}

/* The history with contiguous rows. */
static PyArrayObject *read_history(const cg_binding *self, PyObject *given)
{
    const npy_intp n = self->model->states;
    PyArrayObject *history = as_state_rows(self, given, "history", 0);
    if (history)
        Py_SETREF(history, cast(history, NPY_DOUBLE));
    if (!history)
        return NULL;
    if (PyArray_NDIM(history) != 2 || PyArray_DIM(history, 0) != n ||
        PyArray_DIM(history, 1) == 0) {
        PyObject *wanted = PyUnicode_FromFormat("have shape (%zd, K) with K at least 1", n);
        wrong_shape("history", wanted, history, transposed_hint(history, n));
        Py_CLEAR(history);
    } else if (PyArray_STRIDE(history, 1) != sizeof(double)) {
        Py_SETREF(history, (PyArrayObject *)PyArray_NewCopy(history, NPY_CORDER));
    }
    return history;
}

PyObject *cg_memory_terms(cg_binding *self, PyObject *given, PyObject *h, PyObject *p,
                          PyObject *order)
{
    npy_intp n = self->model->states;
    double step;
    if (read_number(h, "h", &step) < 0)
        return NULL;
    if (!(step > 0 && step < HUGE_VAL)) {
        out_of_range("the step h must be positive and finite", step);
        return NULL;
    }
    double *orders = PyMem_Malloc((size_t)n * sizeof(double));
    if (!orders)
        return PyErr_NoMemory();
    PyArrayObject *history =
        read_orders(self, p, order, orders) == 0 ? read_history(self, given) : NULL;
    PyObject *predictor = history ? PyArray_SimpleNew(1, &n, NPY_DOUBLE) : NULL;
    PyObject *corrector = predictor ? PyArray_SimpleNew(1, &n, NPY_DOUBLE) : NULL;
    PyObject *result = NULL;
    if (corrector) {
        const int status = self->memory_sums(
            &self->weights, n, PyArray_DIM(history, 1), PyArray_DATA(history),
            PyArray_STRIDE(history, 0) / (npy_intp)sizeof(double), orders, step,
            PyArray_DATA((PyArrayObject *)predictor), PyArray_DATA((PyArrayObject *)corrector));
        result = status < 0 ? PyErr_NoMemory() : PyTuple_Pack(2, predictor, corrector);
    }
    Py_XDECREF(history);
    Py_XDECREF(predictor);
    Py_XDECREF(corrector);
    PyMem_Free(orders);
    return result;
}
