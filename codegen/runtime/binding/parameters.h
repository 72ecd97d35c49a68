/* The forms that `p` takes: None, a scenario's name, a mapping of overrides, or an array. */

CG_INLINE PyArrayObject *defaults_of(const cg_binding *self)
{
    return (PyArrayObject *)self->defaults;
}

static int learn_defaults(cg_binding *self, PyObject *record)
{
    self->defaults = (PyObject *)as_doubles(PyDict_GetItemString(record, "defaults"), "defaults");
    return self->defaults ? 0 : -1;
}

/* An argument that has a batch: its array, and where its rows belong. */
typedef struct {
    PyArrayObject *array;
    const char *name;
    int leading;         /* the axes before the batch's: 1 if it has a row axis, else 0 */
    ptrdiff_t first_row; /* among the parameters, with time after them */
} argument;

typedef struct {
    argument *items;
    ptrdiff_t count, capacity;
} argument_list;

/* Steals the array. */
static int append_argument(argument_list *list, argument item)
{
    if (list->count == list->capacity) {
        const ptrdiff_t capacity = 2 * list->capacity + 8;
        argument *items = PyMem_Realloc(list->items, (size_t)capacity * sizeof *items);
        if (!items) {
            Py_DECREF(item.array);
            PyErr_NoMemory();
            return -1;
        }
        *list = (argument_list){items, list->count, capacity};
    }
    list->items[list->count++] = item;
    return 0;
}

typedef struct {
    double *shared;         /* receives the values that all points share */
    argument_list *batched; /* receives the others; NULL if there may be none */
} parameter_sink;

static int take_value(void *context, Py_ssize_t row, const char *name, PyObject *value)
{
    const parameter_sink *sink = context;
    if (!sink->batched || PyFloat_Check(value))
        return read_number(value, name, sink->shared + row);
    PyArrayObject *array = as_numbers(value, name, 0);
    if (!array)
        return -1;
    if (PyArray_NDIM(array))
        return append_argument(sink->batched, (argument){array, name, 0, row});
    const int status = copy_doubles(array, sink->shared + row);
    Py_DECREF(array);
    return status;
}

/* Write `p` over the values in `shared`. */
static int read_parameters(const cg_binding *self, PyObject *p, double *shared,
                           argument_list *batched)
{
    const npy_intp m = self->model->parameters;
    if (p == Py_None)
        return 0;
    if (PyUnicode_Check(p) && !(p = look_up(self, &self->scenarios, p)))
        return -1;
    if (is_mapping(p))
        return visit_entries(self, p, &self->parameters, &(parameter_sink){shared, batched},
                             take_value);
    PyArrayObject *array = as_numbers(p, "p", 0);
    if (!array)
        return -1;
    int status = require_rows(array, "p", m, "parameter");
    if (status == 0 && PyArray_NDIM(array) == 1)
        status = copy_doubles(array, shared);
    else if (status == 0 && batched)
        return append_argument(batched, (argument){array, "p", 1, 0});
    else if (status == 0)
        status = wrong_shape("p", PyUnicode_FromFormat("have shape (%zd,) here", m), array, "");
    Py_DECREF(array);
    return status;
}

/* The defaults with room for time after them, to be released with PyMem_Free. */
static double *copy_of_defaults(const cg_binding *self)
{
    const size_t m = (size_t)self->model->parameters;
    double *shared = PyMem_Malloc((m + 1) * sizeof(double));
    if (!shared)
        return (double *)PyErr_NoMemory();
    return memcpy(shared, PyArray_DATA(defaults_of(self)), m * sizeof(double));
}
