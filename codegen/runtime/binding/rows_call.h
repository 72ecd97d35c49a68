/* The short way for a batch in plain rows of doubles on one thread, to which `any_call` would add a
   microsecond. As with a point, whatever it does not recognise goes there. */

#define FEWEST_IN_ROWS 8 /* a vector of the widest kind */

static int is_plain_block(PyObject *value, int ndim, const ptrdiff_t *leading, npy_intp points)
{
    PyArrayObject *array = (PyArrayObject *)value;
    return is_plain_doubles(value, ndim + 1) && PyArray_IS_C_CONTIGUOUS(array) &&
           PyArray_DIM(array, 0) == leading[0] && PyArray_DIM(array, ndim) == points &&
           (ndim == 1 || PyArray_DIM(array, 1) == leading[1]);
}

/* Returns whether the call was handled; `*result` is then its result, or NULL on failure. */
static CG_NOINLINE int try_rows_call(const cg_binding *self, const cg_member *member,
                                     PyObject *t_given, PyObject *x_given, PyObject *p_given,
                                     PyObject *out, PyObject **result)
{
    const ptrdiff_t n = self->model->states, m = self->model->parameters;
    const int index = (int)(member - self->model->members);
    if (member->directions || member->reduction || !member->kernel->lanes || m >= CG_MOST_SHARED ||
        !is_plain_doubles(x_given, 2))
        return 0;
    const npy_intp points = PyArray_DIM((PyArrayObject *)x_given, 1);
    const double microseconds = self->batches->microseconds(self->model, member, points);
    double shared[CG_MOST_SHARED];
    const double *p =
        p_given == Py_None ? PyArray_DATA(defaults_of(self)) : plain_vector(p_given, m, shared);
    if (points < FEWEST_IN_ROWS || !is_plain_block(x_given, 1, &n, points) || !p ||
        !plain_number(t_given, shared + m) || microseconds >= 2 * CG_MICROSECONDS_PER_THREAD)
        return 0;
    memmove(shared, p, (size_t)m * sizeof *p);
    const double *x = PyArray_DATA((PyArrayObject *)x_given);
    if (out == Py_None) {
        npy_intp shape[] = {member->shape[0], member->shape[1], 0};
        shape[member->ndim] = points;
        *result = PyArray_SimpleNew(member->ndim + 1, shape, NPY_DOUBLE);
    } else if (is_plain_block(out, member->ndim, member->shape, points) &&
               PyArray_ISWRITEABLE((PyArrayObject *)out) &&
               apart(PyArray_DATA((PyArrayObject *)out),
                     member->shape[0] * member->shape[1] * points, x, n * points)) {
        *result = Py_NewRef(out);
    } else {
        return 0;
    }
    if (*result && self->expect && self->expect(self->owner, index, points) < 0)
        Py_CLEAR(*result);
    if (!*result)
        return 1;
    double *to = PyArray_DATA((PyArrayObject *)*result);
    PyThreadState *saved = microseconds > MICROSECONDS_WORTH_THE_GIL ? PyEval_SaveThread() : NULL;
    self->batches->run_rows(self->model, member, shared, x, to, points);
    if (saved)
        PyEval_RestoreThread(saved);
    return 1;
}
