/* The sources' values for a job that float64 samples alone. No core has to match it, so it takes the
 * quickest way. The words are those of Blackman and Vigna's xoshiro128+, and Box and Muller's formula
 * makes both normals of a draw from one logarithm. They are computed in float32, to within 1e-6, and
 * reach 6.6 standard deviations. `fmaf` rounds alike on every processor.
 */

#if TRUE_NORMALS

/* The first `count` words of both halves of `fresh`, each half from a generator of its own. Two
 * vectors at a time hide the latency of a step, and still fit in the registers. */
ONCE void next_free_words(Work *restrict work, int noise, int count) {
#define EACH_OF_TWO(k) _Pragma("GCC unroll 2") for (int k = 0; k < 2; k++)
#pragma GCC unroll 4
    for (int first = 0; first < 2 * WIDTH; first += 2 * LANES) {
        Words z[2][4];
        uint32_t *states[2], *words[2];
        EACH_OF_TWO(k) {
            const int is_high = (first + k * LANES) / WIDTH, lane = (first + k * LANES) % WIDTH;
            states[k] = work->generators[is_high * NOISES + noise].z[0] + lane;
            words[k] = (is_high ? work->fresh.high : work->fresh.low) + lane;
            for (int n = 0; n < 4; n++) z[k][n] = *(Words *)(states[k] + n * WIDTH);
        }
        for (long i = 0; i < count; i += WIDTH)
            EACH_OF_TWO(k) {
                const Words a = z[k][0], b = z[k][1], c = z[k][2] ^ a, d = z[k][3] ^ b;
                *(Words *)(words[k] + i) = a + z[k][3];
                z[k][0] = a ^ d, z[k][1] = b ^ c, z[k][2] = c ^ b << 9, z[k][3] = d << 11 | d >> 21;
            }
        EACH_OF_TWO(k) for (int n = 0; n < 4; n++) *(Words *)(states[k] + n * WIDTH) = z[k][n];
    }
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

/* Short loops let the processor overlap more of their turns. */
INLINE void renew_values(Work *restrict work, int noise, int vectors) {
    float first[PATHS] ALIGNED, second[PATHS] ALIGNED;
    const int count = vectors * WIDTH;
    next_free_words(work, noise, count);
    EACH(i, count) first[i] = free_exponential(work->fresh.high[i], IS_NORMAL(noise) ? 2 : 1);
    if (IS_NORMAL(noise))
        EACH(i, count) free_normals(first[i], work->fresh.low[i], first + i, second + i);
    else
        EACH(i, count) second[i] = free_exponential(work->fresh.low[i], 1);
    EACH(i, count) work->normals[noise][0][i] = first[i], work->normals[noise][1][i] = second[i];
}

/* When few paths are left, `normals` lasts for several draws, which take its vectors in turn. */
INLINE void take_free_values(Work *restrict work) {
    if (work->used + work->vectors > SLOTS) {
        for (int noise = 0; noise < NOISES; noise++) renew_values(work, noise, work->used);
        work->used = 0;
    }
    work->first_value = work->used * WIDTH, work->used += work->vectors;
}

#else

INLINE void take_free_values(Work *work) {}

#endif
