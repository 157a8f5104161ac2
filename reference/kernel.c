/* Runs a job as layout.py describes, on WIDTH blocks at once. The twin and the compiled float64
 * reference are this one kernel with different numbers, so they cannot disagree on the bits.
 *
 * Arrays of PATHS entries are indexed by slot * blocks + block, so that a job with fewer blocks
 * than WIDTH has fewer vectors to step. The tables and the tree always do them all, as their short
 * loops are faster unrolled. Every loop over paths vectorises.
 */

#ifdef __AVX512F__
#include <immintrin.h>
#endif

#define EACH(i, count) _Pragma("GCC ivdep") for (int i = 0, end = (count); i < end; i++)
#define EACH_PATH(i) EACH(i, work->vectors * WIDTH)
#define ALIGNED __attribute__((aligned(64)))
#define TABLE_BITS 14 /* shorter words read their value from a table made when loading */

typedef struct {
    uint32_t key[2 * MAX_NOISES][3];
    uint32_t level, coupled, long_draws, batches_per_block, first_block, count;
} Job;

typedef struct {
    int64_t sum;
    uint64_t squares_low, squares_high, overflows, faults;
} Sums;

typedef struct { uint32_t z[4][WIDTH]; } Generator;
typedef struct { uint32_t high[PATHS], low[PATHS]; } ALIGNED Draw;

#define COLUMN(type, name) type name[PATHS] ALIGNED;
typedef struct { STATES(COLUMN) } Paths;

typedef struct {
    Generator generators[2 * MAX_NOISES];
    Draw draws[NOISES];
#if SCHEME == 1
    Draw fresh; /* refines q-bit normals to true ones */
    number normals[NOISES][2][PATHS];
#else
    number node[PATHS], lowest_nodes[NOISES][PATHS];
    number stack[NOISES][2][MAX_LEVEL][2][PATHS]; /* fine or coarse, height, left or right */
#endif
    Paths fine, coarse;
    int32_t place[PATHS]; /* of each path's first sample, among those of the WIDTH blocks */
    number results[2][PATHS]; /* fine and coarse */
    int blocks, vectors;
} ALIGNED Work;

/* Random bits */

INLINE uint32_t rotate(uint32_t word, int bits) { return word << bits | word >> (32 - bits); }

static void seed(Generator *generator, const uint32_t key[3], uint32_t first_block) {
    EACH(block, WIDTH) {
        uint32_t a = key[0], b = key[1], c = key[2], d = first_block + block;
#pragma GCC unroll 32
        for (int half = 0; half < HASH_HALF_ROUNDS; half++) {
            const uint32_t left = a + b, right = c + d;
            a = right;
            b = rotate(b, half % 2 ? 7 : 5) ^ left;
            c = rotate(left, 16);
            d = rotate(d, half % 2 ? 13 : 8) ^ right;
        }
        generator->z[0][block] = a | 1u << 31;
        generator->z[1][block] = b | 1u << 31;
        generator->z[2][block] = c | 1u << 31;
        generator->z[3][block] = d | 1u << 31;
    }
}

typedef uint32_t Words __attribute__((vector_size(4 * WIDTH)));
#ifdef __AVX512F__
#define AND_XOR(a, mask, b) (Words)_mm512_ternarylogic_epi32((__m512i)(a), _mm512_set1_epi32(mask), (__m512i)(b), 0x6A)
#else
#define AND_XOR(a, mask, b) (((a) & (mask)) ^ (b))
#endif
#define TAUSWORTHE(z, k, q, s) (z = AND_XOR(z << s, ~0u << (32 - k + s), ((z << q) ^ z) >> (k - s)))

/* Each slot's words overwrite those that the slot before made for blocks not in use.
 * Inlined, the round of a long draw gets computed whether it is wanted or not. */
__attribute__((noinline)) static void next_round(Generator *restrict generator, uint32_t *restrict words, int blocks) {
    Words z[4];
    memcpy(z, generator->z, sizeof z);
    for (int slot = 0; slot < SLOTS; slot++) {
        const Words word = TAUSWORTHE(z[0], 31, 6, 18) ^ TAUSWORTHE(z[1], 29, 2, 2) ^
                           TAUSWORTHE(z[2], 28, 13, 7) ^ TAUSWORTHE(z[3], 25, 3, 13);
        memcpy(words + slot * blocks, &word, sizeof word);
    }
    memcpy(generator->z, z, sizeof z);
}

INLINE void next_draw(Work *work, int generator, Draw *draw, int long_draws) {
    if (long_draws) next_round(&work->generators[generator], draw->low, work->blocks);
    next_round(&work->generators[generator], draw->high, work->blocks);
}

INLINE int64_t field(const Draw *draw, int i, int skip, int bits) {
    return ((uint64_t)draw->high[i] << 32 | draw->low[i]) << skip >> (64 - bits);
}

/* Plain loads beat both gather instructions and the vectoriser's imitation of them. */
__attribute__((noinline, optimize("no-tree-vectorize")))
static void gather(number *restrict out, const number *table, const uint32_t *words, int shift, uint32_t mask) {
    for (long i = 0; i < PATHS; i += WIDTH)
#pragma GCC unroll 16
        for (long j = 0; j < WIDTH; j++) out[i + j] = table[words[i + j] >> shift & mask];
}

INLINE void choose(number *restrict out, const number *table, const uint32_t *words, int skip) {
    const number a = table[0], b = table[1], c = table[2], d = table[3];
    EACH(i, PATHS) {
        const int32_t high = words[i] << skip, low = words[i] << (skip + 1);
        const number lower = low < 0 ? b : a, upper = low < 0 ? d : c;
        out[i] = high < 0 ? upper : lower;
    }
}

#if defined(__AVX512F__) && FIXED
/* A short table is faster in registers: each permutation reads 32 entries, and the higher bits of
 * the index choose among the answers. */
INLINE void permute(number *restrict out, const number *table, const uint32_t *words, int shift, int bits) {
    const __m512i *restrict rows = (const __m512i *)table;
#pragma GCC unroll 8
    for (int i = 0; i < PATHS; i += WIDTH) {
        __m512i index = _mm512_srli_epi32(_mm512_load_si512(words + i), shift), answers[8];
        if (bits < 4 && shift + bits < 32) index = _mm512_and_si512(index, _mm512_set1_epi32((1 << bits) - 1));
#pragma GCC unroll 8
        for (int n = 0; n < 1 << MAX(bits - 5, 0); n++)
            answers[n] = bits < 5 ? _mm512_permutexvar_epi32(index, rows[0])
                                  : _mm512_permutex2var_epi32(rows[2 * n], index, rows[2 * n + 1]);
#pragma GCC unroll 8
        for (int bit = 5; bit < bits; bit++) {
            const __mmask16 set = _mm512_test_epi32_mask(index, _mm512_set1_epi32(1 << bit));
#pragma GCC unroll 16
            for (int n = 0; n < 1 << (bits - bit - 1); n++)
                answers[n] = _mm512_mask_mov_epi32(answers[2 * n], set, answers[2 * n + 1]);
        }
        _mm512_storeu_si512(out + i, answers[0]);
    }
}
#endif

/* out = table[the `bits` bits of each word that follow its first `skip`] */
INLINE void look_up(number *restrict out, const number *restrict table, const uint32_t *restrict words,
                    int skip, int bits) {
    const int shift = 32 - skip - bits;
#if defined(__AVX512F__) && FIXED
#pragma GCC unroll 8
    for (int known = 1; known <= 8; known++) /* so that each copy has a constant size */
        if (bits == known) return permute(out, table, words, shift, known);
#endif
    if (bits == 2) return choose(out, table, words, skip);
    gather(out, table, words, shift, (1u << bits) - 1);
}

/* Increments. `prepare` does what needs a table, and leaves the rest to `increments`, which runs
 * inside the loop of the Euler steps. Level 0 has `only_increment`. */

typedef struct { number first, second, coarse; } Increments;

#if SCHEME == 1

static number normals[1 << TABLE_BITS] ALIGNED;
static int16_t short_normals[1 << TABLE_BITS] ALIGNED;

__attribute__((constructor)) static void fill_tables(void) {
    for (int word = 0; BITS <= TABLE_BITS && word < 1 << MIN(BITS, TABLE_BITS); word++)
        short_normals[word] = normals[word] = normal_value(word);
}

#if defined(__AVX512BW__) && SHORT_NORMALS && BITS >= 6 && BITS <= 10
#define PAIRED_LOOK_UP 1

/* As `permute`, but in 16-bit lanes, which take both words of a draw at once. */
INLINE void look_up_pairs(number out[restrict 2][PATHS], const uint32_t *restrict words) {
    const __m512i *rows = (const __m512i *)short_normals;
#pragma GCC unroll 1
    for (int i = 0; i < PATHS; i += WIDTH) {
        const __m512i draw = _mm512_load_si512(words + i);
        const __m512i index = _mm512_mask_blend_epi16(0xAAAAAAAA, _mm512_srli_epi32(draw, 32 - 2 * BITS),
                                                      _mm512_srli_epi32(draw, 16 - BITS));
        __m512i answers[1 << (BITS - 6)];
#pragma GCC unroll 16
        for (int n = 0; n < 1 << (BITS - 6); n++)
            answers[n] = _mm512_permutex2var_epi16(rows[2 * n], index, rows[2 * n + 1]);
#pragma GCC unroll 4
        for (int bit = 6; bit < BITS; bit++) {
            const __mmask32 set = _mm512_test_epi16_mask(index, _mm512_set1_epi16(1 << bit));
#pragma GCC unroll 8
            for (int n = 0; n < 1 << (BITS - bit - 1); n++)
                answers[n] = _mm512_mask_mov_epi16(answers[2 * n], set, answers[2 * n + 1]);
        }
        _mm512_storeu_si512(out[0] + i, _mm512_srai_epi32(answers[0], 16));
        _mm512_storeu_si512(out[1] + i, _mm512_srai_epi32(_mm512_slli_epi32(answers[0], 16), 16));
    }
}
#endif

static void warm_up(Work *work, const Job *job) {}

INLINE void prepare(Work *restrict work, const Job *job, int noise, uint32_t number_in_block) {
    Draw *draw = &work->draws[noise];
    next_draw(work, noise, draw, job->long_draws);
#if PAIRED_LOOK_UP
    if (job->level) return look_up_pairs(work->normals[noise], draw->high);
#endif
    if (TRUE_NORMALS) next_draw(work, MAX_NOISES + noise, &work->fresh, 1);
    for (int second = job->level == 0; second < 2; second++) {
        number *restrict out = work->normals[noise][second];
#if TRUE_NORMALS
        const uint32_t *shares = second ? work->fresh.high : work->fresh.low;
        EACH_PATH(i) {
            const double share = (shares[i] + 0.5) * 0x1p-32;
            out[i] = quantile(field(draw, i, second * BITS, BITS), share, BITS);
        }
#elif BITS <= TABLE_BITS
        look_up(out, normals, draw->high, second * BITS, BITS);
#else
        EACH_PATH(i) out[i] = normal_value(field(draw, i, second * BITS, BITS));
#endif
    }
}

INLINE number only_increment(const Work *work, int noise, int i) {
    return work->normals[noise][1][i];
}

INLINE Increments increments(const Work *work, int noise, int odd_draw, int i) {
    const number first = work->normals[noise][0][i], second = work->normals[noise][1][i];
    return (Increments){first, second, first + second};
}

#else

static number nodes[TABLE_BITS / 2][2][1 << TABLE_BITS] ALIGNED;

__attribute__((constructor)) static void fill_tables(void) {
    for (int height = 0; height < TABLE_BITS / 2 && height <= TOP_HEIGHT; height++)
        for (int root = 0; root < 2; root++)
            for (int word = 0; word < 1 << WORD_BITS_AT(height); word++)
                nodes[height][root][word] = node_value(word, height, root);
}

static void wide_values(Work *restrict work, const Draw *draw, int height, int root) {
    if (height < TABLE_BITS / 2) __builtin_unreachable();
    EACH(i, PATHS) work->node[i] = node_value(field(draw, i, 2, WORD_BITS_AT(height)), height, root);
}

/* Draws the node at `rung` of the stack, for both paths. Rung 0 holds the sums of two fine steps,
 * and single coarse steps. `side` says which child of its parent the node is. */
INLINE void descend(Work *restrict work, const Job *job, int noise, int rung, int root, int side) {
    Draw *draw = &work->draws[noise];
    next_draw(work, noise, draw, job->long_draws);
#pragma GCC unroll 2
    for (int coarse = 0; coarse < 2; coarse++) {
        number(*stack)[2][PATHS] = work->stack[noise][coarse];
        number *restrict left = stack[rung][0], *restrict right = stack[rung][1];
        const number *restrict parent = stack[rung + 1][side];
        const int height = rung + 1 - coarse;
        if (height < TABLE_BITS / 2)
            look_up(work->node, nodes[height][root], draw->high, 2, WORD_BITS_AT(height));
        else
            wide_values(work, draw, height, root);
        if (root) {
            EACH(i, PATHS) left[i] = right[i] = work->node[i];
        } else {
            EACH(i, PATHS) {
                left[i] = halve(parent[i]) + work->node[i];
                right[i] = parent[i] - left[i];
            }
        }
    }
}

/* Compiled once, for the rare rungs. */
__attribute__((noinline))
static void descend_anywhere(Work *restrict work, const Job *job, int noise, int rung, int root, int side) {
    descend(work, job, noise, rung, root, side);
}

static void warm_up(Work *work, const Job *job) {
    for (int top = (int)job->level - 1, rung = top; rung > 0; rung--)
        for (int noise = 0; noise < NOISES; noise++) descend_anywhere(work, job, noise, rung, rung == top, 0);
}

INLINE void prepare(Work *restrict work, const Job *job, int noise, uint32_t number_in_block) {
    Draw *draw = &work->draws[noise];
    if (job->level == 0) {
        next_draw(work, noise, draw, 0);
        return look_up(work->lowest_nodes[noise], nodes[0][1], draw->high, 2, 2);
    }
    const uint32_t before = number_in_block - 1;
    const int top = job->level - 1, rung = __builtin_ctz(before | 1u << top), side = ~before >> (rung + 1) & 1;
    switch (rung < top ? rung : -1) { /* seven draws in eight get a copy with constant tables */
    case 0: descend(work, job, noise, 0, 0, side); break;
    case 1: descend(work, job, noise, 1, 0, side); break;
    case 2: descend(work, job, noise, 2, 0, side); break;
    default: descend_anywhere(work, job, noise, rung, rung == top, side);
    }
    look_up(work->lowest_nodes[noise], nodes[0][0], draw->high, 0, 2);
}

INLINE number only_increment(const Work *work, int noise, int i) {
    return work->lowest_nodes[noise][i];
}

INLINE Increments increments(const Work *work, int noise, int odd_draw, int i) {
    const number pair = work->stack[noise][0][0][odd_draw][i];
    const number first = halve(pair) + work->lowest_nodes[noise][i];
    return (Increments){first, pair - first, work->stack[noise][1][0][odd_draw][i]};
}

#endif

/* Paths */

#define LOAD_FIELD(type, name) .name = paths->name[i],
#define STORE_FIELD(type, name) paths->name[i] = path.name;
INLINE Path load(const Paths *paths, int i) { return (Path){STATES(LOAD_FIELD)}; }
INLINE void store(Paths *paths, int i, Path path) { STATES(STORE_FIELD) }

#define EACH_NOISE(j) _Pragma("GCC unroll 8") for (int j = 0; j < NOISES; j++)

INLINE void only_step(Work *restrict work, const Coefficients *fine) {
    EACH_PATH(i) {
        number noise[NOISES];
        EACH_NOISE(j) noise[j] = only_increment(work, j, i);
        store(&work->fine, i, step(load(&work->fine, i), fine, 1, noise));
    }
}

INLINE void coupled_steps(Work *restrict work, const Coefficients *fine, const Coefficients *coarse,
                          int first, int odd_draw) {
    EACH_PATH(i) {
        number noise[3][NOISES];
        EACH_NOISE(j) {
            const Increments z = increments(work, j, odd_draw, i);
            noise[0][j] = z.first, noise[1][j] = z.second, noise[2][j] = z.coarse;
        }
        const Path halfway = step(load(&work->fine, i), fine, first, noise[0]);
        store(&work->fine, i, step(halfway, fine, 0, noise[1]));
        store(&work->coarse, i, step(load(&work->coarse, i), coarse, first, noise[2]));
    }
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
    const uint32_t block_samples = job->batches_per_block * SLOTS;
    const uint32_t draws = job->level ? 1u << (job->level - 1) : 1;

    for (uint64_t done = 0; done < job->count; done += WIDTH * block_samples) {
        for (int which = 0; which < NOISES; which++)
            for (int fresh = 0; fresh <= TRUE_NORMALS; fresh++)
                seed(&work->generators[fresh * MAX_NOISES + which], job->key[fresh * MAX_NOISES + which],
                     job->first_block + done / block_samples);
        const int32_t here = MIN(job->count - done, WIDTH * block_samples);
        work->blocks = (here - 1) / block_samples + 1;
        work->vectors = (SLOTS * work->blocks - 1) / WIDTH + 1;
        for (int i = 0; i < PATHS; i++)
            work->place[i] = i < SLOTS * work->blocks ? i % work->blocks * block_samples + i / work->blocks : here;
        warm_up(work, job);
        for (uint32_t batch = 0; batch < job->batches_per_block && batch * SLOTS < here; batch++) {
            for (uint32_t draw = 0; draw < draws; draw++) {
                for (int noise = 0; noise < NOISES; noise++) prepare(work, job, noise, batch * draws + draw);
                if (job->level == 0)
                    only_step(work, &fine);
                else if (draw == 0)
                    coupled_steps(work, &fine, &coarse, 1, 0);
                else
                    coupled_steps(work, &fine, &coarse, 0, draw % 2);
            }
            const int32_t wanted = here - batch * SLOTS;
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
