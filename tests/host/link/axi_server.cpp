// Serves the exported core's AXI4-Lite port. Each line "r|w|x|c offset word" is a read, a write, a
// reset or a wait of up to `word` clocks. The answer has the response, the word and irq.

#include <cstdio>

#include "axi_manager.h"

int main() {
    reset();
    char command;
    unsigned offset, word;
    while (scanf(" %c %u %u", &command, &offset, &word) == 3) {
        if (command == 'r') word = read_word(nullptr, offset);
        if (command == 'w') write_word(nullptr, offset, word);
        if (command == 'x') reset();
        if (command == 'c')
            for (unsigned clock = 0; clock < word && (clock < 2 || top->busy); clock++) tick();
        if (command == 'c') tick();
        printf("%u %u %u\n", response, word, top->irq);
        fflush(stdout);
    }
}
