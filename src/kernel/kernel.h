/* What the Python module and the three builds of the arithmetic share.
 *
 * The arithmetic is written once, in radon.h, hadamard.h and salted.h. portable.c, avx2.c and
 * avx512.c each compile it for one kind of processor, and module.c picks one at run time. It checks
 * every size and every table, so the arithmetic checks none.
 */
#ifndef HUSHCOUNT_KERNEL_H
#define HUSHCOUNT_KERNEL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

/* One step of the Radon transform; see radon.h. A vector w is numbered high·lows + low. */
typedef struct {
    size_t q, blocks, highs, lows;
    size_t high_axes, low_axes; /* highs and lows are these powers of q */

    const int64_t *y;  /* [block][z][high][low] */
    int64_t *marginal; /* [block][high][low] */
    double *front;     /* [block][high][low] */
    double *rows;      /* [block][λ - 1][high][low] */
    size_t y_stride, front_stride, rows_stride; /* from one block to the next */

    const uint32_t *multiples;    /* [z - 1]: λ - 1, for λ = -1/z */
    const uint32_t *scaled_highs; /* [λ - 1][high]: λ·high */
    const uint32_t *scaled_lows;  /* small fields: [λ - 1][low]: λ·low */
    const uint32_t *lines;        /* small fields: [w][z][x]: x·q + (z - w·x) */
    uint32_t *spare;              /* large primes: [block][high][2][z] */
} Step;

/* A thread does share number `index` of `count` equal shares of some tasks. */
typedef struct {
    size_t index, count;
} Share;

/* A function that returns false could not allocate its work space. */
typedef struct {
    const char *name;
    bool (*radon_load)(const Step *step, Share share, double *magnitude);
    bool (*radon_mix)(const Step *step, size_t axis, Share share);
    bool (*radon_place)(const Step *step, Share share);
    bool (*hadamard)(double *y, size_t outer, size_t length, size_t inner, Share share);
    void (*transpose)(const double *y, size_t stride, size_t rows, size_t columns, double *out,
                      Share share);
    void (*count_salted)(const int64_t *reports, const int64_t *weights, size_t n, uint64_t q,
                         int64_t *hits, size_t labels);
} Arithmetic;

extern const Arithmetic portable_arithmetic;

#if defined(__x86_64__)
#define HAS_X86_BUILDS
extern const Arithmetic avx2_arithmetic, avx512_arithmetic;
#endif

#endif
