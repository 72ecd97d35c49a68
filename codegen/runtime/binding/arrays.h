/* Python values as arrays of numbers, and the errors for those that are not. */

#define ANY_TYPE (-1)

/* The type under which the batch code reads this array in place, or ANY_TYPE if it cannot. */
static int readable_type(PyArrayObject *array)
{
    if (!PyArray_ISALIGNED(array) || !PyArray_ISNOTSWAPPED(array))
        return ANY_TYPE;
    switch (PyArray_TYPE(array)) {
    case NPY_DOUBLE: return CG_DOUBLE;
    case NPY_CDOUBLE: return CG_COMPLEX;
    case NPY_FLOAT: return CG_FLOAT;
    case NPY_INT64: return CG_INT64;
    case NPY_INT32: return CG_INT32;
    default: return ANY_TYPE;
    }
}

static PyArrayObject *cast(PyArrayObject *array, int type)
{
    if (PyArray_TYPE(array) == type && readable_type(array) != ANY_TYPE)
        return (PyArrayObject *)Py_NewRef(array);
    const int flags = NPY_ARRAY_ALIGNED | NPY_ARRAY_FORCECAST;
    return (PyArrayObject *)PyArray_FromArray(array, PyArray_DescrFromType(type), flags);
}

/* Fractions, sympy numbers and very large integers. NumPy's own cast would read None as NaN and
   parse strings. */
static PyArrayObject *from_objects(PyArrayObject *array, const char *name)
{
    PyArrayObject *items = PyArray_GETCONTIGUOUS(array);
    if (!items)
        return NULL;
    PyArrayObject *numbers =
        (PyArrayObject *)PyArray_SimpleNew(PyArray_NDIM(items), PyArray_DIMS(items), NPY_DOUBLE);
    for (npy_intp i = 0; numbers && i < PyArray_SIZE(items); i++) {
        PyObject *item = ((PyObject **)PyArray_DATA(items))[i];
        item = Py_NewRef(item ? item : Py_None);
        const int is_complex = PyArray_IsScalar(item, ComplexFloating);
        const double value = is_complex ? -1 : PyFloat_AsDouble(item);
        ((double *)PyArray_DATA(numbers))[i] = value;
        if (is_complex || (value == -1 && PyErr_Occurred())) {
            PyErr_Format(PyExc_TypeError, "%s must hold real numbers that fit a float, found %s",
                         name, Py_TYPE(item)->tp_name);
            Py_CLEAR(numbers);
        }
        Py_DECREF(item);
    }
    Py_DECREF(items);
    return numbers;
}

/* `value` as an array of a readable type, copied only if it has none. */
static PyArrayObject *as_numbers(PyObject *value, const char *name, int may_be_complex)
{
    if (PyArray_CheckExact(value) && readable_type((PyArrayObject *)value) == CG_DOUBLE)
        return (PyArrayObject *)Py_NewRef(value);
    if (PyArray_Check(value) && !PyArray_CheckExact(value) &&
        PyObject_HasAttrString(value, "mask")) {
        PyErr_Format(PyExc_TypeError, "%s is a masked array; pass its filled(numpy.nan)", name);
        return NULL;
    }
    PyArrayObject *array =
        (PyArrayObject *)PyArray_FromAny(value, NULL, 0, 0, NPY_ARRAY_ENSUREARRAY, NULL);
    if (!array) {
        if (PyErr_ExceptionMatches(PyExc_ValueError))
            PyErr_Format(PyExc_ValueError,
                         "%s must be a rectangular array, found rows of different shapes; "
                         "use numpy.broadcast_arrays on them",
                         name);
        return NULL;
    }
    PyArrayObject *numbers = NULL;
    if (PyArray_ISOBJECT(array))
        numbers = from_objects(array, name);
    else if (!PyArray_ISNUMBER(array) || (PyArray_ISCOMPLEX(array) && !may_be_complex))
        PyErr_Format(PyExc_TypeError, "%s must hold %snumbers, found %s", name,
                     may_be_complex ? "" : "real ",
                     PyArray_ISSTRING(array)    ? "text"
                     : PyArray_ISCOMPLEX(array) ? "complex ones"
                                                : PyArray_DESCR(array)->typeobj->tp_name);
    else if (readable_type(array) != ANY_TYPE)
        return array;
    else
        numbers = cast(array, PyArray_ISCOMPLEX(array) ? NPY_CDOUBLE : NPY_DOUBLE);
    Py_DECREF(array);
    return numbers;
}

static PyArrayObject *as_doubles(PyObject *value, const char *name)
{
    PyArrayObject *array = as_numbers(value, name, 0);
    if (array)
        Py_SETREF(array, cast(array, NPY_DOUBLE));
    return array;
}

/* Copy an array of at most one dimension. */
static int copy_doubles(PyArrayObject *array, double *to)
{
    PyArrayObject *doubles = cast(array, NPY_DOUBLE);
    if (!doubles)
        return -1;
    const npy_intp stride = PyArray_NDIM(doubles) ? PyArray_STRIDE(doubles, 0) : 0;
    const npy_intp count = PyArray_NDIM(doubles) ? PyArray_DIM(doubles, 0) : 1;
    for (npy_intp i = 0; i < count; i++)
        to[i] = *(const double *)(PyArray_BYTES(doubles) + i * stride);
    Py_DECREF(doubles);
    return 0;
}

/* Raise "<name> must <wanted>, found shape <the array's>". Steals `wanted`. Returns -1. */
static int wrong_shape(const char *name, PyObject *wanted, PyArrayObject *array, const char *hint)
{
    PyObject *found =
        wanted ? PyArray_IntTupleFromIntp(PyArray_NDIM(array), PyArray_DIMS(array)) : NULL;
    if (found)
        PyErr_Format(PyExc_ValueError, "%s must %U, found shape %R%s", name, wanted, found, hint);
    Py_XDECREF(wanted);
    Py_XDECREF(found);
    return -1;
}

static const char *transposed_hint(PyArrayObject *array, npy_intp rows)
{
    const int ndim = PyArray_NDIM(array);
    return ndim > 1 && PyArray_DIM(array, ndim - 1) == rows ? "; transpose it" : "";
}

/* Require a first axis of one row per state or parameter. */
static int require_rows(PyArrayObject *array, const char *name, npy_intp rows, const char *each)
{
    if (PyArray_NDIM(array) > 0 && PyArray_DIM(array, 0) == rows)
        return 0;
    PyObject *wanted =
        PyUnicode_FromFormat("have shape (%zd,) or (%zd, ...), a row per %s", rows, rows, each);
    return wrong_shape(name, wanted, array, transposed_hint(array, rows));
}

static int read_number(PyObject *value, const char *name, double *to)
{
    if (PyFloat_Check(value)) {
        *to = PyFloat_AS_DOUBLE(value);
        return 0;
    }
    PyArrayObject *array = as_numbers(value, name, 0);
    if (!array)
        return -1;
    const int status = PyArray_NDIM(array)
                           ? wrong_shape(name, PyUnicode_FromString("be one number"), array, "")
                           : copy_doubles(array, to);
    Py_DECREF(array);
    return status;
}
