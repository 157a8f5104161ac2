/* Works out each output of a batch's paths, and sums the samples. */

#define IS_WANTED(i) (work->place[i] < work->wanted)
#define LOAD_SHARED(type, name) .name = columns->name[i],
#define STORE_SHARED(type, name) columns->name[i] = shared.name;

/* What several outputs have in common is worked out for the first, and kept for the others. */
INLINE Outcome outcome(const Paths *paths, SharedColumns *columns, const Coefficients *c, int is_first, int output,
                       int i) {
    const Shared shared = is_first ? shared_of(load(paths, i), c) : (Shared){SHARED(LOAD_SHARED)};
    if (is_first && OUTPUTS > 1) { SHARED(STORE_SHARED) }
    return output_of(shared, c, output);
}

INLINE void find_results(Work *restrict work, int coupled, int is_first, int output) {
    const Coefficients fine = work->coefficients[0], coarse = work->coefficients[1];
    const int32_t wanted = work->wanted;
    EACH_PATH(i) {
        const Outcome a = outcome(&work->fine, work->shared, &fine, is_first, output, i);
        const Outcome b = coupled ? outcome(&work->coarse, work->shared + 1, &coarse, is_first, output, i) : (Outcome){0, 0};
        fault_mask faults = a.faults | b.faults | (is_first ? 0 : work->faults[i]);
#if !FIXED
        const int sound = fabs(a.value) + fabs(b.value) < 1e70; /* no NaN, and a finite fourth power */
        faults |= !sound;
#else
        const int sound = 1;
#endif
        const int live = work->place[i] < wanted;
        work->results[0][i] = live & sound ? a.value : 0;
        work->results[1][i] = live & sound ? b.value : 0;
        work->faults[i] = live ? faults : 0;
    }
}

/* Fills `results`. A batch's outputs must come in their order, and the last one counts the faults. */
ONCE void take_output(Work *restrict work, int output, Faults *total) {
    if (OUTPUTS > 1 && output)
        work->job.coupled ? find_results(work, 1, 0, output) : find_results(work, 0, 0, output);
    else
        work->job.coupled ? find_results(work, 1, 1, 0) : find_results(work, 0, 1, 0);
    if (output < OUTPUTS - 1) return;
    fault_mask mask = 0;
    uint32_t samples = 0;
    EACH_PATH(i) mask |= work->faults[i], samples += work->faults[i] != 0;
    total->mask |= mask, total->samples += samples;
}

/* The samples of an output, as real numbers. */
void take_samples(Work *restrict work, int output, Faults *faults, double *restrict samples) {
    take_output(work, output, faults);
    EACH_PATH(i) samples[i] = (work->results[0][i] - work->results[1][i]) * UNIT;
}

/* Each output of each path has a row for each block. Their padding keeps them in different cache sets. */
INLINE void store_values(const Work *work, int output, double *values) {
    const Job *job = &work->job;
    values += work->first_point - job->first_sample;
    for (long path = 0; path <= job->coupled; path++)
        for (long block = 0; block < work->blocks; block++) {
            const long number = (path * job->stored_outputs + output) * work->blocks + block;
            double *row = values + number * (job->block_samples + PADDING);
            for (int slot = 0, i = block; slot < SLOTS && IS_WANTED(i); slot++, i += work->blocks)
                row[slot] = work->results[path][i] * UNIT;
        }
}

/* Stores the `values` of a job that fits WIDTH blocks. This and the next return 0 if memory ran out. */
int run_for_values(const Job *job, const Coefficients *fine, const Coefficients *coarse, Faults *faults,
                   double *values) {
    Work *work = begin(job, fine, coarse);
    if (!work) return 0;
    while (next_batch(work))
        for (int output = 0; output < OUTPUTS; output++) {
            take_output(work, output, faults);
            if (output < job->stored_outputs) store_values(work, output, values);
        }
    free(work);
    return 1;
}

#if FIXED

typedef struct { int64_t sum; uint64_t squares_low, squares_high; } Sums;

int run_for_sums(const Job *job, const Coefficients *fine, const Coefficients *coarse, Faults *faults, Sums *sums) {
    Work *work = begin(job, fine, coarse);
    if (!work) return 0;
    while (next_batch(work))
        for (int output = 0; output < OUTPUTS; output++) {
            take_output(work, output, faults);
            int64_t sum = 0;
            uint64_t low = 0, high = 0;
            EACH_PATH(i) {
                const int32_t difference = work->results[0][i] - work->results[1][i];
                const uint64_t square = (int64_t)difference * difference;
                sum += difference, low += square & 0xFFFFFFFF, high += square >> 32;
            }
            sums[output].sum += sum, sums[output].squares_low += low, sums[output].squares_high += high;
        }
    free(work);
    return 1;
}

#else

/* The powers of the samples' distances from the first one, which avoids cancellation. Each of the
 * columns has its own sums, so the order of the additions is the same on every processor. */
typedef struct { double centre, powers[4][COLUMNS]; } Sums;

/* The kernel whose round-off is to be corrected. It takes the same bits, and so has the same batches. */
typedef struct {
    Work *(*begin)(const Job *, const Coefficients *, const Coefficients *);
    int (*next_batch)(Work *);
    void (*take_samples)(Work *, int, Faults *, double *);
    const Coefficients *fine, *coarse;
} Rounded;

ONCE void add_powers(Sums *restrict sums, const Work *work, double *restrict samples, int is_first) {
    if (is_first) sums->centre = samples[0];
    const double centre = sums->centre;
    const int32_t wanted = work->wanted;
    EACH_PATH(i) samples[i] = work->place[i] < wanted ? samples[i] - centre : 0;
    typedef double Row __attribute__((vector_size(8 * COLUMNS), aligned(8), may_alias));
    Row *powers = (Row *)sums->powers, first = powers[0], second = powers[1], third = powers[2], fourth = powers[3];
    for (int i = 0; i < work->vectors * WIDTH; i += COLUMNS) {
        const Row x = *(Row *)(samples + i), square = x * x;
        first += x, second += square, third += square * x, fourth += square * square;
    }
    powers[0] = first, powers[1] = second, powers[2] = third, powers[3] = fourth;
}

/* With a `rounded` kernel, the sums of this one's samples less that one's follow this one's own, and
 * so do that one's faults. `turns` measures the work. */
int run_for_sums(const Job *job, const Coefficients *fine, const Coefficients *coarse, Faults *faults, Sums *sums,
                 const Rounded *rounded, uint64_t *turns) {
    Work *work = begin(job, fine, coarse), *other = rounded ? rounded->begin(job, rounded->fine, rounded->coarse) : 0;
    const int has_memory = work && (other || !rounded);
    double samples[PATHS] ALIGNED, errors[PATHS] ALIGNED;
    for (int is_first = 1; has_memory && next_batch(work); is_first = 0) {
        if (other) rounded->next_batch(other);
        for (int output = 0; output < OUTPUTS; output++) {
            take_family_samples(work, output, faults, samples);
            if (other) {
                rounded->take_samples(other, output, faults + 1, errors);
                EACH_PATH(i) errors[i] = samples[i] - errors[i];
                add_powers(sums + OUTPUTS + output, work, errors, is_first);
            }
            add_powers(sums + output, work, samples, is_first);
        }
    }
    if (work) *turns = work->turns;
    free(work), free(other);
    return has_memory;
}

#endif
