/* Bakhvalov's trick, on the float64 step and the generators of the kernel, which comes before this.
 *
 * Samples form a square. Each row and each column has a stream of words, and a sample's word is
 * the sum of its row's and its column's. A stream is made again from its seed for each tile of
 * ROWS x WIDTH samples that needs it, so none is stored.
 */

#define TILE (ROWS * WIDTH)
_Static_assert(TILE <= PATHS && ROWS <= WIDTH, "a tile must fit the kernel's arrays");

typedef struct {
    Generator generators[2][NOISES]; /* of the rows, and of the columns */
    uint32_t words[2][NOISES][PATHS] ALIGNED; /* of the next SLOTS steps */
    number noise[3][NOISES][TILE] ALIGNED;
    Paths fine, coarse;
} ALIGNED Tile;

INLINE void tile_noise(Tile *restrict tile, uint32_t step_number, int second) {
    const int slot = step_number % SLOTS;
    for (int noise = 0; noise < NOISES; noise++) {
        for (int side = 0; slot == 0 && side < 2; side++)
            next_round(&tile->generators[side][noise], tile->words[side][noise], WIDTH, SLOTS);
        const uint32_t *rows = tile->words[0][noise] + slot * WIDTH;
        const uint32_t *columns = tile->words[1][noise] + slot * WIDTH;
        for (int row = 0; row < ROWS; row++) {
            number *restrict out = tile->noise[second][noise] + row * WIDTH;
            const uint32_t offset = (rows[row] >> (32 - BITS)) + 1; /* the 1 is (104)'s half cell */
            EACH(i, WIDTH) {
                const uint32_t word = (offset + (columns[i] >> (32 - BITS))) & ~0u >> (32 - BITS);
                if (IS_NORMAL(noise))
                    out[i] = BITS <= TABLE_BITS ? normals[(int32_t)word] : normal_value(word);
                else
                    out[i] = exponential_value(word);
            }
        }
        if (second)
            EACH(i, TILE) tile->noise[2][noise][i] = IS_NORMAL(noise) * tile->noise[0][noise][i] + tile->noise[1][noise][i];
    }
}

static void advance_tile(Paths *restrict paths, const Coefficients *restrict c,
                         const number (*restrict noises)[TILE], const number (*restrict early)[TILE]) {
    EACH(i, TILE) {
        number noise[NOISE_INPUTS] = {0};
        EACH_NOISE(j) {
            noise[j] = noises[j][i];
            if (NOISE_INPUTS > EARLY && early) noise[EARLY + j] = early[j][i];
        }
        store(paths, i, step(load(paths, i), c, 0, noise));
    }
}

/* Stores the ROWS rows from `first_row` on, with `columns` samples each, which is a multiple of
 * WIDTH. `keys` holds three words for each generator. Returns 0 if memory ran out. */
int run_rows(const uint32_t (*keys)[3], uint32_t level, int coupled, uint32_t first_row,
             uint32_t columns, const Coefficients *fine, const Coefficients *coarse, double *values,
             int64_t *faults) {
    Tile *tile = aligned_alloc(64, sizeof *tile);
    if (!tile) return 0;
    memset(tile, 0, sizeof *tile);
    for (uint32_t column = 0; column < columns; column += WIDTH) {
        for (int noise = 0; noise < NOISES; noise++) {
            seed(&tile->generators[0][noise], keys[noise], first_row);
            seed(&tile->generators[1][noise], keys[NOISES + noise], column);
        }
        EACH(i, TILE) store(&tile->fine, i, start(fine)), store(&tile->coarse, i, start(coarse));
        for (uint32_t done = 0; done < 1u << level; done++) {
            tile_noise(tile, done, done % 2);
            advance_tile(&tile->fine, fine, tile->noise[done % 2], NULL);
            if (done % 2) advance_tile(&tile->coarse, coarse, tile->noise[2], tile->noise[0]);
        }
        for (int i = 0; i < TILE; i++) {
            const Outcome a = output_of(shared_of(load(&tile->fine, i), fine), fine, 0);
            const Outcome b = coupled ? output_of(shared_of(load(&tile->coarse, i), coarse), coarse, 0)
                                      : (Outcome){0, 0};
            const int sound = fabs(a.value) + fabs(b.value) < 1e70; /* as in paths.c */
            const uint32_t place = i / WIDTH * columns + column + i % WIDTH;
            values[place] = sound ? a.value - b.value : 0;
            faults[place] = a.faults | b.faults | !sound;
        }
    }
    free(tile);
    return 1;
}
