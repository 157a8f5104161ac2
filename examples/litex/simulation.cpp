// Clocks the SoC, and prints what its UART sends until the firmware ends the transmission.

#include <cstdio>

#include "Vsoc.h"

int main() {
    Vsoc soc;
    soc.serial_source_ready = 1;
    for (long clock = 0; clock < 200000000; clock++) {
        for (int level : {0, 1}) {
            soc.sys_clk = level;
            soc.eval();
        }
        if (soc.serial_source_valid && soc.serial_source_data == 4) {
            printf("The SoC took %ld clocks.\n", clock);
            return 0;
        }
        if (soc.serial_source_valid) putchar(soc.serial_source_data);
    }
    return 1;
}
