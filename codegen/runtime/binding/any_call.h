/* A call with arguments of any form: check them, broadcast them, and run the batch. */

#define MOST_BATCH_DIMS (CG_MOST_DIMS - 2)
#define MICROSECONDS_WORTH_THE_GIL 50

static int read_vectors(const cg_binding *self, const cg_member *member, PyObject *const *vectors,
                        argument_list *list)
{
    static const char *const names[] = {"x", "u", "v", "w"};
    for (int k = 0; k <= member->directions; k++) {
        PyArrayObject *array = as_state_rows(self, vectors[k], names[k], k > 0);
        if (!array || append_argument(list, (argument){array, names[k], 1, 0}) < 0)
            return -1;
    }
    return 0;
}

/* Shapes are checked here, after all conversions: those run Python code, which may reshape. */
static int broadcast(const argument_list *list, cg_batch *batch)
{
    for (ptrdiff_t k = 0; k < list->count; k++) {
        const argument *item = &list->items[k];
        const int is_state = k <= batch->member->directions;
        if (item->leading &&
            require_rows(item->array, item->name,
                         is_state ? batch->model->states : batch->model->parameters,
                         is_state ? "state" : "parameter") < 0)
            return -1;
        const int ndim = PyArray_NDIM(item->array) - item->leading;
        if (ndim > MOST_BATCH_DIMS)
            return wrong_shape(item->name,
                               PyUnicode_FromFormat("have at most %d batch axes", MOST_BATCH_DIMS),
                               item->array, "");
        const npy_intp *shape = PyArray_DIMS(item->array) + item->leading;
        for (int back = 1; back <= ndim && back <= batch->ndim; back++) {
            const npy_intp ours = batch->shape[batch->ndim - back], its = shape[ndim - back];
            if (ours == its || ours == 1 || its == 1)
                continue;
            PyObject *so_far = PyArray_IntTupleFromIntp(batch->ndim, (npy_intp *)batch->shape);
            PyObject *wanted =
                so_far ? PyUnicode_FromFormat("have a batch that broadcasts with %R", so_far)
                       : NULL;
            Py_XDECREF(so_far);
            return wrong_shape(item->name, wanted, item->array, "");
        }
        for (; batch->ndim < ndim; batch->ndim++) {
            memmove(batch->shape + 1, batch->shape, (size_t)batch->ndim * sizeof *batch->shape);
            batch->shape[0] = 1;
        }
        for (int back = 1; back <= ndim; back++)
            if (shape[ndim - back] != 1)
                batch->shape[batch->ndim - back] = shape[ndim - back];
    }
    return 0;
}

static cg_operand operand_for(const argument *item, int batch_ndim)
{
    PyArrayObject *array = item->array;
    cg_operand operand = {PyArray_BYTES(array), (cg_type)readable_type(array), item->first_row, 1};
    if (item->leading) {
        operand.rows = PyArray_DIM(array, 0);
        operand.row_stride = PyArray_STRIDE(array, 0);
    }
    const int ndim = PyArray_NDIM(array);
    for (int axis = item->leading; axis < ndim; axis++)
        if (PyArray_DIM(array, axis) != 1)
            operand.strides[batch_ndim - ndim + axis] = PyArray_STRIDE(array, axis);
    return operand;
}

static void extent(PyArrayObject *array, char **low, char **high)
{
    *low = PyArray_BYTES(array);
    *high = *low + PyArray_ITEMSIZE(array);
    for (int axis = 0; axis < PyArray_NDIM(array); axis++) {
        const npy_intp reach = (PyArray_DIM(array, axis) - 1) * PyArray_STRIDE(array, axis);
        *(reach < 0 ? low : high) += reach;
    }
}

static int may_overlap(PyArrayObject *a, PyArrayObject *b)
{
    char *a_low, *a_high, *b_low, *b_high;
    extent(a, &a_low, &a_high);
    extent(b, &b_low, &b_high);
    return a_low < b_high && b_low < a_high;
}

/* Whether entries of the array may share memory: each axis must step over all the finer ones. */
static int overlaps_itself(PyArrayObject *array)
{
    const npy_intp *shape = PyArray_DIMS(array), *strides = PyArray_STRIDES(array);
    if (PyArray_IS_C_CONTIGUOUS(array)) /* as every empty array is */
        return 0;
    for (int axis = 0; axis < PyArray_NDIM(array); axis++) {
        npy_intp finer = PyArray_ITEMSIZE(array);
        for (int other = 0; other < PyArray_NDIM(array); other++)
            if (other != axis && Py_ABS(strides[other]) <= Py_ABS(strides[axis]))
                finer += (shape[other] - 1) * Py_ABS(strides[other]);
        if (shape[axis] > 1 && Py_ABS(strides[axis]) < finer)
            return 1;
    }
    return 0;
}

static int check_out(PyObject *out, int ndim, npy_intp *shape, int type)
{
    const char *type_name = type == NPY_DOUBLE ? "float64" : "complex128";
    PyArrayObject *array = (PyArrayObject *)out;
    if (!PyArray_Check(out) || PyArray_TYPE(array) != type) {
        PyErr_Format(PyExc_TypeError, "out must be a NumPy array of %s, found %s", type_name,
                     (PyArray_Check(out) ? PyArray_DESCR(array)->typeobj : Py_TYPE(out))->tp_name);
        return -1;
    }
    if (PyArray_NDIM(array) != ndim || !PyArray_CompareLists(PyArray_DIMS(array), shape, ndim)) {
        PyObject *right = PyArray_IntTupleFromIntp(ndim, shape);
        PyObject *wanted = right ? PyUnicode_FromFormat("have shape %R", right) : NULL;
        Py_XDECREF(right);
        return wrong_shape("out", wanted, array, "");
    }
    if (!PyArray_ISWRITEABLE(array) || overlaps_itself(array)) {
        PyErr_SetString(PyExc_ValueError,
                        "out is read-only or its entries share memory; pass an array of its own");
        return -1;
    }
    return 0;
}

/* The array to write to: `out` itself, unless it is absent or writing could spoil an input. */
static PyArrayObject *result_array(const cg_batch *batch, const argument_list *list, PyObject *out)
{
    const cg_member *member = batch->member;
    const int ndim = member->ndim + batch->ndim;
    npy_intp shape[CG_MOST_DIMS] = {member->shape[0], member->shape[1]};
    for (int axis = 0; axis < batch->ndim; axis++)
        shape[member->ndim + axis] = batch->shape[axis];
    int type = NPY_DOUBLE;
    for (int k = 1; k <= member->directions; k++)
        if (PyArray_ISCOMPLEX(list->items[k].array))
            type = NPY_CDOUBLE;
    if (out != Py_None) {
        if (check_out(out, ndim, shape, type) < 0)
            return NULL;
        int usable = readable_type((PyArrayObject *)out) != ANY_TYPE;
        for (ptrdiff_t k = 0; usable && k < list->count; k++)
            usable = !may_overlap((PyArrayObject *)out, list->items[k].array);
        if (usable)
            return (PyArrayObject *)Py_NewRef(out);
    }
    return (PyArrayObject *)PyArray_SimpleNew(ndim, shape, type);
}

static int run_batch(const cg_binding *self, cg_batch *batch, const argument_list *list,
                     PyArrayObject *result)
{
    if (PyArray_SIZE(result) == 0)
        return 0;
    batch->operand_count = CG_X + list->count;
    batch->operands = PyMem_Malloc((size_t)batch->operand_count * sizeof(cg_operand));
    int status = -1;
    if (batch->operands) {
        const int leading = batch->member->ndim;
        batch->operands[CG_OUT] = operand_for(&(argument){result, "out", leading}, batch->ndim);
        batch->column_stride = leading == 2 ? PyArray_STRIDE(result, 1) : 0;
        for (ptrdiff_t k = 0; k < list->count; k++)
            batch->operands[CG_X + k] = operand_for(&list->items[k], batch->ndim);
        const ptrdiff_t points = PyArray_MultiplyList((npy_intp *)batch->shape, batch->ndim);
        const int member = (int)(batch->member - self->model->members);
        if (self->expect && points > 1 && self->expect(self->owner, member, points) < 0) {
            PyMem_Free(batch->operands);
            return -1;
        }
        const int threads = self->batches->threads(batch);
        const int is_long = self->batches->microseconds(self->model, batch->member, points) >
                            MICROSECONDS_WORTH_THE_GIL;
        PyThreadState *saved = is_long ? PyEval_SaveThread() : NULL;
        status = self->batches->run(batch, threads);
        if (saved)
            PyEval_RestoreThread(saved);
    }
    PyMem_Free(batch->operands);
    if (status < 0)
        PyErr_NoMemory();
    return status;
}

static CG_NOINLINE PyObject *any_call(const cg_binding *self, const cg_member *member, PyObject *t,
                                      PyObject *const *vectors, PyObject *p, PyObject *out)
{
    double *shared = copy_of_defaults(self);
    argument_list list = {0};
    cg_batch batch = {.model = self->model, .member = member, .shared = shared};
    PyArrayObject *result = NULL;
    if (shared && read_vectors(self, member, vectors, &list) == 0 &&
        take_value(&(parameter_sink){shared, &list}, self->model->parameters, "t", t) == 0 &&
        read_parameters(self, p, shared, &list) == 0 && broadcast(&list, &batch) == 0)
        result = result_array(&batch, &list, out);
    if (result && run_batch(self, &batch, &list, result) < 0)
        Py_CLEAR(result);
    if (result && out != Py_None && (PyObject *)result != out) {
        const int status = PyArray_CopyInto((PyArrayObject *)out, result);
        Py_SETREF(result, status < 0 ? NULL : (PyArrayObject *)Py_NewRef(out));
    }
    for (ptrdiff_t k = 0; k < list.count; k++)
        Py_DECREF(list.items[k].array);
    PyMem_Free(list.items);
    PyMem_Free(shared);
    return (PyObject *)result;
}
