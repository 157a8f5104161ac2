/* Leaves out the paths whose sample is settled, which is where their field PENDING is zero.
 *
 * They are swapped to the end of the arrays, so that fewer vectors are left to step. The generators
 * still make every path's words, and each path gets its own, so no result changes.
 */

#ifdef PENDING

#define DRAWS_BETWEEN_SORTS 4

#define SWAP(type, array) { const type kept = array[i]; array[i] = array[j], array[j] = kept; }
#define SWAP_FINE(type, name) SWAP(type, work->fine.name)
#define SWAP_COARSE(type, name) SWAP(type, work->coarse.name)

INLINE void swap_paths(Work *work, int coupled, int i, int j) {
    SWAP(int32_t, work->origin) STATES(SWAP_FINE)
    if (coupled) { STATES(SWAP_COARSE) }
}

/* A bit for each of WIDTH paths. */
INLINE uint32_t settled_among(const Paths *paths, long first) {
    static const uint32_t bits[] = {1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
    uint32_t settled = 0;
#pragma GCC unroll 1
    for (long n = 0; n < WIDTH; n++) settled |= bits[n] & -!paths->PENDING[first + n];
    return settled;
}

/* Returns how many paths are still pending after `draw`. */
static int sort_paths(Work *restrict work, int coupled, uint32_t draw, int pending) {
    const int needs_its_place = draw + 1 < SOBOL_DRAWS && !IS_FREE(&work->job);
    if (draw % DRAWS_BETWEEN_SORTS != DRAWS_BETWEEN_SORTS - 1 || needs_its_place) return pending;
    if (!work->is_sorted) EACH(i, PATHS) work->origin[i] = i;
    for (int first = (pending - 1) & -WIDTH; first >= 0; first -= WIDTH) {
        uint32_t settled = settled_among(&work->fine, first) & ~(~0u << MIN(pending - first, WIDTH));
        if (coupled) settled &= settled_among(&work->coarse, first);
        for (int n; settled; settled ^= 1u << n, work->is_sorted = 1)
            n = 31 - __builtin_clz(settled), swap_paths(work, coupled, first + n, --pending);
    }
    work->vectors = (pending + WIDTH - 1) / WIDTH;
    return pending;
}

static void restore_paths(Work *restrict work, int coupled) {
    work->vectors = (SLOTS * work->blocks - 1) / WIDTH + 1;
    for (int i = 0; work->is_sorted && i < SLOTS * work->blocks; i++)
        while (work->origin[i] != i) swap_paths(work, coupled, i, work->origin[i]);
    work->is_sorted = 0;
}

/* A pending path only ever moves forward, so its word is read before that place is written. */
__attribute__((noinline, optimize("no-tree-vectorize")))
static void follow_paths(const Work *work, uint32_t *words) {
    for (long i = 0, end = work->is_sorted * work->vectors * WIDTH; i < end; i += WIDTH)
#pragma GCC unroll 16
        for (long n = 0; n < WIDTH; n++) words[i + n] = words[work->origin[i + n]];
}

#else

INLINE int sort_paths(Work *work, int coupled, uint32_t draw, int pending) { return pending; }
INLINE void restore_paths(Work *work, int coupled) {}
INLINE void follow_paths(const Work *work, uint32_t *words) {}

#endif
