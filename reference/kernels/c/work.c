/* What a kernel holds while it runs a job as bit_layout.py describes, on WIDTH blocks at once.
 *
 * Arrays of PATHS entries are indexed by slot * blocks + block, so that a job with fewer blocks
 * than WIDTH has fewer vectors to step. Short tables and the tree always do them all, as their
 * loops are faster unrolled. Every loop over paths vectorises.
 */

#ifdef __AVX512F__
#include <immintrin.h>
#endif

#define EACH(i, count) _Pragma("GCC ivdep") for (int i = 0, end = (count); i < end; i++)
#define EACH_PATH(i) EACH(i, work->vectors * WIDTH)
#define ALIGNED __attribute__((aligned(64)))
#define IS_NORMAL(noise) (!EXPONENTIALS || !(EXPONENTIALS >> (noise) & 1))
#define TABLE_BITS 14 /* shorter words read their value from a table made when loading */

typedef struct {
    uint32_t key[2 * NOISES][3];
    uint32_t level, coupled, long_draws, takes_points, is_free, splits, block_samples, first_block, first_sample, count;
    uint32_t stored_outputs;
} Job;
#define IS_FREE(job) (TRUE_NORMALS && (job)->is_free)

typedef struct { uint64_t samples, mask; } Faults;

typedef struct { uint32_t z[4][WIDTH]; } Generator;
typedef struct { uint32_t high[PATHS], low[PATHS]; } ALIGNED Draw;

#define COLUMN(type, name) type name[PATHS] ALIGNED;
typedef struct { STATES(COLUMN) } Paths;
typedef struct { SHARED(COLUMN) } SharedColumns;

typedef struct {
    double samples[TRUE_NORMALS ? OUTPUTS : 1][PATHS], weight; /* of each path that is left */
    int32_t place[PATHS], paths;
    Faults faults;
} Families;

typedef struct {
    Generator generators[2 * NOISES];
    Job job;
    Coefficients coefficients[2]; /* here and below: fine and coarse */
    Draw draws[NOISES];
#if SCHEME == 1
    Draw fresh; /* refines q-bit normals to true ones */
    number normals[NOISES][2][PATHS];
#else
    number lowest_nodes[NOISES][PATHS];
    number stack[NOISES][2][MAX_LEVEL][2][PATHS]; /* fine or coarse, height, left or right */
#endif
    Paths fine, coarse;
    int32_t place[PATHS]; /* of each path's first sample, among those of the WIDTH blocks */
    SharedColumns shared[2];
    number results[2][PATHS];
    fault_mask faults[PATHS];
    Generator shifts; /* of the Sobol' points: four in each of the first blocks */
    uint32_t first_point; /* the number in the job of the sample whose place is 0 */
    int32_t origin[PATHS]; /* where each path was before they were sorted */
    uint32_t done, batch; /* the samples before the present blocks, and the batches of those */
    int32_t wanted; /* the places from this one on have no sample in this batch */
    int blocks, vectors, is_sorted, is_split;
    int first_value, used; /* where a free job's draw begins in `normals`, and the vectors it has used up */
    uint64_t turns; /* the vectors that have taken a draw */
    Families families;
} ALIGNED Work;

/* A scheme's `prepare` does what needs a table. It leaves the rest to its `fine_increment` and
 * `coarse_increment`, which run inside the loop of the steps. */
