/* The short way for one point in plain doubles, which is what a solver asks for at every step.
   It never raises on bad input: whatever it does not recognise goes to `any_call`. */
#include "../point.h"

#define STACK_DOUBLES 1024

static inline int is_plain_doubles(PyObject *value, int ndim)
{
    PyArrayObject *array = (PyArrayObject *)value;
    return PyArray_CheckExact(value) && PyArray_TYPE(array) == NPY_DOUBLE &&
           PyArray_NDIM(array) == ndim && PyArray_ISNOTSWAPPED(array) && PyArray_ISALIGNED(array);
}

static inline int plain_number(PyObject *value, double *to)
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
static inline const double *plain_vector(PyObject *value, npy_intp length, double *buffer)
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

static inline int is_plain_out(const cg_member *member, PyObject *out)
{
    PyArrayObject *array = (PyArrayObject *)out;
    return is_plain_doubles(out, member->ndim) && PyArray_CHKFLAGS(array, NPY_ARRAY_CARRAY) &&
           PyArray_DIM(array, 0) == member->shape[0] &&
           (member->ndim == 1 || PyArray_DIM(array, 1) == member->shape[1]);
}

/* The values are complete before any is written, so `out` may overlap the inputs. */
static inline PyObject *deliver(const cg_member *member, const double *values, PyObject *out)
{
    PyObject *result = out != Py_None
                           ? Py_NewRef(out)
                           : PyArray_SimpleNew(member->ndim, (npy_intp *)member->shape, NPY_DOUBLE);
    if (!result)
        return NULL;
    double *to = PyArray_DATA((PyArrayObject *)result);
    const ptrdiff_t count = cg_values(member), size = member->shape[0] * member->shape[1];
    if (count < size) {
        memset(to, 0, (size_t)size * sizeof(double));
        for (ptrdiff_t k = 0; k < count; k++)
            to[member->slots[k]] = values[k];
    } else {
        /* One by one: memcpy's wide loads would wait for the kernel's narrow stores. */
        for (ptrdiff_t k = 0; k < count; k++)
            to[k] = ((const volatile double *)values)[k];
    }
    return result;
}

/* Returns whether the call was handled; `*result` is then its result, or NULL on failure. */
static inline int try_point_call(const cg_member *member, PyObject *t_given,
                                 PyObject *const *vectors, PyObject *p_given, PyObject *out,
                                 PyObject **result)
{
    const cg_model *model = &cg_this_model;
    const ptrdiff_t n = model->states, inputs = (1 + member->directions) * n;
    double t, stack[STACK_DOUBLES], *buffer = stack;
    if (member->reduction || !plain_number(t_given, &t) ||
        (out != Py_None && !is_plain_out(member, out)))
        return 0;
    const cg_kernel *kernel = member->kernel;
    const ptrdiff_t needed = inputs + model->parameters + kernel->values + kernel->work;
    if (needed > STACK_DOUBLES && !(buffer = PyMem_Malloc((size_t)needed * sizeof(double))))
        return 0;

    const double *x = plain_vector(vectors[0], n, buffer);
    const double *p = p_given == Py_None ? PyArray_DATA(defaults)
                                         : plain_vector(p_given, model->parameters, buffer + inputs);
    int handled = x && p;
    for (int k = 1; handled && k <= member->directions; k++) {
        const double *direction = plain_vector(vectors[k], n, buffer + k * n);
        handled = direction != NULL;
        for (ptrdiff_t i = 0; handled && i < n; i++)
            buffer[k * n + i] = direction[i];
    }
    if (handled) {
        double *values = buffer + inputs + model->parameters;
        kernel->point(t, x, p, buffer + n, values, values + kernel->values);
        *result = deliver(member, values, out);
    }
    if (buffer != stack)
        PyMem_Free(buffer);
    return handled;
}
