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

/* Returns how many paths are still pending after `draw`. */
static int sort_paths(Work *restrict work, int coupled, uint32_t draw, int pending) {
    if (draw % DRAWS_BETWEEN_SORTS != DRAWS_BETWEEN_SORTS - 1 || draw + 1 < SOBOL_DRAWS) return pending;
    if (!work->is_sorted) EACH(i, PATHS) work->origin[i] = i;
    for (int i = pending - 1; i >= 0; i--)
        if (__builtin_expect(!work->fine.PENDING[i] && !(coupled && work->coarse.PENDING[i]), 0))
            swap_paths(work, coupled, i, --pending), work->is_sorted = 1;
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
