/* The short way for one point in plain doubles, which is what a solver asks for at every step.
   It never raises on bad input: whatever it does not recognise goes to `any_call`. */
#include "../point.h"

#define STACK_DOUBLES 1024

CG_INLINE int is_plain_doubles(PyObject *value, int ndim)
{
    PyArrayObject *array = (PyArrayObject *)value;
    return PyArray_CheckExact(value) && PyArray_TYPE(array) == NPY_DOUBLE &&
           PyArray_NDIM(array) == ndim && PyArray_ISNOTSWAPPED(array) && PyArray_ISALIGNED(array);
}

CG_INLINE int plain_number(PyObject *value, double *to)
{
    if (PyFloat_CheckExact(value) || Py_IS_TYPE(value, &PyDoubleArrType_Type)) {
        *to = PyFloat_AS_DOUBLE(value);
        return 1;
    }
    int overflow = 1;
    if (PyLong_CheckExact(value))
        *to = (double)PyLong_AsLongAndOverflow(value, &overflow);
    return !overflow;
}

/* The `length` numbers of `value`, in place or copied to `buffer`; NULL if it is anything else. */
CG_INLINE const double *plain_vector(PyObject *value, npy_intp length, double *buffer)
{
    if (is_plain_doubles(value, 1)) {
        PyArrayObject *array = (PyArrayObject *)value;
        if (PyArray_DIM(array, 0) != length)
            return NULL;
        if (PyArray_STRIDE(array, 0) == sizeof(double))
            return PyArray_DATA(array);
        for (npy_intp i = 0; i < length; i++)
            buffer[i] = *(const double *)PyArray_GETPTR1(array, i);
        return buffer;
    }
    if (!(PyList_CheckExact(value) || PyTuple_CheckExact(value)) || Py_SIZE(value) != length)
        return NULL;
    for (npy_intp i = 0; i < length; i++)
        if (!plain_number(PySequence_Fast_GET_ITEM(value, i), buffer + i))
            return NULL;
    return buffer;
}

CG_INLINE int is_plain_out(const cg_member *member, PyObject *out)
{
    PyArrayObject *array = (PyArrayObject *)out;
    return is_plain_doubles(out, member->ndim) && PyArray_CHKFLAGS(array, NPY_ARRAY_CARRAY) &&
           PyArray_DIM(array, 0) == member->shape[0] &&
           (member->ndim == 1 || PyArray_DIM(array, 1) == member->shape[1]);
}

/* Making and freeing an array costs more than all the rest of a call. So, as CPython does with
   the tuples of `zip`, a result is used again once nothing else refers to it. Two are kept, since
   `y = f(y)` holds the last one during the call. */
CG_INLINE PyObject *new_result(cg_binding *self, const cg_member *member)
{
    PyObject **kept = self->recent[member - self->model->members];
    for (int k = 0; k < 2; k++)
        if (kept[k] && Py_REFCNT(kept[k]) == 1 && is_plain_out(member, kept[k])) {
            const PyArrayObject_fields *array = (PyArrayObject_fields *)kept[k];
            if (!array->weakreflist && !array->base &&
                array->descr == PyArray_DESCR(defaults_of(self)))
                return Py_NewRef(kept[k]);
        }
    PyObject *result = PyArray_SimpleNew(member->ndim, (npy_intp *)member->shape, NPY_DOUBLE);
    if (result && member->shape[0] * member->shape[1] <= STACK_DOUBLES) {
        PyObject *dropped = kept[1];
        kept[1] = kept[0];
        kept[0] = Py_NewRef(result);
        Py_XDECREF(dropped);
    }
    return result;
}

CG_INLINE int apart(const double *a, ptrdiff_t a_length, const double *b, ptrdiff_t b_length)
{
    return (uintptr_t)(a + a_length) <= (uintptr_t)b || (uintptr_t)(b + b_length) <= (uintptr_t)a;
}

/* `buffer` has room for the kernel's scratch, and then for its values unless they can go to `to`. */
CG_INLINE void evaluate_into(const cg_binding *self, const cg_member *member, double t,
                             const double *x, const double *p, const double *d, double *to,
                             double *buffer)
{
    const cg_kernel *kernel = member->kernel;
    const ptrdiff_t count = kernel->values;
    const int direct = !member->slots && apart(to, count, x, self->model->states) &&
                       apart(to, count, p, self->model->parameters);
    double *values = direct ? to : buffer + kernel->work;
    kernel->point(t, x, p, d, values, buffer, kernel);
    if (member->slots) {
        memset(to, 0, (size_t)(member->shape[0] * member->shape[1]) * sizeof(double));
        for (ptrdiff_t k = 0; k < count; k++)
            to[member->slots[k]] = values[k];
    } else if (!direct) {
        memcpy(to, values, (size_t)count * sizeof(double));
    }
}

/* Returns whether the call was handled; `*result` is then its result, or NULL on failure. */
CG_INLINE int try_point_call(cg_binding *self, const cg_member *member, PyObject *t_given,
                             PyObject *const *vectors, PyObject *p_given, PyObject *out,
                             PyObject **result)
{
    const ptrdiff_t n = self->model->states, m = self->model->parameters;
    const ptrdiff_t inputs = (1 + member->directions) * n;
    /* A second block the size of the result would make malloc return its pages after every call. */
    const ptrdiff_t staged = member->slots || out != Py_None ? member->kernel->values : 0;
    const ptrdiff_t needed = inputs + m + member->kernel->work + staged;
    double t, stack[STACK_DOUBLES], *buffer = stack;
    if (member->reduction || !plain_number(t_given, &t) ||
        (out != Py_None && !is_plain_out(member, out)) ||
        (needed > STACK_DOUBLES && !(buffer = PyMem_Malloc((size_t)needed * sizeof(double)))))
        return 0;

    const double *x = plain_vector(vectors[0], n, buffer);
    const double *p = p_given == Py_None ? PyArray_DATA(defaults_of(self))
                                         : plain_vector(p_given, m, buffer + inputs);
    int handled = x && p;
    for (int k = 1; handled && k <= member->directions; k++) {
        const double *direction = plain_vector(vectors[k], n, buffer + k * n);
        handled = direction != NULL;
        for (ptrdiff_t i = 0; handled && i < n; i++)
            buffer[k * n + i] = direction[i];
    }
    if (handled && (*result = out != Py_None ? Py_NewRef(out) : new_result(self, member))) {
        double *to = PyArray_DATA((PyArrayObject *)*result);
        evaluate_into(self, member, t, x, p, buffer + n, to, buffer + inputs + m);
    }
    if (buffer != stack)
        PyMem_Free(buffer);
    return handled;
}
