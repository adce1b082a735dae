/* The Walsh-Hadamard transform of the middle axis of y[outer][length][inner], in place. Sums of
 * halves of integers below 2^52 are exact in a double, in any order. */

#define SMALL_DOUBLES (1 << 11)
#define TILE_DOUBLES (1 << 15) /* what the second-level cache holds with ease */

typedef double Four __attribute__((vector_size(32), aligned(8)));

#define BUTTERFLY(a, b)                                                                            \
    do {                                                                                           \
        Four sum = a + b;                                                                          \
        b = a - b;                                                                                 \
        a = sum;                                                                                   \
    } while (0)

/* Three levels of butterflies, on the eight vectors that lie `gap` apart. */
static inline __attribute__((always_inline)) void butterflies(Four *y, size_t gap) {
    Four a = y[0], b = y[gap], c = y[2 * gap], d = y[3 * gap];
    Four e = y[4 * gap], f = y[5 * gap], g = y[6 * gap], h = y[7 * gap];
    BUTTERFLY(a, b); BUTTERFLY(c, d); BUTTERFLY(e, f); BUTTERFLY(g, h);
    BUTTERFLY(a, c); BUTTERFLY(b, d); BUTTERFLY(e, g); BUTTERFLY(f, h);
    BUTTERFLY(a, e); BUTTERFLY(b, f); BUTTERFLY(c, g); BUTTERFLY(d, h);
    y[0] = a, y[gap] = b, y[2 * gap] = c, y[3 * gap] = d;
    y[4 * gap] = e, y[5 * gap] = f, y[6 * gap] = g, y[7 * gap] = h;
}

/* The same for eight neighbouring values. Within a vector, each value meets its partner by a shuffle. */
static inline __attribute__((always_inline)) void first_butterflies(double *y) {
    Four halves[2] = {((Four *)y)[0], ((Four *)y)[1]};
    for (size_t i = 0; i < 2; i++) {
        Four v = halves[i];
        v = (Four){v[1], v[0], v[3], v[2]} + v * (Four){1, -1, 1, -1};
        halves[i] = (Four){v[2], v[3], v[0], v[1]} + v * (Four){1, 1, -1, -1};
    }
    ((Four *)y)[0] = halves[0] + halves[1];
    ((Four *)y)[1] = halves[0] - halves[1];
}

/* The levels with the strides from `stride` up to `end`, on `size` values. */
static void levels(double *y, size_t size, size_t stride, size_t end) {
    if (size > SMALL_DOUBLES && stride == 1) { /* the low levels, within the first-level cache */
        stride = least(end, SMALL_DOUBLES / 4);
        for (size_t start = 0; start < size; start += SMALL_DOUBLES)
            levels(y + start, least(SMALL_DOUBLES, size - start), 1, stride);
    } else if (stride == 1 && end >= 8) {
        for (size_t start = 0; start < size; start += 8)
            first_butterflies(y + start);
        stride = 8;
    }
    for (; stride >= 4 && 8 * stride <= end; stride *= 8)
        for (size_t start = 0; start < size; start += 8 * stride)
            for (size_t i = start; i < start + stride; i += 4)
                butterflies((Four *)(y + i), stride / 4);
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
