// Drives the exported core's AXI4-Lite port under Verilator.

#include "Vcore.h"

static Vcore *top;
static unsigned response; // of the last access

static void tick() {
    for (int level : {1, 0}) {
        top->s_axi_aclk = level;
        top->eval();
    }
}

static void reset() {
    if (!top) top = new Vcore;
    top->s_axi_bready = top->s_axi_rready = 1, top->s_axi_aresetn = 0;
    top->eval();
    tick();
    top->s_axi_aresetn = 1;
}

static uint32_t read_word(void *, uint32_t offset) {
    top->s_axi_araddr = offset, top->s_axi_arvalid = 1;
    while (!top->s_axi_arready) tick();
    tick();
    top->s_axi_arvalid = 0;
    while (!top->s_axi_rvalid) tick();
    const uint32_t word = top->s_axi_rdata;
    response = top->s_axi_rresp;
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
    response = top->s_axi_bresp;
    tick();
}
