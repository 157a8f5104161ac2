/* The rival in time to an answer: the levels of Giles' method for five calls, tuned for one core.
 *
 * As in "Improved multilevel Monte Carlo convergence using the Milstein scheme" (2008): Milstein's
 * step, Brownian bridges for the average, the minimum and the barrier, and the digital's last step
 * integrated out. It is float32 on whole vectors, with xoshiro128+ and glibc's vector functions.
 * giles_method.py compiles it once for each CALL, and fits the normal quantile's polynomial.
 */

#include <math.h>
#include <stdint.h>
#include <string.h>

enum { european, asian, lookback, barrier, digital };
#define PATHS 64
#define EACH_PATH _Pragma("GCC ivdep") for (int i = 0; i < PATHS; i++)
#define INLINE static inline __attribute__((always_inline))
static const float SPOT = 100, STRIKE = 100, BARRIER = 85, RATE = 0.05f, SIGMA = 0.2f;

typedef struct { uint32_t a[PATHS], b[PATHS], c[PATHS], d[PATHS]; } Generators;
typedef struct { float price, term; } Path; /* the integral, the minimum or the chance to survive */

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

INLINE float milstein(float price, float h, float dw) {
    return price + price * (RATE * h + SIGMA * dw + 0.5f * SIGMA * SIGMA * (dw * dw - h));
}

/* What the call's bridge over a step needs beside its ends. */
INLINE float bridge_draw(Generators *restrict g, int i, float h) {
    return CALL == asian ? normal(next(g, i)) * sqrtf(h / 12) : CALL == lookback ? exponential(next(g, i)) : 0;
}

/* The path after a step of length h to `end`, with the frozen volatility `vol`. */
INLINE Path moved(Path path, float end, float vol, float h, float draw) {
    const float begin = path.price, change = end - begin, variance = vol * vol * h;
    if (CALL == asian) path.term += h * (0.5f * (begin + end) + vol * draw);
    if (CALL == lookback)
        path.term = fminf(path.term, 0.5f * (begin + end - sqrtf(change * change + 2 * variance * draw)));
    if (CALL == barrier) {
        const float area = fmaxf(begin - BARRIER, 0) * fmaxf(end - BARRIER, 0);
        path.term *= 1 - expf(-fminf(2 * area / variance, 30));
    }
    return (Path){end, path.term};
}

INLINE Path stepped(Path path, float h, float dw, float draw) {
    return moved(path, milstein(path.price, h, dw), SIGMA * path.price, h, draw);
}

/* The chance to end above the strike, after a step of which the part `known` has the noise dw. */
INLINE float digital_chance(float price, float h, float known, float dw) {
    const float mean = price * (1 + RATE * h + SIGMA * dw) - STRIKE;
    return 0.5f * erfcf(-mean / (SIGMA * price * sqrtf(2 * (h - known))));
}

INLINE float payoff(Path path) {
    const float call = fmaxf((CALL == asian ? path.term : path.price) - STRIKE, 0);
    return CALL == lookback ? path.price - path.term : CALL == barrier ? call * path.term : call;
}

/* Adds the sum and the sum of squares of `batches` times PATHS samples, undiscounted, to `sums`. */
void run(int level, int64_t batches, Generators *restrict g, double *restrict sums) {
    const float h = 1.0f / (1 << level), root = sqrtf(h);
    const Path start = {SPOT, CALL == asian ? 0 : CALL == lookback ? SPOT : 1};
    float prices[2][PATHS], terms[2][PATHS], values[PATHS];
    double total[PATHS] = {0}, squares[PATHS] = {0};
    while (batches--) {
        EACH_PATH prices[0][i] = prices[1][i] = start.price, terms[0][i] = terms[1][i] = start.term;
        for (int pair = CALL == digital; pair < (1 << level) / 2; pair++) EACH_PATH {
            const float dw[] = {root * normal(next(g, i)), root * normal(next(g, i))};
            const float draws[] = {bridge_draw(g, i, h), bridge_draw(g, i, h)};
            Path fine = {prices[0][i], terms[0][i]}, coarse = {prices[1][i], terms[1][i]};
            fine = stepped(stepped(fine, h, dw[0], draws[0]), h, dw[1], draws[1]);
            const float end = milstein(coarse.price, 2 * h, dw[0] + dw[1]), vol = SIGMA * coarse.price;
            const float middle = 0.5f * (coarse.price + end + vol * (dw[0] - dw[1]));
            coarse = moved(moved(coarse, middle, vol, h, draws[0]), end, vol, h, draws[1]);
            prices[0][i] = fine.price, terms[0][i] = fine.term;
            prices[1][i] = coarse.price, terms[1][i] = coarse.term;
        }
        if (level == 0 && CALL == digital)
            EACH_PATH values[i] = 100 * digital_chance(SPOT, h, 0, 0);
        else if (level == 0)
            EACH_PATH values[i] = payoff(stepped(start, h, normal(next(g, i)), bridge_draw(g, i, h)));
        else if (CALL == digital) EACH_PATH {
            const float dw = root * normal(next(g, i));
            const float fine = digital_chance(milstein(prices[0][i], h, dw), h, 0, 0);
            values[i] = 100 * (fine - digital_chance(prices[1][i], 2 * h, h, dw));
        } else
            EACH_PATH values[i] = payoff((Path){prices[0][i], terms[0][i]}) - payoff((Path){prices[1][i], terms[1][i]});
        EACH_PATH total[i] += values[i], squares[i] += (double)values[i] * values[i];
    }
    EACH_PATH sums[0] += total[i], sums[1] += squares[i];
}
