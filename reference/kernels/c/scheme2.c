/* Scheme 2's increments, by a depth-first walk of both trees. */

static number nodes[TABLE_BITS / 2][2][1 << TABLE_BITS] ALIGNED;

__attribute__((constructor)) static void fill_tables(void) {
    for (int height = 0; height < TABLE_BITS / 2 && height <= TOP_HEIGHT; height++)
        for (int root = 0; root < 2; root++)
            for (int word = 0; word < 1 << WORD_BITS_AT(height); word++)
                nodes[height][root][word] = node_value(word, height, root);
}

static void wide_values(number *restrict out, const Draw *draw, int height, int root) {
    if (height < TABLE_BITS / 2) __builtin_unreachable();
    EACH(i, PATHS) out[i] = node_value(field(draw, i, 2, WORD_BITS_AT(height)), height, root);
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
        number node[PATHS] ALIGNED;
        if (height < TABLE_BITS / 2)
            look_up(node, nodes[height][root], draw->high, 2, WORD_BITS_AT(height), PATHS);
        else
            wide_values(node, draw, height, root);
        if (root) {
            EACH(i, PATHS) left[i] = right[i] = node[i];
        } else {
            EACH(i, PATHS) {
                left[i] = halve(parent[i]) + node[i];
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
        /* The one step is the second of a pair whose sum is zero. */
        look_up(work->lowest_nodes[noise], nodes[0][1], draw->high, 2, 2, PATHS);
        EACH(i, PATHS) work->lowest_nodes[noise][i] *= -1, work->stack[noise][0][0][0][i] = 0;
        return;
    }
    const uint32_t before = number_in_block - 1;
    const int top = job->level - 1, rung = __builtin_ctz(before | 1u << top), side = ~before >> (rung + 1) & 1;
    switch (rung < top ? rung : -1) { /* seven draws in eight get a copy with constant tables */
    case 0: descend(work, job, noise, 0, 0, side); break;
    case 1: descend(work, job, noise, 1, 0, side); break;
    case 2: descend(work, job, noise, 2, 0, side); break;
    default: descend_anywhere(work, job, noise, rung, rung == top, side);
    }
    look_up(work->lowest_nodes[noise], nodes[0][0], draw->high, 0, 2, PATHS);
}

INLINE number fine_increment(const Work *work, int noise, int odd_draw, int second, int i) {
    const number pair = work->stack[noise][0][0][odd_draw][i];
    const number first = halve(pair) + work->lowest_nodes[noise][i];
    return second ? pair - first : first;
}

INLINE number coarse_increment(const Work *work, int noise, int odd_draw, int i) {
    return work->stack[noise][1][0][odd_draw][i];
}
