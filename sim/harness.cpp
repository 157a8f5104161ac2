// Runs the core under Verilator and serves its register bus. harness.py describes the commands.
// The arguments are the clocks that a bus access takes, and the file for a trace.

#include <cstdio>
#include <cstdlib>

#include "Vbitsde_core.h"
#include "verilated.h"
#if VM_TRACE
#include "verilated_vcd_c.h"
#endif

int main(int argc, char **argv) {
    const unsigned latency = atoi(argv[1]);
    VerilatedContext context;
    Vbitsde_core core{&context};
#if VM_TRACE
    context.traceEverOn(true);
    VerilatedVcdC trace;
    core.trace(&trace, 99);
    trace.open(argv[2]);
#endif
    auto tick = [&] {
        for (int level : {0, 1}) {
            core.clk = level;
            core.eval();
#if VM_TRACE
            trace.dump(context.time());
            context.timeInc(5000);
#endif
        }
    };

    char command;
    unsigned first, second;
    while (scanf(" %c %x %x", &command, &first, &second) == 3) {
        if (command == 'c') {
            for (unsigned clock = 0; clock < first && (clock < latency || core.busy); clock++)
                tick();
            printf("%x\n", core.busy);
        } else {
            core.bus___05Faddress = first;
            core.bus___05Fwrite_data = second;
            core.bus___05Fwrite = command == 'w';
            core.bus___05Fread = command == 'r';
            core.rst = command == 'x';
            tick();
            core.bus___05Fwrite = core.bus___05Fread = core.rst = 0;
            for (unsigned clock = 1; clock < latency; clock++) tick();
            printf("%x\n", core.bus___05Fread_data);
        }
        fflush(stdout);
    }
    core.final();
}
