/* The Walsh-Hadamard transform of the middle axis of y[outer][length][inner], in place. Sums of
 * halves of integers below 2^52 are exact in a double, in any order. */

#define TILE_DOUBLES (1 << 15) /* what the second-level cache holds with ease */

/* Three levels of butterflies, on the eight values that lie `stride` apart. */
static inline __attribute__((always_inline)) void butterflies(double *y, size_t stride) {
    double v[8];
    for (size_t i = 0; i < 8; i++)
        v[i] = y[i * stride];
    for (size_t bit = 1; bit < 8; bit *= 2)
        for (size_t i = 0; i < 8; i++)
            if (!(i & bit)) {
                double sum = v[i] + v[i | bit];
                v[i | bit] = v[i] - v[i | bit];
                v[i] = sum;
            }
    for (size_t i = 0; i < 8; i++)
        y[i * stride] = v[i];
}

/* The levels with the strides from `stride` up to `end`, on `size` values. */
static void levels(double *y, size_t size, size_t stride, size_t end) {
    if (stride == 1 && end >= 8) {
        for (size_t start = 0; start < size; start += 8)
            butterflies(y + start, 1);
        stride = 8;
    }
    for (; 8 * stride <= end; stride *= 8)
        for (size_t start = 0; start < size; start += 8 * stride)
#if defined(__clang__)
#pragma clang loop vectorize(assume_safety)
#else
#pragma GCC ivdep
#endif
            for (size_t i = start; i < start + stride; i++)
                butterflies(y + i, stride);
    for (; stride < end; stride *= 2)
        for (size_t start = 0; start < size; start += 2 * stride) {
            double *restrict first = y + start, *restrict second = first + stride;
            for (size_t i = 0; i < stride; i++) {
                double sum = first[i] + second[i];
                second[i] = first[i] - second[i];
                first[i] = sum;
            }
        }
}

static bool hadamard(double *y, size_t outer, size_t length, size_t inner, Share share) {
    if (inner == 1) {
        size_t rows = length < TILE_DOUBLES ? TILE_DOUBLES / length : 1;
        size_t end = end_task(share, outer);
        for (size_t row = first_task(share, outer); row < end; row += rows)
            levels(y + row * length, least(rows, end - row) * length, 1, length);
        return true;
    }
    /* Rows that lie a power of two apart would evict each other, so a strip of them is copied. */
    size_t width = least(inner, length < TILE_DOUBLES ? TILE_DOUBLES / length : 1);
    size_t strips = inner / width, tasks = outer * strips;
    double *tile = work_space(8 * length * width);
    if (!tile)
        return false;
    for (size_t t = first_task(share, tasks); t < end_task(share, tasks); t++) {
        double *strip = y + t / strips * length * inner + t % strips * width;
        for (size_t row = 0; row < length; row++)
            memcpy(tile + row * width, strip + row * inner, 8 * width);
        levels(tile, length * width, width, length * width);
        for (size_t row = 0; row < length; row++)
            memcpy(strip + row * inner, tile + row * width, 8 * width);
    }
    free(tile);
    return true;
}
