/* Lets the pending paths of a free job take the places of the settled ones.
 *
 * Whenever at most half of a batch is pending, each such path goes on as two of half the weight. A
 * sample is the weighted sum over a first path's family. Its mean stays as it was. The families take
 * separate noise, so their samples are uncorrelated, and their variance gives a true error bar.
 */

#if TRUE_NORMALS && defined PENDING

void take_samples(Work *restrict work, int output, Faults *faults, double *restrict samples);

/* Adds the paths from `first` up to the last to the samples of their families. */
static void add_to_families(Work *restrict work, int first) {
    Families *families = &work->families;
    double samples[PATHS] ALIGNED;
    work->vectors = (families->paths + WIDTH - 1) / WIDTH;
    EACH_PATH(i) work->place[i] = first <= i && i < families->paths ? families->place[work->origin[i]] : INT32_MAX;
    for (int output = 0; output < OUTPUTS; output++) {
        take_samples(work, output, &families->faults, samples);
        for (int i = first; i < families->paths; i++)
            families->samples[output][work->origin[i]] += families->weight * samples[i];
    }
}

#define COPY_FINE(type, name) memcpy(work->fine.name + pending, work->fine.name, pending * sizeof(type));
#define COPY_COARSE(type, name) memcpy(work->coarse.name + pending, work->coarse.name, pending * sizeof(type));

/* Returns how many paths are pending afterwards. */
static int split_paths(Work *restrict work, int pending) {
    Families *families = &work->families;
    const int room = SLOTS * work->blocks;
    if (!work->job.splits || !pending || 2 * pending > room) return pending;
    if (!work->is_split) {
        memset(families, 0, sizeof *families);
        memcpy(families->place, work->place, sizeof work->place);
        families->weight = 1, families->paths = room, work->is_split = 1;
    }
    add_to_families(work, pending);
    for (; 2 * pending <= room; pending *= 2, families->weight /= 2) {
        STATES(COPY_FINE) STATES(COPY_COARSE)
        memcpy(work->origin + pending, work->origin, pending * sizeof *work->origin);
    }
    work->vectors = (pending + WIDTH - 1) / WIDTH;
    return families->paths = pending;
}

static void end_families(Work *restrict work) {
    if (!work->is_split) return;
    add_to_families(work, 0);
    memcpy(work->place, work->families.place, sizeof work->place);
    work->is_sorted = 0;
}

/* As `take_samples`, for a batch that may have been split. */
static void take_family_samples(Work *restrict work, int output, Faults *faults, double *restrict samples) {
    if (!work->is_split) return take_samples(work, output, faults, samples);
    memcpy(samples, work->families.samples[output], sizeof *work->families.samples);
    if (!output) faults->mask |= work->families.faults.mask, faults->samples += work->families.faults.samples;
}

#else

INLINE int split_paths(Work *work, int pending) { return pending; }
INLINE void end_families(Work *work) {}
#define take_family_samples take_samples

#endif
