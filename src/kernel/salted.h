/* Counting for the salted wheel: adds each report's weight to the hits of every label that lies at
 * its place, under its salt. docs/formats.md defines the hash. */

#define GAMMA UINT64_C(0x9E3779B97F4A7C15)
#define LABELS_A_PASS 2048 /* whose hits stay in the first-level cache */

/* The top half of SplitMix64's output function. */
static inline uint64_t top_half(uint64_t z) {
    z = (z ^ z >> 30) * UINT64_C(0xBF58476D1CE4E5B9);
    z = (z ^ z >> 27) * UINT64_C(0x94D049BB133111EB);
    return (z ^ z >> 31) >> 32;
}

static void count_salted(const int64_t *reports, const int64_t *weights, size_t n, uint64_t q,
                         int64_t *hits, size_t labels) {
    uint64_t *restrict totals = (uint64_t *)hits;
    for (size_t first = 0; first < labels; first += LABELS_A_PASS) {
        size_t end = least(first + LABELS_A_PASS, labels);
        for (size_t i = 0; i < n; i++) {
            uint64_t place = (uint64_t)reports[i] >> 32, salt = (uint32_t)reports[i];
            uint64_t weight = weights ? (uint64_t)weights[i] : 1;
            uint64_t state = salt + first * GAMMA;
            for (size_t label = first; label < end; label++) {
                state += GAMMA;
                uint64_t own_place = (uint64_t)(uint32_t)top_half(state) * (uint32_t)q >> 32;
                totals[label] += own_place == place ? weight : 0;
            }
        }
    }
}
