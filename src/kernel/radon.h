/* One step of the finite Radon transform, by additions of 32-bit integers. geometry/radon.py has
 * the recursion that it serves. For each block and each vector w, it works out
 *
 *     A(w, z) = Σ y(x0, x) over x0 + <x, w> = z,
 *
 * and then rows[λ][λ·w] = A(w, -1/λ) + front[w] for each λ ≠ 0, and front[w] += A(w, 0).
 *
 * A is made one axis at a time. To *mix* an axis is to replace its entry x by an entry w:
 *
 *     new(z, …, w, …) = Σ_x old(z - w·x, …, x, …).
 *
 * That is q additions a counter. A Fourier transform of prime length needs as many multiply-adds,
 * and it rounds. These sums are exact as long as Σ|y| < 2^31, which the caller learns from `load`.
 *
 * The three stages are load, mix and place. They need no array of their own: the results for one
 * `high` go to q - 1 *slots* of `rows`, and until then those slots hold its partial sums.
 *
 * There are two layouts, so that the additions always run along a long stretch of memory:
 *   - small fields keep a *run* along `low` for each z, and find z - w·x in a table;
 *   - large primes keep a *ring* along z for each `low`, so that z - w·x is a rotation.
 */

typedef uint32_t Words __attribute__((vector_size(VECTOR_BYTES), aligned(1)));
#define LANES (VECTOR_BYTES / 4)

/* ---- The inner loop ---- */

static inline __attribute__((always_inline)) void
add_vectors(Words *sum, const char *base, const uint32_t *offsets, size_t unit, size_t count,
            const size_t vectors) {
    Words totals[10]; /* in registers, since `vectors` is a constant wherever this is called */
    for (size_t v = 0; v < vectors; v++)
        totals[v] = (Words){0};
    for (size_t i = 0; i < count; i++) {
        const Words *term = (const Words *)(base + offsets[i] * unit);
        for (size_t v = 0; v < vectors; v++)
            totals[v] += term[v];
    }
    for (size_t v = 0; v < vectors; v++)
        sum[v] = totals[v];
}

/* Adds up `count` stretches of `length` words, which is rounded up to whole vectors. Stretch i
 * starts offsets[i]·unit bytes after `base`. */
static inline __attribute__((always_inline)) void
add_up(void *sum, const void *base, const uint32_t *offsets, size_t unit, size_t count,
       size_t length) {
    size_t vectors = divide_up(length, LANES), done = 0;
#define TAKE(width)                                                                                \
    for (; vectors - done >= width; done += width)                                                 \
    add_vectors((Words *)sum + done, (const char *)base + done * VECTOR_BYTES, offsets, unit,      \
                count, width)
    TAKE(10);
    TAKE(6);
    TAKE(4);
    TAKE(3);
    TAKE(2);
    TAKE(1);
#undef TAKE
}

/* ---- Where things are. An *owner* is block·highs + high. ---- */

typedef struct {
    double *rows; /* of its block */
    size_t block, high;
} Owner;

static inline Owner owner_at(const Step *step, size_t number) {
    size_t block = number / step->highs;
    return (Owner){step->rows + block * step->rows_stride, block, number % step->highs};
}

/* The slot for λ = multiple + 1. */
static inline double *slot(const Step *step, Owner owner, size_t multiple) {
    size_t first = multiple * step->highs;
    return owner.rows + (first + step->scaled_highs[first + owner.high]) * step->lows;
}

/* A slot has room for two runs. Only the first slot holds two. */
static inline uint32_t *run(const Step *step, Owner owner, size_t z) {
    if (z == 0)
        return (uint32_t *)slot(step, owner, 0) + step->lows;
    return (uint32_t *)slot(step, owner, z - 1);
}

/* Each ring has two sides, so that mixing can read one and write the other. Ring 0 has no slot. */
static inline uint32_t *ring(const Step *step, Owner owner, size_t low, size_t side) {
    if (low == 0)
        return step->spare + (2 * (owner.block * step->highs + owner.high) + side) * step->q;
    return (uint32_t *)slot(step, owner, low - 1) + side * step->q;
}

static inline double *front_of(const Step *step, Owner owner) {
    return step->front + owner.block * step->front_stride + owner.high * step->lows;
}

static size_t power(size_t q, size_t exponent) {
    return exponent ? q * power(q, exponent - 1) : 1;
}

/* The numbers that differ in just the digit of value `stride` are a group. This is its first. */
static inline size_t group_start(size_t group, size_t stride, size_t q) {
    return group / stride * stride * q + group % stride;
}

/* ---- Small fields ---- */

/* How much of a run to mix at a time, so that q² such strips stay in the cache. */
static size_t strip_width(size_t q) {
    size_t lines = (1 << 16) / (q * q * LINE);
    return LINE * (lines ? least(lines, 16) : 1);
}

/* Mixes q² runs in place. They are listed by x and then z. `copy` has room for q² + 1 strips. */
static void mix_runs(const Step *step, uint32_t *const *runs, size_t length, uint32_t *copy) {
    size_t q = step->q, width = strip_width(q);
    uint32_t *sum = copy + q * q * width;
    for (size_t start = 0; start < length; start += width) {
        size_t words = least(width, length - start);
        for (size_t i = 0; i < q * q; i++)
            memcpy(copy + i * width, runs[i] + start, 4 * words);
        size_t rest = words % LANES;
        for (size_t i = 0; i < q * q; i++) {
            uint32_t *strip = runs[i] + start;
            const uint32_t *line = step->lines + i * q;
            if (words < LANES) { /* a vector would pass the run's end */
                add_vectors((Words *)sum, (char *)copy, line, 4 * width, q, 1);
                memcpy(strip, sum, 4 * words);
                continue;
            }
            add_up(strip, copy, line, 4 * width, q, words - rest);
            if (rest) /* the last vector overlaps the one before */
                add_vectors((Words *)(strip + words - LANES), (char *)(copy + words - LANES), line,
                            4 * width, q, 1);
        }
    }
}

static bool mix_small(const Step *step, size_t axis, Share share) {
    size_t q = step->q, stride = power(q, axis), groups = step->blocks * step->highs / q;
    uint32_t **runs = work_space(q * q * sizeof *runs);
    uint32_t *copy = work_space(4 * (q * q + 1) * strip_width(q));
    bool has_room = runs && copy;
    for (size_t g = first_task(share, groups); has_room && g < end_task(share, groups); g++) {
        Owner owner = owner_at(step, group_start(g, stride, q));
        for (size_t x = 0; x < q; x++, owner.high += stride)
            for (size_t z = 0; z < q; z++)
                runs[x * q + z] = run(step, owner, z);
        mix_runs(step, runs, step->lows, copy);
    }
    free(runs);
    free(copy);
    return has_room;
}

/* The axes within a run are mixed last, in a tile [low][z][owner] of several owners side by side. */
static void mix_tile(const Step *step, uint32_t *tile, size_t owners, uint32_t **runs,
                     uint32_t *copy) {
    size_t q = step->q;
    for (size_t stride = 1; stride < step->lows; stride *= q)
        for (size_t group = 0; group < step->lows / q; group++) {
            size_t low = group_start(group, stride, q);
            for (size_t x = 0; x < q; x++, low += stride)
                for (size_t z = 0; z < q; z++)
                    runs[x * q + z] = tile + (low * q + z) * owners;
            mix_runs(step, runs, owners, copy);
        }
}

/* Writes one owner's results, given A(low, z) at sums[low·low_stride + z·z_stride]. */
static void place_owner(const Step *step, Owner owner, const uint32_t *sums, size_t low_stride,
                        size_t z_stride) {
    size_t q = step->q, lows = step->lows;
    double *front = front_of(step, owner);
    for (size_t z = 1; z < q; z++) {
        size_t multiple = step->multiples[z - 1];
        double *results = slot(step, owner, multiple);
        const uint32_t *column = sums + z * z_stride;
        if (step->lines) {
            const uint32_t *scaled = step->scaled_lows + multiple * lows;
            for (size_t low = 0; low < lows; low++)
                results[scaled[low]] = (int32_t)column[low * low_stride] + front[low];
        } else {
            for (size_t low = 0, scaled = 0; low < q; low++) {
                results[scaled] = (int32_t)column[low * low_stride] + front[low];
                scaled += multiple + 1;
                scaled = least(scaled, scaled - q); /* below q, that wraps to a huge number */
            }
        }
    }
    for (size_t low = 0; low < lows; low++)
        front[low] += (int32_t)sums[low * low_stride];
}

static bool place_small(const Step *step, Share share) {
    size_t q = step->q, lows = step->lows, all = step->blocks * step->highs;
    size_t width = q * lows <= 2048 ? 3 * LINE : LINE; /* owners a tile */
    size_t tiles = divide_up(all, width);
    uint32_t *tile = work_space(4 * lows * q * width);
    uint32_t **runs = work_space(q * q * sizeof *runs);
    uint32_t *copy = work_space(4 * (q * q + 1) * strip_width(q));
    bool has_room = tile && runs && copy;
    for (size_t t = first_task(share, tiles); has_room && t < end_task(share, tiles); t++) {
        size_t count = least(width, all - t * width);
        Owner owners[3 * LINE];
        for (size_t i = 0; i < count; i++)
            owners[i] = owner_at(step, t * width + i);
        for (size_t z = 0; z < q; z++)
            for (size_t i = 0; i < count; i++) {
                const uint32_t *words = run(step, owners[i], z);
                for (size_t low = 0; low < lows; low++)
                    tile[(low * q + z) * width + i] = words[low];
            }
        mix_tile(step, tile, width, runs, copy);
        for (size_t i = 0; i < count; i++)
            place_owner(step, owners[i], tile + i, q * width, width);
    }
    free(tile);
    free(runs);
    free(copy);
    return has_room;
}

/* ---- Large primes ---- */

#define MOST_SUMS 160 /* values of w in one task */
#define MOST_RINGS 80 /* values of x in one batch */

static inline uint32_t *ring_at(const Step *step, size_t number, size_t side) {
    return ring(step, owner_at(step, number / step->q), number % step->q, side);
}

/* A few rings, each laid out twice over, so that every rotation of one is a plain stretch of memory.
 * They stay in the first-level cache while all their rotations are added up. */
typedef struct {
    size_t count, pitch; /* of rings; of entries from one to the next */
    void *entries;
    bool is_narrow; /* whether the entries have 16 bits, so that a word adds two at once */
    uint32_t floor; /* what was taken from the rings, in all, to make them narrow */
} Batch;

/* The entries are narrow if no sum of one from each ring can carry out of 16 bits. */
static void fill_batch(Batch *batch, const uint32_t *const *rings, size_t q) {
    uint32_t floors[MOST_RINGS];
    uint64_t span = 0;
    for (size_t i = 0; i < batch->count; i++) {
        int32_t low = INT32_MAX, high = INT32_MIN;
        for (size_t z = 0; z < q; z++) {
            int32_t entry = (int32_t)rings[i][z];
            low = entry < low ? entry : low;
            high = entry > high ? entry : high;
        }
        floors[i] = (uint32_t)low;
        span += (uint32_t)high - (uint32_t)low;
    }
    batch->is_narrow = span <= UINT16_MAX;
    batch->floor = 0;
    for (size_t i = 0; i < batch->count; i++) {
        if (batch->is_narrow) {
            uint16_t *entries = (uint16_t *)batch->entries + i * batch->pitch;
            for (size_t z = 0; z < q; z++)
                entries[z] = (uint16_t)(rings[i][z] - floors[i]);
            memcpy(entries + q, entries, 2 * q);
            entries[2 * q] = entries[0]; /* q is odd, so the last word has one entry more */
            batch->floor += floors[i];
        } else {
            uint32_t *entries = (uint32_t *)batch->entries + i * batch->pitch;
            memcpy(entries, rings[i], 4 * q);
            memcpy(entries + q, rings[i], 4 * q);
        }
    }
}

/* Adds to `sum` the stretch of each ring that starts at its offset. */
static inline void add_batch(const Batch *batch, const uint32_t *offsets, size_t q,
                             void *restrict partial, uint32_t *restrict sum) {
    size_t padded = LINE * divide_up(q, LINE);
    if (batch->is_narrow) {
        add_up(partial, batch->entries, offsets, 2, batch->count, divide_up(q, 2));
        for (size_t z = 0; z < padded; z++)
            sum[z] += ((uint16_t *)partial)[z] + batch->floor;
    } else {
        add_up(partial, batch->entries, offsets, 4, batch->count, q);
        for (size_t z = 0; z < padded; z++)
            sum[z] += ((uint32_t *)partial)[z];
    }
}

static bool mix_large(const Step *step, size_t axis, Share share) {
    size_t q = step->q, stride = power(q, axis), side = axis % 2;
    size_t padded = 2 * LINE * divide_up(q, 2 * LINE);
    size_t fitting = least(6400 / padded, MOST_RINGS);
    size_t batch_rings = divide_up(q, divide_up(q, fitting < 12 ? 12 : fitting));
    size_t pieces = divide_up(q, MOST_SUMS), piece = divide_up(q, pieces);
    size_t tasks = step->blocks * step->highs * pieces;

    Batch batch = {.pitch = 2 * padded, .entries = work_space(8 * padded * batch_rings)};
    uint32_t *sums = work_space(4 * padded * piece), *partial = work_space(4 * padded);
    bool has_room = batch.entries && sums && partial;
    for (size_t t = first_task(share, tasks); has_room && t < end_task(share, tasks); t++) {
        size_t first_ring = group_start(t / pieces, stride, q);
        size_t first_w = t % pieces * piece, end_w = least(first_w + piece, q);
        memset(sums, 0, 4 * padded * piece);
        for (uint32_t first_x = 0; first_x < q; first_x += batch_rings) {
            const uint32_t *rings[MOST_RINGS];
            uint32_t shifts[MOST_RINGS], offsets[MOST_RINGS]; /* w·x, and where z = 0 then is */
            batch.count = least(batch_rings, q - first_x);
            for (size_t i = 0; i < batch.count; i++) {
                rings[i] = ring_at(step, first_ring + (first_x + i) * stride, side);
                shifts[i] = (uint32_t)(first_w * (first_x + i) % q);
            }
            fill_batch(&batch, rings, q);
            for (size_t w = first_w; w < end_w; w++) {
                for (uint32_t i = 0, count = (uint32_t)batch.count; i < count; i++) {
                    offsets[i] = i * (uint32_t)batch.pitch + (uint32_t)q - shifts[i];
                    uint32_t next = shifts[i] + first_x + i;
                    shifts[i] = next >= (uint32_t)q ? next - (uint32_t)q : next;
                }
                add_batch(&batch, offsets, q, partial, sums + (w - first_w) * padded);
            }
        }
        for (size_t w = first_w; w < end_w; w++) {
            uint32_t *words = ring_at(step, first_ring + w * stride, 1 - side);
            memcpy(words, sums + (w - first_w) * padded, 4 * q);
        }
    }
    free(batch.entries);
    free(sums);
    free(partial);
    return has_room;
}

static bool place_large(const Step *step, Share share) {
    size_t q = step->q, owners = step->blocks * step->highs, side = (step->high_axes + 1) % 2;
    if (first_task(share, owners) == end_task(share, owners))
        return true;
    uint32_t *sums = work_space(4 * q * q);
    if (!sums)
        return false;
    for (size_t number = first_task(share, owners); number < end_task(share, owners); number++) {
        Owner owner = owner_at(step, number);
        for (size_t low = 0; low < q; low++)
            memcpy(sums + low * q, ring(step, owner, low, side), 4 * q);
        place_owner(step, owner, sums, q, 1);
    }
    free(sums);
    return true;
}

/* ---- The stages ---- */

/* Adds counts to their marginal, and returns Σ|count|, or at least 2^31 if that is so large. */
static inline uint64_t take(const int64_t *restrict counts, uint64_t *restrict marginal,
                            uint32_t *restrict words, size_t length) {
    uint64_t magnitude = 0, bits = 0;
    for (size_t i = 0; i < length; i++) {
        uint64_t count = (uint64_t)counts[i];
        uint64_t size = counts[i] < 0 ? -count : count;
        magnitude += size;
        bits |= size;
        marginal[i] += count;
        words[i] = (uint32_t)count;
    }
    return bits >> 31 ? bits : magnitude; /* with such a term, the sum might have wrapped */
}

/* Copies y into the slots, and sums it along z. */
static bool radon_load(const Step *step, Share share, double *magnitude) {
    size_t q = step->q, lows = step->lows, owners = step->blocks * step->highs;
    uint32_t *batch = work_space(4 * LINE * lows); /* for rings: several z, to be turned on end */
    if (!batch)
        return false;
    for (size_t number = first_task(share, owners); number < end_task(share, owners); number++) {
        Owner owner = owner_at(step, number);
        const int64_t *y = step->y + owner.block * step->y_stride + owner.high * lows;
        uint64_t *marginal = memset(step->marginal + number * lows, 0, 8 * lows);
        for (size_t first = 0; first < q; first += LINE) {
            size_t count = least(LINE, q - first);
            for (size_t z = first; z < first + count; z++) {
                uint32_t *words = step->lines ? run(step, owner, z) : batch + (z - first) * lows;
                *magnitude += (double)take(y + z * step->highs * lows, marginal, words, lows);
            }
            for (size_t low = 0; !step->lines && low < q; low++) {
                uint32_t *words = ring(step, owner, low, 0) + first;
                for (size_t i = 0; i < count; i++)
                    words[i] = batch[i * lows + low];
            }
        }
    }
    free(batch);
    return true;
}

/* Small fields mix only the axes of `high` here; large primes mix all. */
static bool radon_mix(const Step *step, size_t axis, Share share) {
    return step->lines ? mix_small(step, axis, share) : mix_large(step, axis, share);
}

static bool radon_place(const Step *step, Share share) {
    return step->lines ? place_small(step, share) : place_large(step, share);
}
