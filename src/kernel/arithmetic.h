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

#include "hadamard.h"
#include "radon.h"
#include "salted.h"

const Arithmetic ARITHMETIC = {NAME, radon_load, radon_mix, radon_place, hadamard, count_salted};
