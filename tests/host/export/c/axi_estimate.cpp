// Runs the exported C estimator on the RTL, over AXI4-Lite. It sleeps until the interrupt comes.
// The arguments are eps, the seed, and any new values of the parameters in their order.

#include <cstdio>
#include <cstdlib>

#include "axi_manager.h"
#include "core.h"

static bool sleep_until_the_interrupt(void *count) {
    while (!top->irq) tick();
    ++*static_cast<unsigned *>(count);
    return false;
}

int main(int argc, char **argv) {
    reset();
    const core_bus bus = {read_word, write_word, nullptr};
    core_parameters parameters = core_default_parameters();
    for (int n = 3; n < argc; n++) reinterpret_cast<double *>(&parameters)[n - 3] = atof(argv[n]);
    unsigned interrupts = 0;
    const core_settings settings = {0, sleep_until_the_interrupt, &interrupts};
    core_result result;
    const int error =
        core_estimate_with(&bus, &parameters, atof(argv[1]), atoi(argv[2]), &settings, &result);
    printf("%d %.17g %.17g %u %u\n", error, result.value, result.rmse, result.first_level, interrupts);
}
