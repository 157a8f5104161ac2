/* What the rivals share: xoshiro128+ and a few functions, in float32 and on whole vectors.
 * float32_kernels.py fits the normal quantile's polynomial. */

#include <math.h>
#include <stdint.h>
#include <string.h>

#define PATHS 64
#define EACH_PATH _Pragma("GCC ivdep") for (int i = 0; i < PATHS; i++)
#define INLINE static inline __attribute__((always_inline))

typedef struct { uint32_t a[PATHS], b[PATHS], c[PATHS], d[PATHS]; } Generators;

INLINE uint32_t next(Generators *restrict g, int i) {
    const uint32_t result = g->a[i] + g->d[i], shifted = g->b[i] << 9;
    g->c[i] ^= g->a[i], g->d[i] ^= g->b[i], g->b[i] ^= g->c[i], g->a[i] ^= g->d[i];
    g->c[i] ^= shifted, g->d[i] = g->d[i] << 11 | g->d[i] >> 21;
    return result;
}

/* −log of a uniform number, from a word's low 31 bits. */
INLINE float exponential(uint32_t word) {
    const float uniform = ((int32_t)(word & 0x7FFFFFFF) + 0.5f) * 0x1p-31f;
    int32_t bits;
    memcpy(&bits, &uniform, sizeof bits);
    const int32_t exponent = (bits - 0x3F3504F3) >> 23;
    float x;
    bits -= exponent << 23;
    memcpy(&x, &bits, sizeof x);
    const float ratio = (x - 1) / (x + 1), square = ratio * ratio;
    return -0.69314718f * exponent - ratio * (2 + square * (0.6666667f + square * (0.4f + square * 0.29f)));
}

/* The word's top bit is the sign, and the rest is the probability of both tails. */
INLINE float normal(uint32_t word) {
    static const float polynomial[] = {QUANTILE_POLYNOMIAL};
    const float root = sqrtf(exponential(word) + 0.69314718f), x = 1 / root - 0.7f;
    float sum = 0;
#pragma GCC unroll 16
    for (size_t n = 0; n < sizeof polynomial / sizeof *polynomial; n++) sum = sum * x + polynomial[n];
    return (int32_t)word < 0 ? -root * sum : root * sum;
}

/* exp(-x) for x from 0 up, to within 4e-6. */
INLINE float decay(float x) {
    const float power = fmaxf(-1.44269504f * x, -30), whole = rintf(power), f = power - whole;
    const int32_t bits = ((int32_t)whole + 127) << 23;
    float scale;
    memcpy(&scale, &bits, sizeof scale);
    return scale * (1 + f * (0.6931210f + f * (0.2402235f + f * (0.0559220f + f * 0.0096664f))));
}
