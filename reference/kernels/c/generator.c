/* The random bits: an LFSR113 for each of the WIDTH blocks. */

INLINE uint32_t rotate(uint32_t word, int bits) { return word << bits | word >> (32 - bits); }

static void hash(Generator *generator, const uint32_t key[3], uint32_t first_block) {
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
        generator->z[0][block] = a, generator->z[1][block] = b;
        generator->z[2][block] = c, generator->z[3][block] = d;
    }
}

static void seed(Generator *generator, const uint32_t key[3], uint32_t first_block) {
    hash(generator, key, first_block);
    for (int word = 0; word < 4; word++) EACH(block, WIDTH) generator->z[word][block] |= 1u << 31;
}

/* A vector wider than the processor's would live in memory. */
#ifdef __AVX512F__
#define LANES 16
#define AND_XOR(a, mask, b) (Words)_mm512_ternarylogic_epi32((__m512i)(a), _mm512_set1_epi32(mask), (__m512i)(b), 0x6A)
#else
#ifdef __AVX2__
#define LANES 8
#else
#define LANES 4
#endif
#define AND_XOR(a, mask, b) (((a) & (mask)) ^ (b))
#endif
typedef uint32_t Words __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
#define EACH_VECTOR(v) _Pragma("GCC unroll 16") for (int v = 0; v < WIDTH / LANES; v++)
#define EACH_STATE(v, n) EACH_VECTOR(v) _Pragma("GCC unroll 4") for (int n = 0; n < 4; n++)
#define TAUSWORTHE(z, k, q, s) (z = AND_XOR(z << s, ~0u << (32 - k + s), ((z << q) ^ z) >> (k - s)))

/* Each slot's words overwrite those that the slot before made for blocks not in use.
 * Inlined, the round of a long draw gets computed whether it is wanted or not. */
__attribute__((noinline)) static void next_round(Generator *restrict generator, uint32_t *restrict words, int blocks,
                                                 int slots) {
    Words z[WIDTH / LANES][4];
    EACH_STATE(v, n) z[v][n] = ((Words *)generator->z[n])[v];
    for (long slot = 0; slot < slots; slot++)
        EACH_VECTOR(v)
            ((Words *)(words + slot * blocks))[v] = TAUSWORTHE(z[v][0], 31, 6, 18) ^ TAUSWORTHE(z[v][1], 29, 2, 2) ^
                                                    TAUSWORTHE(z[v][2], 28, 13, 7) ^ TAUSWORTHE(z[v][3], 25, 3, 13);
    EACH_STATE(v, n) ((Words *)generator->z[n])[v] = z[v][n];
}

/* A lean core leaves the low word of a long draw at zero, and floating point takes a fresh one. */
INLINE void next_draw(Work *work, int generator, Draw *draw, int long_draws) {
    if (long_draws && !(LEAN && FIXED)) {
        next_round(&work->generators[LEAN * NOISES + generator], draw->low, work->blocks, SLOTS);
        follow_paths(work, draw->low);
    }
    next_round(&work->generators[generator], draw->high, work->blocks, SLOTS);
    follow_paths(work, draw->high);
}

INLINE int64_t field(const Draw *draw, int i, int skip, int bits) {
    return ((uint64_t)draw->high[i] << 32 | draw->low[i]) << skip >> (64 - bits);
}
