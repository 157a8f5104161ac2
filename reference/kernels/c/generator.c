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

/* A lean core leaves the low word of a long draw at zero, and floating point takes a fresh one. */
INLINE void next_draw(Work *work, int generator, Draw *draw, int long_draws) {
    if (long_draws && !(LEAN && FIXED))
        next_round(&work->generators[LEAN * MAX_NOISES + generator], draw->low, work->blocks);
    next_round(&work->generators[generator], draw->high, work->blocks);
}

INLINE int64_t field(const Draw *draw, int i, int skip, int bits) {
    return ((uint64_t)draw->high[i] << 32 | draw->low[i]) << skip >> (64 - bits);
}
