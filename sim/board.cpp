// Runs a Verilog top with ports clk, rst, rx and tx, its UART on standard input and output.
// The argument is the clocks that a bit lasts. One zero byte tells that it is ready. SIGUSR1 resets
// the design. It stops with its input or its parent.

#include <poll.h>
#include <unistd.h>

#include <csignal>
#include <cstdlib>

#include "Vtop.h"
#include "verilated.h"

static const int RESET_CLOCKS = 16;
// The times of a byte without activity before the clock may rest. The longest request needs 500.
static const int QUIET_BYTES = 1024;
static const int REST_MILLISECONDS = 100;

static volatile sig_atomic_t reset_asked = 1;

// A top that has no `busy` port never rests.
template <class Top> static auto is_busy(Top &top, int) -> decltype(bool(top.busy)) {
    return top.busy;
}
template <class Top> static bool is_busy(Top &, long) { return true; }

int main(int, char **argv) {
    const int divisor = atoi(argv[1]);
    signal(SIGUSR1, [](int) { reset_asked = 1; });
    VerilatedContext context;
    Vtop top{&context};
    const pid_t parent = getppid();
    if (write(STDOUT_FILENO, "", 1) != 1) return 1;

    int quiet = 0, heard_clocks = -1;  // since the start bit on tx, if there is one
    unsigned heard = 0;
    auto tick = [&] {
        for (int level : {0, 1}) {
            top.clk = level;
            top.eval();
        }
        if (heard_clocks < 0 && (top.tx || top.rst)) return;
        quiet = 0;
        if (++heard_clocks % divisor != divisor / 2) return;
        heard = heard >> 1 | top.tx << 9;
        if (heard_clocks / divisor < 9) return;
        unsigned char byte = heard >> 1;
        if (top.tx && write(STDOUT_FILENO, &byte, 1) < 0) {}  // with nobody listening, it is lost
        heard_clocks = -1;
    };

    while (getppid() == parent) {
        if (reset_asked) {
            reset_asked = quiet = 0;
            top.rx = top.rst = 1;
            for (int clock = 0; clock < RESET_CLOCKS; clock++) tick();
            top.rst = 0;
        }
        quiet = is_busy(top, 0) ? 0 : quiet + (quiet < QUIET_BYTES);
        unsigned bits = ~0u;
        pollfd input{STDIN_FILENO, POLLIN, 0};
        if (poll(&input, 1, quiet < QUIET_BYTES ? 0 : REST_MILLISECONDS) > 0) {
            unsigned char byte;
            if (read(STDIN_FILENO, &byte, 1) != 1) break;
            bits = 1 << 9 | byte << 1;
            quiet = 0;
        }
        for (int clock = 0; clock < 10 * divisor; clock++) {
            top.rx = bits >> clock / divisor & 1;
            tick();
        }
    }
    top.final();
}
