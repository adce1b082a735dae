/* hushcount.geometry._kernel: checks the arguments, and runs the arithmetic without the GIL.
 *
 * It only adds up counts. It never samples a report, and never parses bytes from outside.
 * geometry/kernel.py is its one caller, and _kernel.pyi says what each argument is.
 */
#define Py_LIMITED_API 0x030B0000
#include <Python.h>

#include "kernel.h"

#define MOST_ARRAYS 10
#define ANY ((size_t)-1)

static const Arithmetic *arithmetic = &portable_arithmetic;

/* ---- Arguments. After the first refusal, each further check does nothing. ---- */

typedef struct {
    Py_buffer views[MOST_ARRAYS];
    int count;
} Borrowed;

typedef struct {
    void *data;
    size_t rows, columns, stride; /* the stride is from row to row, in entries */
} Matrix;

typedef enum { INTEGERS, FLOATS, TABLE } Type;

static bool require(bool holds, const char *name, const char *problem) {
    if (!holds && !PyErr_Occurred())
        PyErr_Format(PyExc_ValueError, "%s %s", name, problem);
    return !PyErr_Occurred();
}

static bool has_type(const Py_buffer *view, Type type) {
    static const char *const codes[] = {"lq", "d", "IL"};
    const char *format = view->format;
    bool is_native = format && format[0] && !format[1];
    return is_native && strchr(codes[type], format[0]) && view->itemsize == (type == TABLE ? 4 : 8);
}

/* A two-dimensional array of that shape, whose rows are contiguous and apart. */
static Matrix borrow(Borrowed *borrowed, PyObject *object, const char *name, Type type,
                     bool is_written, size_t rows, size_t columns) {
    Matrix none = {NULL, 0, 0, 0};
    Py_buffer *view = &borrowed->views[borrowed->count];
    int flags = is_written ? PyBUF_RECORDS : PyBUF_RECORDS_RO;
    if (PyErr_Occurred() || PyObject_GetBuffer(object, view, flags) < 0)
        return none;
    borrowed->count++;
    if (!require(has_type(view, type) && view->ndim == 2, name, "has the wrong type"))
        return none;

    Py_ssize_t size = view->itemsize;
    Matrix matrix = {view->buf, (size_t)view->shape[0], (size_t)view->shape[1], 0};
    Py_ssize_t stride = matrix.rows > 1 ? view->strides[0] : view->shape[1] * size;
    matrix.stride = (size_t)(stride / size);
    require(matrix.rows && matrix.columns, name, "is empty");
    require(rows == ANY || matrix.rows == rows, name, "has the wrong number of rows");
    require(columns == ANY || matrix.columns == columns, name, "has the wrong number of columns");
    require(matrix.columns == 1 || view->strides[1] == size, name, "has gaps within its rows");
    require(stride >= view->shape[1] * size, name, "has rows that overlap or run backwards");
    require(stride % size == 0 && (uintptr_t)view->buf % size == 0, name, "is not aligned");
    return PyErr_Occurred() ? none : matrix;
}

/* The same, with no gaps between its rows. */
static Matrix borrow_packed(Borrowed *borrowed, PyObject *object, const char *name, Type type,
                            bool is_written, size_t rows, size_t columns) {
    Matrix matrix = borrow(borrowed, object, name, type, is_written, rows, columns);
    require(matrix.stride == matrix.columns, name, "has gaps between its rows");
    return matrix;
}

/* A table of places, each below `bound`. */
static const uint32_t *borrow_table(Borrowed *borrowed, PyObject *object, const char *name,
                                    size_t rows, size_t columns, size_t bound) {
    Matrix table = borrow_packed(borrowed, object, name, TABLE, false, rows, columns);
    const uint32_t *entries = table.data;
    uint32_t largest = 0;
    for (size_t i = 0; !PyErr_Occurred() && i < table.rows; i++)
        for (size_t j = i * columns; j < (i + 1) * columns; j++)
            largest = entries[j] > largest ? entries[j] : largest;
    require(largest < bound, name, "has an entry that is out of range");
    return entries;
}

static Share share_of(Py_ssize_t index, Py_ssize_t count) {
    require(0 <= index && index < count && count <= 1 << 20, "the share", "is out of range");
    return (Share){(size_t)index, (size_t)count};
}

/* Gives the arrays back, and returns `result` unless something failed. */
static PyObject *finish(Borrowed *borrowed, bool had_room, double result) {
    while (borrowed->count)
        PyBuffer_Release(&borrowed->views[--borrowed->count]);
    if (PyErr_Occurred())
        return NULL;
    return had_room ? PyFloat_FromDouble(result) : PyErr_NoMemory();
}

/* The exponent e with number = q^e. */
static size_t logarithm(size_t number, size_t q, const char *name) {
    size_t exponent = 0;
    for (; number > 1 && number % q == 0; number /= q)
        exponent++;
    require(number == 1, name, "is not a power of the field's size");
    return exponent;
}

/* ---- The functions ---- */

/* In the order of `radon`'s arguments. */
enum { Y, MARGINAL, FRONT, ROWS, MULTIPLES, SCALED_HIGHS, SCALED_LOWS, LINES, SPARE, STEP_ARRAYS };

static Step borrow_step(Borrowed *borrowed, Py_ssize_t q, Py_ssize_t lows, PyObject **arrays) {
    Step step = {.q = (size_t)q, .lows = (size_t)lows};
    Matrix front = borrow(borrowed, arrays[FRONT], "front", FLOATS, true, ANY, ANY);
    size_t vectors = front.columns;
    if (!require(2 <= q && q <= 1 << 14, "q", "is out of range"))
        return step;
    require(q <= lows && lows <= 1 << 14 && vectors % step.lows == 0, "lows", "is out of range");
    if (!require(vectors <= UINT32_MAX / step.q, "front", "is too long"))
        return step;
    step.blocks = front.rows;
    step.highs = vectors / step.lows;
    step.high_axes = logarithm(step.highs, step.q, "front's length");
    step.low_axes = logarithm(step.lows, step.q, "lows");

    size_t blocks = step.blocks, others = step.q - 1;
    Matrix y = borrow(borrowed, arrays[Y], "y", INTEGERS, false, blocks, step.q * vectors);
    Matrix rows = borrow(borrowed, arrays[ROWS], "rows", FLOATS, true, blocks, others * vectors);
    step.y = y.data;
    step.y_stride = y.stride;
    step.rows = rows.data;
    step.rows_stride = rows.stride;
    step.front = front.data;
    step.front_stride = front.stride;
    step.marginal =
        borrow_packed(borrowed, arrays[MARGINAL], "marginal", INTEGERS, true, blocks, vectors).data;
    step.multiples = borrow_table(borrowed, arrays[MULTIPLES], "multiples", 1, others, others);
    step.scaled_highs =
        borrow_table(borrowed, arrays[SCALED_HIGHS], "scaled_highs", others, step.highs, step.highs);

    if (arrays[LINES] == Py_None) {
        require(step.low_axes == 1, "lows", "must be q for a large prime");
        size_t words = 2 * vectors;
        step.spare = borrow_packed(borrowed, arrays[SPARE], "spare", TABLE, true, blocks, words).data;
    } else {
        size_t plane = step.q * step.q;
        step.scaled_lows =
            borrow_table(borrowed, arrays[SCALED_LOWS], "scaled_lows", others, step.lows, step.lows);
        step.lines = borrow_table(borrowed, arrays[LINES], "lines", plane, step.q, plane);
    }
    return step;
}

static PyObject *radon(PyObject *module, PyObject *arguments) {
    Py_ssize_t stage, index, count, q, lows;
    PyObject *a[STEP_ARRAYS];
    if (!PyArg_ParseTuple(arguments, "nnnnnOOOOOOOOO", &stage, &index, &count, &q, &lows, a, a + 1,
                          a + 2, a + 3, a + 4, a + 5, a + 6, a + 7, a + 8))
        return NULL;
    Borrowed borrowed = {.count = 0};
    Share share = share_of(index, count);
    Step step = borrow_step(&borrowed, q, lows, a);
    size_t mixes = step.lines ? step.high_axes : step.high_axes + 1;
    bool had_room = true;
    double magnitude = 0;
    if (require(0 <= stage && (size_t)stage <= mixes + 1, "the stage", "is out of range")) {
        Py_BEGIN_ALLOW_THREADS;
        if (stage == 0)
            had_room = arithmetic->radon_load(&step, share, &magnitude);
        else if ((size_t)stage <= mixes)
            had_room = arithmetic->radon_mix(&step, (size_t)stage - 1, share);
        else
            had_room = arithmetic->radon_place(&step, share);
        Py_END_ALLOW_THREADS;
    }
    return finish(&borrowed, had_room, magnitude);
}

static PyObject *hadamard(PyObject *module, PyObject *arguments) {
    Py_ssize_t index, count, length;
    PyObject *array;
    if (!PyArg_ParseTuple(arguments, "nnnO", &index, &count, &length, &array))
        return NULL;
    Borrowed borrowed = {.count = 0};
    Share share = share_of(index, count);
    Matrix y = borrow_packed(&borrowed, array, "y", FLOATS, true, ANY, ANY);
    bool had_room = true;
    require(length > 0 && (size_t)length <= y.columns, "length", "is out of range");
    logarithm((size_t)length, 2, "length");
    logarithm(y.columns, 2, "a row's length");
    if (!PyErr_Occurred()) {
        size_t inner = y.columns / (size_t)length;
        Py_BEGIN_ALLOW_THREADS;
        had_room = arithmetic->hadamard(y.data, y.rows, (size_t)length, inner, share);
        Py_END_ALLOW_THREADS;
    }
    return finish(&borrowed, had_room, 0);
}

static PyObject *transpose(PyObject *module, PyObject *arguments) {
    Py_ssize_t index, count;
    PyObject *y_array, *out_array;
    if (!PyArg_ParseTuple(arguments, "nnOO", &index, &count, &y_array, &out_array))
        return NULL;
    Borrowed borrowed = {.count = 0};
    Share share = share_of(index, count);
    Matrix y = borrow(&borrowed, y_array, "y", FLOATS, false, ANY, ANY);
    Matrix out = borrow_packed(&borrowed, out_array, "out", FLOATS, true, y.columns, y.rows);
    if (!PyErr_Occurred()) {
        Py_BEGIN_ALLOW_THREADS;
        arithmetic->transpose(y.data, y.stride, y.rows, y.columns, out.data, share);
        Py_END_ALLOW_THREADS;
    }
    return finish(&borrowed, true, 0);
}

static PyObject *count_salted(PyObject *module, PyObject *arguments) {
    Py_ssize_t q;
    PyObject *reports_array, *weights_array, *hits_array;
    if (!PyArg_ParseTuple(arguments, "nOOO", &q, &reports_array, &weights_array, &hits_array))
        return NULL;
    Borrowed borrowed = {.count = 0};
    Matrix reports = borrow(&borrowed, reports_array, "reports", INTEGERS, false, 1, ANY);
    Matrix hits = borrow(&borrowed, hits_array, "hits", INTEGERS, true, 1, ANY);
    const int64_t *weights = NULL;
    if (weights_array != Py_None)
        weights = borrow(&borrowed, weights_array, "weights", INTEGERS, false, 1, reports.columns).data;
    if (require(2 <= q && q <= 1 << 21, "q", "is out of range")) {
        Py_BEGIN_ALLOW_THREADS;
        arithmetic->count_salted(reports.data, weights, reports.columns, (uint64_t)q, hits.data,
                                 hits.columns);
        Py_END_ALLOW_THREADS;
    }
    return finish(&borrowed, true, 0);
}

/* The builds that this processor can run, the quickest last. */
static size_t list_builds(const Arithmetic **builds) {
    size_t count = 0;
    builds[count++] = &portable_arithmetic;
#ifdef HAS_X86_BUILDS
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("bmi2"))
        return count;
    builds[count++] = &avx2_arithmetic;
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        builds[count++] = &avx512_arithmetic;
#endif
    return count;
}

static PyObject *choose(PyObject *module, PyObject *arguments) {
    const char *name;
    if (!PyArg_ParseTuple(arguments, "z", &name))
        return NULL;
    const Arithmetic *builds[3];
    for (size_t i = list_builds(builds); i-- > 0;)
        if (!name || strcmp(name, builds[i]->name) == 0) {
            arithmetic = builds[i];
            return PyUnicode_FromString(arithmetic->name);
        }
    Py_RETURN_NONE;
}

static PyMethodDef methods[] = {
    {"radon", radon, METH_VARARGS, NULL},
    {"hadamard", hadamard, METH_VARARGS, NULL},
    {"transpose", transpose, METH_VARARGS, NULL},
    {"count_salted", count_salted, METH_VARARGS, NULL},
    {"choose", choose, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "_kernel", .m_methods = methods};

PyMODINIT_FUNC PyInit__kernel(void) { return PyModuleDef_Init(&definition); }
