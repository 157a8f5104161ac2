/* Scheme 1's increments. */

static number normals[1 << TABLE_BITS] ALIGNED, exponentials[EXPONENTIALS ? 1 << TABLE_BITS : 1] ALIGNED;
static int16_t short_normals[1 << TABLE_BITS] ALIGNED;

__attribute__((constructor)) static void fill_tables(void) {
    for (int word = 0; BITS <= TABLE_BITS && word < 1 << MIN(BITS, TABLE_BITS); word++) {
        short_normals[word] = normals[word] = normal_value(word);
        if (EXPONENTIALS) exponentials[word] = exponential_value(word);
    }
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

#if SOBOL_DRAWS
/* Replaces a leading draw by the digits of each path's Sobol' point. */
static void put_points(Work *restrict work, int noise, int draw) {
    const int number = noise * SOBOL_DRAWS + draw;
    const uint32_t shift = work->shifts.z[number % 4][number / 4] >> (32 - 2 * BITS);
    uint32_t *restrict words = work->draws[noise].high;
    static const uint32_t columns[][POINT_BITS] = {SOBOL_COLUMNS};
    EACH_PATH(i) {
        const uint32_t point = work->first_point + work->place[i];
        uint32_t digits = shift;
#pragma GCC unroll 32
        for (int bit = 0; bit < POINT_BITS; bit++) digits ^= columns[number][bit] & -(point >> bit & 1);
        words[i] = digits << (32 - 2 * BITS);
    }
}
#endif

INLINE void prepare(Work *restrict work, const Job *job, int noise, uint32_t number_in_block) {
    Draw *draw = &work->draws[noise];
    next_draw(work, noise, draw, job->long_draws);
#if SOBOL_DRAWS
    const uint32_t number_in_path = number_in_block & ((1u << job->level) - 1) >> 1;
    if (job->takes_points && number_in_path < SOBOL_DRAWS) put_points(work, noise, number_in_path);
#endif
#if PAIRED_LOOK_UP
    if (job->level && IS_NORMAL(noise)) return look_up_pairs(work->normals[noise], draw->high);
#endif
    if (TRUE_NORMALS) next_draw(work, NOISES + noise, &work->fresh, 1);
    for (int second = job->level == 0; second < 2; second++) {
        number *restrict out = work->normals[noise][second];
#if TRUE_NORMALS
        const uint32_t *shares = second ? work->fresh.high : work->fresh.low;
        if (IS_NORMAL(noise))
            true_values(1, work, out, draw, second * BITS, shares);
        else
            true_values(0, work, out, draw, second * BITS, shares);
#elif BITS <= TABLE_BITS
        look_up(out, IS_NORMAL(noise) ? normals : exponentials, draw->high, second * BITS, BITS, work->vectors * WIDTH);
#else
        if (IS_NORMAL(noise))
            EACH_PATH(i) out[i] = normal_value(field(draw, i, second * BITS, BITS));
        else
            EACH_PATH(i) out[i] = exponential_value(field(draw, i, second * BITS, BITS));
#endif
    }
}

INLINE number fine_increment(const Work *work, int noise, int odd_draw, int second, int i) {
    return (work->normals[noise][second] + (TRUE_NORMALS ? work->first_value : 0))[i];
}

INLINE number coarse_increment(const Work *work, int noise, int odd_draw, int i) {
    return (IS_NORMAL(noise) ? fine_increment(work, noise, 0, 0, i) : 0) + fine_increment(work, noise, 0, 1, i);
}
