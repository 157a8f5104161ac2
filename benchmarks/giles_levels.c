/* The rival in time to an answer: the levels of Giles' method for five calls, tuned for one core.
 *
 * As in "Improved multilevel Monte Carlo convergence using the Milstein scheme" (2008): Milstein's
 * step, Brownian bridges for the average, the minimum and the barrier, and the digital's last step
 * integrated out. It is float32 on whole vectors, with xoshiro128+ and glibc's vector functions.
 * giles_method.py compiles it once for each CALL.
 */

#include "float32.h"

enum { european, asian, lookback, barrier, digital };
static const float SPOT = 100, STRIKE = 100, BARRIER = 85, RATE = 0.05f, SIGMA = 0.2f;
typedef struct { float price, term; } Path; /* the integral, the minimum or the chance to survive */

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
