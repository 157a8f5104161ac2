/* The rival on the Heston benchmark: what a practitioner writes in vectorised float32.
 *
 * One level, Euler steps for the logarithm with full truncation, and the bridge's chance to survive
 * as a weight. heston.py compiles it for each case, so an absent barrier costs nothing.
 */

#include "float32.h"

/* Adds the sum and the sum of squares of `batches` times PATHS payoffs to `sums`. */
void run(int steps, int64_t batches, Generators *restrict g, double *sums) {
    const float h = HORIZON / steps, root_h = sqrtf(h), other = sqrtf(1 - RHO * RHO);
    const float low = logf(LOW / 100), high = logf(HIGH / 100);
    for (int64_t batch = 0; batch < batches; batch++) {
        float x[PATHS], v[PATHS], alive[PATHS], z[2][PATHS];
        EACH_PATH x[i] = 0, v[i] = V0, alive[i] = 1;
        for (int step = 0; step < steps; step++) {
            for (int n = 0; n < 2; n++) EACH_PATH z[n][i] = normal(next(g, i));
            EACH_PATH {
                const float variance = fmaxf(v[i], 0), deviation = sqrtf(variance) * root_h;
                const float begin = x[i], end = begin + (RATE - variance / 2) * h + deviation * z[0][i];
                v[i] += KAPPA * (THETA - variance) * h + XI * deviation * (RHO * z[0][i] + other * z[1][i]);
                x[i] = end;
                const float below = fmaxf(begin - low, 0) * fmaxf(end - low, 0);
                const float above = fmaxf(high - begin, 0) * fmaxf(high - end, 0);
                const float area = LOW > 0 ? fminf(below, above) : above; /* of the nearer barrier */
                if (HIGH > 0) alive[i] *= 1 - decay(2 * area / fmaxf(variance * h, 1e-20f));
            }
        }
        float total = 0, squares = 0;
        EACH_PATH {
            const float s = 100 * expf(x[i]), payoff = PAYOFF * (KNOCKS_IN ? 1 - alive[i] : alive[i]);
            total += payoff, squares += payoff * payoff;
        }
        sums[0] += total, sums[1] += squares;
    }
}
