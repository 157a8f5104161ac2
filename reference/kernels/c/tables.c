/* Reads a table for all paths at once. */

/* Plain loads beat both gather instructions and the vectoriser's imitation of them. */
__attribute__((noinline, optimize("no-tree-vectorize")))
static void gather(number *restrict out, const number *table, const uint32_t *words, int shift, uint32_t mask,
                   long paths) {
    for (long i = 0; i < paths; i += WIDTH)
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

/* out = table[the `bits` bits of each word that follow its first `skip`], for at least so many `paths` */
INLINE void look_up(number *restrict out, const number *restrict table, const uint32_t *restrict words,
                    int skip, int bits, int paths) {
    const int shift = 32 - skip - bits;
#if defined(__AVX512F__) && FIXED
#pragma GCC unroll 8
    for (int known = 1; known <= 8; known++) /* so that each copy has a constant size */
        if (bits == known) return permute(out, table, words, shift, known);
#endif
    if (bits == 2) return choose(out, table, words, skip);
    gather(out, table, words, shift, (1u << bits) - 1, paths);
}
