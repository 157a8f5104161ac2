"""The part of the C header that turns a core's sums into an estimate with an error bar."""

import textwrap
from string import Template

from bitsde.compiler.design import Design

from .calibration import Calibration
from .coefficients import member_names

_ESTIMATOR = Template("""\
/* An estimate of the functional's expectation. Its root mean square error `rmse` is the root of
 * standard_error^2 + (bias + roundoff)^2. */
typedef struct {
    double value, rmse;
    double standard_error; /* of the sampling */
    double bias;           /* that the last level leaves */
    double roundoff;       /* a bound, which was measured when the core was exported */
    uint32_t first_level, last_level;
    uint64_t steps;
} ${name}_result;

/* What the export measured. Entry n of each list holds for an estimate that ends on its n-th level.
 * The core's sum is short of float64's by `correction`, give or take `roundoff`. */
typedef struct {
    uint32_t first_level, levels, blind_levels;
    double spread, correction[${room}], roundoff[${room}], least_bias[${room}];
} ${name}_calibration_;

static inline const ${name}_calibration_ *${name}_calibrated_(
    const ${name}_parameters *parameters) {
    static const ${name}_calibration_ as_exported = ${own};
    static const ${name}_calibration_ anywhere = ${anywhere};
    (void)parameters;
    return ${is_as_exported} ? &as_exported : &anywhere;
}

typedef struct {
    uint32_t level, jobs;
    double count, mean, scatter; /* the sum of the squared distances from the mean */
    double variance, wanted;
} ${name}_level_;

/* Takes the samples that the level still wants. */
static inline ${name}_error ${name}_sample_(const ${name}_bus *bus,
    const ${name}_parameters *parameters, uint64_t seed, ${name}_level_ *own, bool fine_only) {
    while (own->count < own->wanted) {
        const double count = fmin(ceil(1.02 * own->wanted - own->count), 4294967295.0);
        const ${name}_job job = {own->level, (uint32_t)count, seed, own->jobs++, fine_only};
        ${name}_sums sums;
        ${name}_error error = ${name}_start(bus, parameters, &job);
        while (!error && ${name}_busy(bus)) {}
        if (!error) error = ${name}_read_sums(bus, &sums);
        if (error) return error;
        if (sums.overflows) return ${NAME}_OVERFLOW;
        const double gap = sums.mean - own->mean, share = count / (own->count + count);
        own->scatter += sums.variance * (count - 1) + gap * gap * own->count * share;
        own->mean += gap * share;
        own->count += count;
    }
    return ${NAME}_OK;
}

/* The factor by which the means fall from level to level. That is the order 1/2 of maxima and exit
 * times, unless the last three show clearly that it is faster or slower. */
static inline double ${name}_decay_(const ${name}_level_ *last) {
    double order = log2(fabs(last[-2].mean / last[0].mean)) / 2 / ${stride};
    for (int back = 0; back < 3; back++) {
        const ${name}_level_ *own = last - back;
        if (!(own->mean * last->mean > 36 * own->variance / own->count)) order = 0.5;
    }
    return exp2(${stride} * fmin(fmax(order, 0.25), 1));
}

/* Estimates the expectation to a root mean square error of `eps`, by Giles' adaptive multilevel
 * algorithm. It waits for the core, and allocates nothing. After ${NAME}_TOO_MUCH_BIAS and
 * ${NAME}_TOO_MUCH_ROUNDOFF, `result` has the larger error that could be reached. After any other
 * error, its `rmse` is infinite. */
static inline ${name}_error ${name}_estimate(const ${name}_bus *bus,
    const ${name}_parameters *parameters, double eps, uint64_t seed, ${name}_result *result) {
    const ${name}_calibration_ *known = ${name}_calibrated_(parameters);
    const ${name}_result nothing = {NAN, INFINITY, 0, INFINITY, 0, known->first_level, 0, 0};
    ${name}_level_ levels[${room}];
    ${name}_error error = eps > 0 && eps < INFINITY ? ${name}_identify(bus) : ${NAME}_BAD_JOB;
    uint32_t used = known->levels < 4 ? known->levels : 4, ready = 0;
    double target = INFINITY; /* falls by halves, so that no large job rests on a poor variance */

    *result = nothing;
    if (!error && !used) return ${NAME}_TOO_MUCH_BIAS;
    while (!error) {
        for (; ready < used; ready++) {
            const uint32_t level = known->first_level + ${stride} * ready;
            const ${name}_level_ fresh = {level, 0, 0, 0, 0, 0, fmax(32, ldexp(8192, -(int)level))};
            levels[ready] = fresh;
        }
        ${name}_result found = nothing;
        double work = 0, variance = 0, peak = 0;
        uint32_t resolving = known->blind_levels; /* later levels show the bias */
        found.value = known->correction[used - 1];
        for (uint32_t n = 0; n < used; n++) {
            ${name}_level_ *own = &levels[n];
            if ((error = ${name}_sample_(bus, parameters, seed, own, n == 0))) return error;
            own->variance = own->scatter / (own->count - 1);
            if (n > 1) { /* a level that has met no rare sample yet looks too certain */
                const double missed = own->variance + known->spread * known->spread / own->count;
                own->variance = fmax(own->variance, fmin(own[-1].variance / ${most_decay}, missed));
            }
            const double square = own->variance + own->mean * own->mean;
            if (n && square > 2 * peak) {
                peak = square;
                resolving = own->level > resolving ? own->level : resolving;
            }
            work += sqrt(ldexp(own->variance, (int)own->level));
            variance += own->variance / own->count;
            found.value += own->mean;
            found.steps += (uint64_t)own->count << own->level;
        }

        ${name}_level_ *last = &levels[used - 1];
        const bool is_resolved = used > 3 && last->level >= resolving + 3;
        const double decay = used > 3 ? ${name}_decay_(last) : 2;
        if (is_resolved) {
            const double before = fabs(last[-1].mean) + fabs(last[-2].mean) / decay;
            const double mean = (fabs(last->mean) + before / decay) / 3;
            found.bias = fmax(mean / (decay - 1), known->least_bias[used - 1]);
        }
        found.last_level = last->level;
        found.standard_error = sqrt(variance);
        found.roundoff = known->roundoff[used - 1];
        found.rmse = hypot(found.standard_error, found.bias + found.roundoff);

        /* Half of target^2 is the variance's. The last means must also show a bias of that size. */
        if (target == INFINITY) target = fmax(eps, found.standard_error);
        const double allowed = fmax(target * sqrt(0.5) - found.roundoff, target / 8);
        bool is_short = false;
        for (uint32_t n = 0; n < used; n++) {
            ${name}_level_ *own = &levels[n];
            const double root_step = sqrt(ldexp(1, -(int)own->level));
            const double noise = allowed * (decay - 1) / 2 * pow(decay, used - 1 - n);
            const double for_outliers = known->spread * (n > 1 ? root_step : 1) / target;
            own->wanted = 2 * work * sqrt(own->variance) * root_step / target / target;
            own->wanted = fmax(own->wanted, fmin(for_outliers, ldexp(1, 24 - (int)own->level)));
            if (n + 3 >= used && found.bias < 2 * allowed)
                own->wanted = fmax(own->wanted, own->variance / noise / noise);
            is_short = is_short || own->count < own->wanted;
        }
        if (is_short) continue;
        if (found.bias > allowed && used < known->levels) {
            used++;
        } else if (target > eps && found.rmse <= 1.01 * target) {
            target = fmax(eps, target / 2);
        } else {
            *result = found;
            if (found.rmse <= 1.01 * eps) break;
            return found.roundoff > found.bias ? ${NAME}_TOO_MUCH_ROUNDOFF : ${NAME}_TOO_MUCH_BIAS;
        }
    }
    return error;
}

""")


def c_estimator(design: Design, name: str, own: Calibration, anywhere: Calibration) -> str:
    members, values = member_names(design.problem), design.problem.values
    equalities = [f"parameters->{members[key]} == {value!r}" for key, value in values.items()]
    return _ESTIMATOR.substitute(
        name=name,
        NAME=name.upper(),
        room=max(len(own.levels), len(anywhere.levels), 4),
        stride=design.stride,
        most_decay=2 * 4**design.stride,
        own=_initialiser(own),
        anywhere=_initialiser(anywhere),
        is_as_exported="\n        && ".join(equalities) or "true",
    )


def _initialiser(known: Calibration) -> str:
    lists = known.correction, known.roundoff, known.least_bias
    rows = [f"{known.levels.start}, {len(known.levels)}, {known.blind_levels}, {known.spread:.3g},"]
    rows += [f"{{{', '.join(f'{x:.6g}' for x in each) or 0}}}," for each in lists]
    lines = (line for row in rows for line in textwrap.wrap(row, 90, break_on_hyphens=False))
    return "{\n" + "".join(f"        {line}\n" for line in lines) + "    }"
