/* The sources' values for a job that float64 samples alone. No core has to match it, so it takes the
 * quickest way. The words are those of Blackman and Vigna's xoshiro128+, and Box and Muller's formula
 * makes both normals of a draw from one logarithm. They are computed in float32, to within 1e-6, and
 * reach 6.6 standard deviations. `fmaf` rounds alike on every processor.
 */

#if TRUE_NORMALS

/* As `next_round`, with two words for each path. */
ONCE void next_free_round(Generator *restrict generator, Draw *restrict draw, int blocks, int slots) {
    Words z[WIDTH / LANES][4];
    EACH_STATE(v, n) z[v][n] = ((Words *)generator->z[n])[v];
    for (long slot = 0; slot < slots; slot++)
#pragma GCC unroll 2
        for (int is_high = 0; is_high < 2; is_high++)
            EACH_VECTOR(v) {
                const Words a = z[v][0], b = z[v][1], c = z[v][2] ^ a, d = z[v][3] ^ b;
                ((Words *)((is_high ? draw->high : draw->low) + slot * blocks))[v] = a + z[v][3];
                z[v][0] = a ^ d, z[v][1] = b ^ c, z[v][2] = c ^ b << 9, z[v][3] = d << 11 | d >> 21;
            }
    EACH_STATE(v, n) ((Words *)generator->z[n])[v] = z[v][n];
}

/* -scale * log u, for a uniform u from the word's 31 leading bits. */
INLINE float free_exponential(uint32_t word, float scale) {
    union { float value; int32_t bits; } x = {fmaf((int32_t)(word >> 1), 0x1p-31f, 0x1p-32f)};
    const int32_t power = (x.bits - 0x3F3504F3 /* sqrt(1/2) */) & 0xFF800000;
    x.bits -= power;
    const float ratio = (1 - x.value) / (1 + x.value), y = ratio * ratio, first = 2 * scale;
    const float series = fmaf(y, fmaf(y, fmaf(y, first / 7, first / 5), first / 3), first);
    return fmaf(power, -0.69314718f * 0x1p-23f * scale, ratio * series);
}

/* Half the angle lies within an eighth of a turn of zero, where Taylor's series are short. */
INLINE void free_normals(float squared_radius, uint32_t angle_word, float *first, float *second) {
    const float x = (int32_t)(angle_word << 1 | 1) * (3.14159265f * 0x1p-33f), y = x * x;
    const float sine = x * fmaf(y, fmaf(y, fmaf(y, fmaf(y, 1.0f / 362880, -1.0f / 5040), 1.0f / 120), -1.0f / 6), 1);
    const float cosine = fmaf(y, fmaf(y, fmaf(y, fmaf(y, 1.0f / 40320, -1.0f / 720), 1.0f / 24), -0.5f), 1);
    union { float value; uint32_t bits; } radius = {sqrtf(squared_radius)};
    radius.bits ^= angle_word & 1u << 31;
    const float twice = (sine + sine) * radius.value;
    *first = twice * cosine, *second = fmaf(-twice, sine, radius.value);
}

/* Only the paths that are left get words. Short loops let the processor overlap more of them. */
INLINE void free_values(int is_normal, Work *restrict work, int noise) {
    const int slots = MIN((work->vectors * WIDTH - 1) / work->blocks + 1, SLOTS);
    float first[PATHS] ALIGNED, second[PATHS] ALIGNED;
    next_free_round(&work->generators[noise], &work->fresh, work->blocks, slots);
    EACH_PATH(i) first[i] = free_exponential(work->fresh.high[i], is_normal ? 2 : 1);
    if (is_normal)
        EACH_PATH(i) free_normals(first[i], work->fresh.low[i], first + i, second + i);
    else
        EACH_PATH(i) second[i] = free_exponential(work->fresh.low[i], 1);
    EACH_PATH(i) work->normals[noise][0][i] = first[i], work->normals[noise][1][i] = second[i];
}

#endif
