// Runs the exported C estimator on the RTL, over AXI4-Lite. The arguments are eps and the seed.

#include <cstdio>
#include <cstdlib>

#include "Vcore.h"
#include "core.h"

static Vcore *top;

static void tick() {
    for (int level : {1, 0}) {
        top->s_axi_aclk = level;
        top->eval();
    }
}

static uint32_t read_word(void *, uint32_t offset) {
    top->s_axi_araddr = offset, top->s_axi_arvalid = 1;
    while (!top->s_axi_arready) tick();
    tick();
    top->s_axi_arvalid = 0;
    while (!top->s_axi_rvalid) tick();
    const uint32_t word = top->s_axi_rdata;
    tick();
    return word;
}

static void write_word(void *, uint32_t offset, uint32_t word) {
    top->s_axi_awaddr = offset, top->s_axi_wdata = word, top->s_axi_wstrb = 15;
    top->s_axi_awvalid = top->s_axi_wvalid = 1;
    while (!top->s_axi_awready) tick();
    tick();
    top->s_axi_awvalid = top->s_axi_wvalid = 0;
    while (!top->s_axi_bvalid) tick();
    tick();
}

int main(int, char **argv) {
    top = new Vcore;
    top->s_axi_bready = top->s_axi_rready = 1;
    top->eval();
    tick();
    top->s_axi_aresetn = 1;
    const core_bus bus = {read_word, write_word, nullptr};
    const core_parameters parameters = core_default_parameters();
    core_result result;
    const int error = core_estimate(&bus, &parameters, atof(argv[1]), atoi(argv[2]), &result);
    printf("%d %.17g %.17g %u\n", error, result.value, result.rmse, result.first_level);
}
