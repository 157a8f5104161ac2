/* The sources' true values: the quantile within a word's cell, at a `share` of 32 fresh bits.
 *
 * A table has the quantile z and its slope in the middle of each of PLACES equal parts of [0, 1].
 * Taylor's series in d, the distance from there times the slope, does the rest to within 2e-10.
 * The outer places, where that series is slow, take the exact formula.
 */

#if TRUE_NORMALS

#define PLACE_BITS 13
#define PLACES (1 << PLACE_BITS)
#define OUTER 32

typedef struct { double value, slope; } Place;

static Place places[1 + !!EXPONENTIALS][PLACES] ALIGNED;

INLINE double exact_value(int is_normal, int64_t word, double share, int bits) {
    return is_normal ? quantile(word, share, bits) : -logarithm((as_double(word) + share) / (1ull << bits));
}

__attribute__((constructor)) static void fill_places(void) {
    for (int n = 0; n < PLACES; n++) {
        const double z = exact_value(1, n, 0.5, PLACE_BITS), unit = 0x1p-32 / PLACES;
        places[0][n] = (Place){z, unit * 2.5066282746310002 * exponential(z * z / 2)};
        if (EXPONENTIALS)
            places[!!EXPONENTIALS][n] = (Place){exact_value(0, n, 0.5, PLACE_BITS), -0x1p-32 / (n + 0.5)};
    }
}

/* Plain loads beat the vectoriser's imitation of a gather. Returns how many places are `outer`. */
__attribute__((noinline, optimize("no-tree-vectorize")))
static long read_places(Place *restrict found, const Place *table, const uint32_t *restrict place, long count,
                        uint32_t inner, uint32_t *restrict outer) {
    long outers = 0;
    for (long i = 0; i < count; i += WIDTH)
#pragma GCC unroll 16
        for (long n = 0; n < WIDTH; n++) {
            found[i + n] = table[place[i + n]];
            if (__builtin_expect(place[i + n] - OUTER >= inner, 0)) outer[outers++] = i + n;
        }
    return outers;
}

INLINE void true_values(int is_normal, const Work *work, double *restrict out, const Draw *restrict draw, int skip,
                        const uint32_t *restrict shares) {
    uint32_t place[PATHS] ALIGNED, outer[PATHS];
    int32_t offset[PATHS] ALIGNED;
    Place found[PATHS] ALIGNED;
    EACH_PATH(i) { /* a word and its share are the leading bits of one fraction */
        const uint32_t word = 2 * BITS <= 32 ? draw->high[i] << skip >> (32 - BITS) : field(draw, i, skip, BITS);
        const uint32_t high = word << (32 - BITS) | shares[i] >> 1 >> (BITS - 1), low = shares[i] << (32 - BITS);
        place[i] = high >> (32 - PLACE_BITS);
        offset[i] = (high << PLACE_BITS | low >> (32 - PLACE_BITS)) ^ 1u << 31;
        offset[i] += (1 << MAX(PLACE_BITS - BITS, 0)) / 2; /* to the middle of a share's last place */
    }
    const long outers = read_places(found, places[!is_normal && EXPONENTIALS], place, work->vectors * WIDTH,
                                    PLACES - OUTER * (1 + is_normal), outer);
    EACH_PATH(i) {
        const double z = found[i].value, d = offset[i] * found[i].slope, u = is_normal ? z * d : d;
        const double rest = u * ((0.5 + u * (1.0 / 3)) + u * u * 0.25);
        out[i] = (z + d) + d * (is_normal ? rest + d * d * (1.0 / 6 + u * (7.0 / 24)) : rest);
    }
    for (long n = 0; n < outers; n++) {
        const int i = outer[n];
        out[i] = exact_value(is_normal, field(draw, i, skip, BITS), (shares[i] + 0.5) * 0x1p-32, BITS);
    }
}

#endif
