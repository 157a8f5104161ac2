/* A program for the header that version 0.1.0 exported for gbm-max under the name "gbm". It takes
 * the bus from its caller, and returns 0 or the line of the first check that failed. */
#include "gbm.h"

#define CHECK(condition) if (!(condition)) return __LINE__

int program(uint32_t (*read_word)(void *, uint32_t), void (*write_word)(void *, uint32_t, uint32_t),
            double *results) {
    const gbm_bus bus = {read_word, write_word, 0};
    gbm_parameters parameters = gbm_default_parameters();
    gbm_job job = {3, 500, 1, 0, false}, endless = {8, 4000000000u, 1, 0, true};
    gbm_sums sums;

    CHECK(gbm_mapped(0x1000).context == (void *)0x1000);
    CHECK(GBM_OK == 0 && GBM_WRONG_DEVICE == 1 && GBM_BAD_JOB == 2 && GBM_INCOMPLETE == 5);
    CHECK(GBM_MAX_LEVEL == 16 && GBM_FRACTION_BITS == 20 && GBM_SUM_WORDS == 3);
    CHECK(read_word(0, GBM_MAGIC_OFFSET) == GBM_MAGIC_VALUE && gbm_identify(&bus) == GBM_OK);

    CHECK(gbm_start(&bus, &parameters, &endless) == GBM_OK);
    CHECK(gbm_start(&bus, &parameters, &job) == GBM_STILL_BUSY);
    gbm_abort(&bus);
    while (read_word(0, GBM_STATUS_OFFSET) & GBM_STATUS_BUSY) {}
    CHECK(gbm_read_sums(&bus, &sums) == GBM_INCOMPLETE);

    parameters.p_sigma = 0.5;
    CHECK(gbm_start(&bus, &parameters, &job) == GBM_BAD_PARAMETERS);
    parameters.p_sigma = 0.3;
    CHECK(gbm_start(&bus, &parameters, &job) == GBM_OK);
    while (gbm_busy(&bus)) {}
    CHECK(gbm_read_sums(&bus, &sums) == GBM_OK);
    CHECK(sums.samples == 500 && !sums.overflows && !sums.faults && sums.cycles > 4000);
    results[0] = sums.mean, results[1] = sums.variance;
    results[2] = sums.sum[0], results[3] = sums.sum_of_squares[0];
    return 0;
}
