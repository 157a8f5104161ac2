/* The sources' values for a job that float64 samples alone. No core has to match it, so it need not
 * invert a word: Box and Muller's formula makes both normals of a draw from one logarithm. They are
 * computed in float32, to within 1e-6, and reach 6.6 standard deviations.
 */

#if TRUE_NORMALS

/* -log u, for a uniform u from the word's 31 leading bits. */
INLINE float free_exponential(uint32_t word) {
    union { float value; int32_t bits; } x = {((int32_t)(word >> 1) + 0.5f) * 0x1p-31f};
    const int32_t exponent = (x.bits - 0x3F3504F3 /* sqrt(1/2) */) >> 23;
    x.bits -= exponent << 23;
    const float ratio = (x.value - 1) / (x.value + 1), square = ratio * ratio;
    const float series = 2 + square * (2.0f / 3 + square * (2.0f / 5 + square * (2.0f / 7)));
    return -0.69314718f * exponent - ratio * series;
}

/* Half the angle lies within a quarter turn of zero, where Taylor's series are short. */
INLINE void free_normals(uint32_t radius_word, uint32_t angle_word, double *first, double *second) {
    const float x = ((int32_t)(angle_word << 1) + 1.0f) * (3.14159265f * 0x1p-33f), y = x * x;
    const float sine = x * (1 - y * (1.0f / 6 - y * (1.0f / 120 - y * (1.0f / 5040 - y * (1.0f / 362880)))));
    const float cosine = 1 - y * (1.0f / 2 - y * (1.0f / 24 - y * (1.0f / 720 - y * (1.0f / 40320))));
    const float size = sqrtf(2 * free_exponential(radius_word)), radius = (int32_t)angle_word < 0 ? -size : size;
    *first = radius * (2 * sine * cosine), *second = radius * ((cosine - sine) * (cosine + sine));
}

/* Only the paths that are left get words. */
INLINE void free_values(int is_normal, Work *restrict work, int noise) {
    const int slots = MIN((work->vectors * WIDTH - 1) / work->blocks + 1, SLOTS);
    const uint32_t *restrict high = work->fresh.high, *restrict low = work->fresh.low;
    double *restrict first = work->normals[noise][0], *restrict second = work->normals[noise][1];
    next_round(&work->generators[noise], work->fresh.high, work->blocks, slots);
    next_round(&work->generators[noise], work->fresh.low, work->blocks, slots);
    if (is_normal)
        EACH_PATH(i) free_normals(high[i], low[i], first + i, second + i);
    else
        EACH_PATH(i) first[i] = free_exponential(high[i]), second[i] = free_exponential(low[i]);
}

#endif
