/* Models of the ECP5's cells, for ecp5_simulation.py. Each reads and writes `wire`, which holds a
 * byte for each wire of the netlist. All cells run on one clock. */

#include <stdint.h>

static uint8_t wire[WIRES] = {0, 1}; /* the first two are the constants */

static uint64_t get(const int *pins, int count) {
    uint64_t value = 0;
    while (count--) value = value << 1 | wire[pins[count]];
    return value;
}

static void put(const int *pins, int count, uint64_t value) {
    for (int n = 0; n < count; n++) wire[pins[n]] = value >> n & 1;
}

/* ---- Logic */

enum { LUT4, CARRY, RAM_READ, PRODUCT };
typedef struct { int kind; uint64_t *table; uint64_t setting; int in[38], out[36]; } Logic;

/* Half of a CCU2C. Its table either passes the carry on, or its two first inputs make a new one. */
static void carry(const Logic *cell) {
    int inputs = get(cell->in, 4), carry_in = wire[cell->in[4]], inject = cell->setting >> 16;
    int passes = cell->setting >> inputs & 1, made = cell->setting >> (inputs & 3) & 1;
    wire[cell->out[0]] = passes ^ (carry_in && !inject);
    wire[cell->out[1]] = passes ? carry_in : made && !inject;
}

static int64_t factor(const int *pins, int is_signed) {
    return (int64_t)get(pins, 18) - ((int64_t)(is_signed && wire[pins[17]]) << 18);
}

static void settle(const Logic *cell) {
    const int *in = cell->in;
    if (cell->kind == LUT4) wire[cell->out[0]] = cell->setting >> get(in, 4) & 1;
    if (cell->kind == CARRY) carry(cell);
    if (cell->kind == RAM_READ) put(cell->out, 4, *cell->table >> 4 * get(in, 4));
    if (cell->kind == PRODUCT)
        put(cell->out, 36, factor(in, wire[in[36]]) * factor(in + 18, wire[in[37]]));
}

/* ---- Storage. Every cell first samples its inputs, and only then does any change its outputs. */

typedef struct { int data, enable, reset, output; uint8_t start, next; } FlipFlop;

static void sample(FlipFlop *cell) {
    int kept = wire[wire[cell->enable] ? cell->data : cell->output];
    cell->next = wire[cell->reset] ? cell->start : kept;
}

typedef struct { uint64_t *table; int enable, address[4], data[4]; } SmallRam;

static void store(const SmallRam *cell) {
    int place = 4 * get(cell->address, 4);
    if (wire[cell->enable]) *cell->table ^= ((*cell->table >> place ^ get(cell->data, 4)) & 15) << place;
}

/* One port of a DP16KD, which has 2048 bytes of 9 bits. A narrow word leaves out the ninth bits. */
typedef struct {
    uint8_t *bits;
    int width, enable, write, address[14], data[36], out[36];
    uint64_t next;
} RamPort;

static int place_of(const RamPort *port, int bit) {
    int address = get(port->address, 14), width = port->width;
    if (width >= 9) return address / (width / 9 * 8) * width + bit;
    address = address / width * width + bit;
    return address / 8 * 9 + address % 8;
}

static void read_port(RamPort *port) {
    if (!wire[port->enable]) return;
    port->next = 0;
    for (int n = port->width; n--;) port->next = port->next << 1 | port->bits[place_of(port, n)];
}

/* In words of several bytes, the lowest address pins enable the bytes. */
static void write_port(const RamPort *port) {
    for (int n = 0; n < port->width && wire[port->enable] && wire[port->write]; n++)
        if (port->width < 18 || wire[port->address[n / 9]])
            port->bits[place_of(port, n)] = wire[port->data[n]];
}

#include "netlist.h"

#define EACH(cell, cells) \
    for (__auto_type cell = cells; cell < cells + sizeof cells / sizeof *cells; cell++)

void power_up(void) {
    EACH(cell, flip_flops) wire[cell->output] = cell->start;
}

/* One clock with `rx` on the UART's input. Returns the UART's output. */
int tick(int rx) {
    wire[RX] = rx;
    EACH(cell, logic) settle(cell);
    EACH(cell, flip_flops) sample(cell);
    EACH(cell, ram_ports) read_port(cell);
    EACH(cell, ram_ports) write_port(cell);
    EACH(cell, small_rams) store(cell);
    int tx = wire[TX];
    EACH(cell, flip_flops) wire[cell->output] = cell->next;
    EACH(cell, ram_ports) put(cell->out, cell->width, cell->next);
    return tx;
}
