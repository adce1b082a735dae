/* One build of the arithmetic. Its file defines VECTOR_BYTES, NAME and ARITHMETIC. */

#define LINE 16 /* 32-bit words in a cache line */

static inline size_t least(size_t a, size_t b) { return a < b ? a : b; }

static inline size_t divide_up(size_t a, size_t b) { return (a + b - 1) / b; }

static inline size_t first_task(Share share, size_t tasks) {
    return (size_t)((uint64_t)tasks * share.index / share.count);
}

static inline size_t end_task(Share share, size_t tasks) {
    return (size_t)((uint64_t)tasks * (share.index + 1) / share.count);
}

/* Zeros that start on a cache line. */
static void *work_space(size_t bytes) {
    size_t rounded = 64 * divide_up(bytes + 1, 64);
    void *space = aligned_alloc(64, rounded);
    return space ? memset(space, 0, rounded) : NULL;
}

/* out[column][row] = y[row][column]. Eight rows at a time fill whole cache lines of `out`. */
static void transpose(const double *y, size_t stride, size_t rows, size_t columns, double *out,
                      Share share) {
    size_t end = end_task(share, columns);
    for (size_t first = first_task(share, columns); first < end; first += 256)
        for (size_t top = 0; top < rows; top += 8)
            for (size_t column = first; column < least(first + 256, end); column++)
                for (size_t row = top; row < least(top + 8, rows); row++)
                    out[column * rows + row] = y[row * stride + column];
}

#include "hadamard.h"
#include "radon.h"
#include "salted.h"

const Arithmetic ARITHMETIC = {
    NAME, radon_load, radon_mix, radon_place, hadamard, transpose, count_salted,
};
