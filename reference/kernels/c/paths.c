/* Steps the paths and sums their samples. */

#define LOAD_FIELD(type, name) .name = paths->name[i],
#define STORE_FIELD(type, name) paths->name[i] = path.name;
INLINE Path load(const Paths *paths, int i) { return (Path){STATES(LOAD_FIELD)}; }
INLINE void store(Paths *paths, int i, Path path) { STATES(STORE_FIELD) }

#define EACH_NOISE(j) _Pragma("GCC unroll 8") for (int j = 0; j < NOISES; j++)

/* Level 0 has one step, which takes the `second` increment and is its own swapped one. */
INLINE Path after_fine_step(Path path, const Work *work, const Coefficients *c, int first, int odd_draw,
                            int second, int swapped, int i) {
    number noise[NOISE_INPUTS] = {0};
    EACH_NOISE(j) {
        noise[j] = fine_increment(work, j, odd_draw, second, i);
        if (NOISE_INPUTS > SWAPPED) noise[SWAPPED + j] = fine_increment(work, j, odd_draw, swapped, i);
    }
    return fine_step(path, c, first, noise);
}

INLINE Path after_coarse_step(Path path, const Work *work, const Coefficients *c, int first, int odd_draw, int i) {
    number noise[NOISE_INPUTS] = {0};
    EACH_NOISE(j) {
        noise[j] = coarse_increment(work, j, odd_draw, i);
        if (NOISE_INPUTS > EARLY) noise[EARLY + j] = fine_increment(work, j, odd_draw, 0, i);
        if (NOISE_INPUTS > SWAPPED) noise[SWAPPED + j] = noise[j];
    }
    return coarse_step(path, c, first, noise);
}

/* A long step has a loop to itself. That is compiled once, and lets the processor overlap paths. */
ONCE void fine_steps(Work *restrict work, const Coefficients *given, int first, int odd_draw, int second, int swapped) {
    const Coefficients c = *given;
    EACH_PATH(i) store(&work->fine, i, after_fine_step(load(&work->fine, i), work, &c, first, odd_draw, second, swapped, i));
}

ONCE void coarse_steps(Work *restrict work, const Coefficients *given, int first, int odd_draw) {
    const Coefficients c = *given;
    EACH_PATH(i) store(&work->coarse, i, after_coarse_step(load(&work->coarse, i), work, &c, first, odd_draw, i));
}

/* Short steps share a loop, which spares them most loads and stores. */
INLINE void short_steps(Work *restrict work, const Coefficients *fine, const Coefficients *coarse, int first,
                        int odd_draw) {
    EACH_PATH(i) {
        const Path halfway = after_fine_step(load(&work->fine, i), work, fine, first, odd_draw, 0, 1, i);
        store(&work->fine, i, after_fine_step(halfway, work, fine, 0, odd_draw, 1, 0, i));
        store(&work->coarse, i, after_coarse_step(load(&work->coarse, i), work, coarse, first, odd_draw, i));
    }
}

INLINE void take_draw(Work *restrict work, const Job *job, const Coefficients *fine, const Coefficients *coarse,
                      uint32_t draw) {
    if (job->level == 0) return fine_steps(work, fine, 1, 0, 1, 1);
    if (IS_SHORT && job->coupled && draw == 0) return short_steps(work, fine, coarse, 1, 0);
    if (IS_SHORT && job->coupled) return short_steps(work, fine, coarse, 0, draw % 2);
    fine_steps(work, fine, draw == 0, draw % 2, 0, 1);
    fine_steps(work, fine, 0, draw % 2, 1, 0);
    if (job->coupled) coarse_steps(work, coarse, draw == 0, draw % 2);
}

/* Adds the samples whose place is below `wanted`. */
INLINE void finish(Work *restrict work, const Coefficients *fine, const Coefficients *coarse,
                   int coupled, int32_t wanted, Sums *sums) {
    fault_mask all_faults = 0;
    uint32_t overflows = 0;
    EACH_PATH(i) {
        const Outcome a = payoff(load(&work->fine, i), fine);
        const Outcome b = coupled ? payoff(load(&work->coarse, i), coarse) : (Outcome){0, 0};
        fault_mask faults = a.faults | b.faults;
#if !FIXED
        const int sound = fabs(a.value) + fabs(b.value) < 1e70; /* no NaN, and a finite fourth power */
        faults |= !sound;
#else
        const int sound = 1;
#endif
        const int live = work->place[i] < wanted;
        work->results[0][i] = live & sound ? a.value : 0;
        work->results[1][i] = live & sound ? b.value : 0;
        all_faults |= live ? faults : 0;
        overflows += live & (faults != 0);
    }
    sums->faults |= all_faults;
    sums->overflows += overflows;
#if FIXED
    int64_t sum = 0;
    uint64_t low = 0, high = 0;
    EACH_PATH(i) {
        const int32_t difference = work->results[0][i] - work->results[1][i];
        const uint64_t square = (int64_t)difference * difference;
        sum += difference;
        low += square & 0xFFFFFFFF;
        high += square >> 32;
    }
    sums->sum += sum, sums->squares_low += low, sums->squares_high += high;
#endif
}

/* Runs the job's `count` samples from `first_block` on, and stores the fine values, then the
 * coarse ones, in `values` unless that is NULL. Returns 0 if memory ran out. */
int run(const Job *job, const Coefficients *fine_in, const Coefficients *coarse_in, Sums *sums,
        double *values) {
    Work *work = aligned_alloc(64, sizeof *work);
    if (!work) return 0;
    memset(work->draws, 0, sizeof work->draws);
#if SCHEME == 1
    memset(&work->fresh, 0, sizeof work->fresh);
#endif
    memset(&work->fine, 0, sizeof work->fine);
    memset(&work->coarse, 0, sizeof work->coarse);
    const Coefficients fine = *fine_in, coarse = *coarse_in;
    const uint32_t block_samples = job->block_samples;
    const uint32_t draws = job->level ? 1u << (job->level - 1) : 1;
    if (SOBOL_DRAWS) hash(&work->shifts, job->key[0], -SHIFTS / 4);

    for (uint64_t done = 0; done < job->count; done += WIDTH * block_samples) {
        for (int which = 0; which < NOISES; which++)
            for (int fresh = 0; fresh <= (TRUE_NORMALS || (LEAN && job->long_draws)); fresh++)
                seed(&work->generators[fresh * MAX_NOISES + which], job->key[fresh * MAX_NOISES + which],
                     job->first_block + done / block_samples);
        const int32_t here = MIN(job->count - done, WIDTH * block_samples);
        work->blocks = (here - 1) / block_samples + 1;
        work->vectors = (SLOTS * work->blocks - 1) / WIDTH + 1;
        for (int i = 0; i < PATHS; i++)
            work->place[i] = i < SLOTS * work->blocks ? i % work->blocks * block_samples + i / work->blocks : here;
        warm_up(work, job);
        for (uint32_t batch = 0; batch * SLOTS < MIN(block_samples, here); batch++) {
            work->first_point = job->first_sample + done + batch * SLOTS;
            for (uint32_t draw = 0; draw < draws; draw++) {
                for (int noise = 0; noise < NOISES; noise++) prepare(work, job, noise, batch * draws + draw);
                take_draw(work, job, &fine, &coarse, draw);
            }
            const int32_t wanted = here - batch * SLOTS;
            const int slots = MIN(block_samples - batch * SLOTS, SLOTS); /* a block may end in a batch */
            for (int i = slots * work->blocks; i < SLOTS * work->blocks; i++) work->place[i] = here;
            if (job->coupled)
                finish(work, &fine, &coarse, 1, wanted, sums);
            else
                finish(work, &fine, &coarse, 0, wanted, sums);
            for (int i = 0; values && i < SLOTS * work->blocks; i++)
                for (uint64_t path = 0; path < 2 && work->place[i] < wanted; path++)
                    values[path * job->count + done + batch * SLOTS + work->place[i]] = work->results[path][i];
        }
    }
    free(work);
    return 1;
}
