/* Steps the paths. */

#define LOAD_FIELD(type, name) .name = paths->name[i],
#define STORE_FIELD(type, name) paths->name[i] = path.name;
INLINE Path load(const Paths *paths, int i) { return (Path){STATES(LOAD_FIELD)}; }
INLINE void store(Paths *paths, int i, Path path) { STATES(STORE_FIELD) }

#define EACH_NOISE(j) _Pragma("GCC unroll 64") for (int j = 0; j < NOISES; j++)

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
    if (FIXED && IS_SHORT && job->coupled && draw == 0) return short_steps(work, fine, coarse, 1, 0);
    if (IS_SHORT && job->coupled) return short_steps(work, fine, coarse, 0, draw % 2);
    fine_steps(work, fine, draw == 0, draw % 2, 0, 1);
    fine_steps(work, fine, 0, draw % 2, 1, 0);
    if (job->coupled) coarse_steps(work, coarse, draw == 0, draw % 2);
}

/* Runs a job batch by batch. A batch has a sample for each slot of each of the WIDTH blocks. */

/* The job has `count` samples from `first_block` on. Returns NULL if memory ran out. */
Work *begin(const Job *job, const Coefficients *fine, const Coefficients *coarse) {
    Work *work = aligned_alloc(64, sizeof *work);
    if (!work) return 0;
    memset(work->draws, 0, sizeof work->draws);
#if SCHEME == 1
    memset(&work->fresh, 0, sizeof work->fresh);
#endif
    memset(&work->fine, 0, sizeof work->fine);
    memset(&work->coarse, 0, sizeof work->coarse);
    work->job = *job, work->coefficients[0] = *fine, work->coefficients[1] = *coarse;
    work->done = work->batch = work->is_sorted = work->first_value = work->turns = 0;
    if (SOBOL_DRAWS) hash(&work->shifts, job->key[0], -SHIFTS / 4);
    return work;
}

INLINE void begin_blocks(Work *restrict work, const Job *job, int32_t samples) {
    /* A free job takes the words of all WIDTH generators, however few blocks it has. */
    const uint32_t first_block = (job->first_block + work->done / job->block_samples) * (IS_FREE(job) ? WIDTH : 1);
    for (int which = 0; which < NOISES; which++)
        for (int fresh = 0; fresh <= (TRUE_NORMALS || (LEAN && job->long_draws)); fresh++)
            seed(&work->generators[fresh * NOISES + which], job->key[fresh * NOISES + which], first_block);
    work->used = SLOTS;
    work->blocks = (samples - 1) / job->block_samples + 1;
    work->vectors = (SLOTS * work->blocks - 1) / WIDTH + 1;
    for (int i = 0; i < PATHS; i++)
        work->place[i] = i < SLOTS * work->blocks ? i % work->blocks * job->block_samples + i / work->blocks : samples;
    warm_up(work, job);
}

/* Steps the next batch's paths to their ends. Returns 0 if the job has no more. */
int next_batch(Work *restrict work) {
    const Job job = work->job;
    const Coefficients fine = work->coefficients[0], coarse = work->coefficients[1];
    if (work->done >= job.count) return 0;
    const uint32_t draws = job.level ? 1u << (job.level - 1) : 1, batch = work->batch;
    const int32_t samples = MIN(job.count - work->done, WIDTH * job.block_samples);
    if (!batch) begin_blocks(work, &job, samples);
    work->first_point = job.first_sample + work->done + batch * SLOTS;
#if !FIXED /* the core's step picks the start itself, when it is the `first` */
    EACH_PATH(i) store(&work->fine, i, start(&fine));
    if (job.coupled) EACH_PATH(i) store(&work->coarse, i, start(&coarse));
#endif
    const int slots = MIN(job.block_samples - batch * SLOTS, SLOTS); /* a block may end in a batch */
    for (int i = slots * work->blocks; i < SLOTS * work->blocks; i++) work->place[i] = samples;
    work->wanted = samples - batch * SLOTS, work->is_split = 0;
    int pending = SLOTS * work->blocks;
    for (uint32_t draw = 0; draw < draws && (pending || !IS_FREE(&job)); draw++) {
        if (IS_FREE(&job))
            take_free_values(work);
        else
            for (int noise = 0; noise < NOISES; noise++) prepare(work, &job, noise, batch * draws + draw);
        take_draw(work, &job, &fine, &coarse, draw);
        work->turns += work->vectors;
        if (draw + 1 < draws) pending = split_paths(work, sort_paths(work, job.coupled, draw, pending));
    }
    end_families(work);
    restore_paths(work, job.coupled);
    if (++work->batch * SLOTS >= MIN(job.block_samples, samples)) work->batch = 0, work->done += samples;
    return 1;
}
