/* Estimates the price on the core, and prints it on the SoC's UART. */

#include <stdio.h>

#include "csr.h"
#include "sde.h"

#define END_OF_TRANSMISSION 4 /* ends the simulation */

static int send(char letter, FILE *file) {
    (void)file;
    while (*(volatile uint32_t *)CSR_UART_TXFULL_ADDR) {}
    *(volatile uint32_t *)CSR_UART_RXTX_ADDR = (uint8_t)letter;
    return letter;
}

static FILE uart = FDEV_SETUP_STREAM(send, NULL, NULL, _FDEV_SETUP_WRITE);
FILE *const stdout = &uart;

int main(void) {
    const sde_bus bus = sde_mapped(CORE_ADDRESS);
    const sde_parameters parameters = sde_default_parameters();
    sde_result result;

    const sde_error error = sde_estimate(&bus, &parameters, EPS, 1, &result);
    printf("status %d: %.3f +- %.3f, from %lu steps on levels %lu to %lu\n", error, result.value,
           result.rmse, (unsigned long)result.steps, result.first_level, result.last_level);
    putchar(END_OF_TRANSMISSION);
    for (;;) {}
}
