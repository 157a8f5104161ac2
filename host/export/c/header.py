"""The C header of an exported core: its register map, and a driver in plain C99."""

from string import Template

from bitsde.compiler.fixed.refinement import PAIRED_WEIGHT
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import FLAGS, MAGIC, WORD_BYTES, RegisterMap
from bitsde.export.heading import inert

from .coefficients import coefficient_statements, member_names
from .queue import c_queue

_HEADER = Template("""\
// The driver of the core. C99 or C++; link with -lm.
#ifndef BITSDE_${name}_H
#define BITSDE_${name}_H

#include <math.h>
#include <stdbool.h>
#include <stdint.h>

#define ${NAME}_MAGIC_VALUE UINT32_C(${magic})
#define ${NAME}_DESIGN_VALUE UINT64_C(0x${digest})
#define ${NAME}_MIN_LEVEL ${min_level} /* the coarsest whose grid holds every date */
#define ${NAME}_MAX_LEVEL ${max_level}
#define ${NAME}_FRACTION_BITS (${fraction_bits}) /* a sample's unit is 2^-FRACTION_BITS */

/* Offsets count bytes. A wide register starts with its lowest word. */
${registers}

typedef enum {
    ${NAME}_OK,
    ${NAME}_WRONG_DEVICE,   /* no bitsde core, or another design */
    ${NAME}_BAD_JOB,        /* the level, the stream or eps is out of range */
    ${NAME}_BAD_PARAMETERS, /* outside what this core can hold */
    ${NAME}_STILL_BUSY,
    ${NAME}_INCOMPLETE,     /* the job was aborted, or the core ignored a write */
    ${NAME}_QUEUE_FULL,
    ${NAME}_OVERFLOW,          /* a sample saturated or was undefined */
    ${NAME}_TOO_MUCH_BIAS,     /* export the core with a higher --max-level, or with --auto */
    ${NAME}_TOO_MUCH_ROUNDOFF  /* export it with more --precision or --bits, or with your values */
} ${name}_error;

/* A way to the registers. */
typedef struct {
    uint32_t (*read_word)(void *context, uint32_t offset);
    void (*write_word)(void *context, uint32_t offset, uint32_t word);
    void *context;
} ${name}_bus;

typedef struct {
${members}
} ${name}_parameters;

/* `count` samples of P(level) - P(level - ${stride}), or of P(level) on the coarsest level and if
 * `fine_only`. Jobs that differ in seed, stream or level are independent. The sum of a few levels'
 * means is no estimate, as it leaves out their bias and round-off: ${name}_estimate gives one. */
typedef struct {
    uint32_t level, count;
    uint64_t seed;
    uint32_t stream; /* below 2^${stream_bits} */
    bool fine_only;
} ${name}_job;

typedef struct {
    uint32_t samples, overflows, faults; /* distrust the result unless `overflows` is 0 */
    uint64_t cycles;
    uint32_t sum[${NAME}_SUM_WORDS], sum_of_squares[${NAME}_SUM_OF_SQUARES_WORDS]; /* exact */
    double mean, variance; /* of one sample, in the problem's units */
} ${name}_sums;

/* Internal names end in an underscore. */

static inline uint32_t ${name}_load_(void *base, uint32_t offset) {
    return ((volatile uint32_t *)base)[offset / 4];
}

static inline void ${name}_store_(void *base, uint32_t offset, uint32_t word) {
    ((volatile uint32_t *)base)[offset / 4] = word;
}

static inline uint64_t ${name}_get_(const ${name}_bus *bus, uint32_t offset, unsigned words) {
    uint64_t value = 0;
    for (unsigned i = 0; i < words; i++)
        value |= (uint64_t)bus->read_word(bus->context, offset + 4 * i) << 32 * i;
    return value;
}

static inline void ${name}_put_(
    const ${name}_bus *bus, uint32_t offset, unsigned words, uint64_t value) {
    for (unsigned i = 0; i < words; i++)
        bus->write_word(bus->context, offset + 4 * i, (uint32_t)(value >> 32 * i));
}

/* Wide integers are ${wide} words in two's complement. This adds a * b to `total`. */
static inline void ${name}_add_product_(uint32_t *total, const uint32_t *a, const uint32_t *b) {
    for (int i = 0; i < ${wide}; i++) {
        uint64_t carry = 0;
        for (int j = 0; i + j < ${wide}; j++) {
            carry += (uint64_t)a[i] * b[j] + total[i + j];
            total[i + j] = (uint32_t)carry;
            carry >>= 32;
        }
    }
}

static inline double ${name}_to_double_(const uint32_t *wide) {
    double value = wide[${wide} - 1] >> 31 ? -1 : 0;
    for (int i = ${wide}; i--;) value = ldexp(value, 32) + wide[i];
    return value;
}

/* The coefficients of a path of 2^level steps; false if the core cannot hold them. */
static inline bool ${name}_coefficients_(
    const ${name}_parameters *parameters, double level, double weight, int64_t *out) {
    (void)parameters, (void)level, (void)weight, (void)out;
${coefficients}
    return true;
}

/* The bus of a core that is mapped into memory at `base`. */
static inline ${name}_bus ${name}_mapped(uintptr_t base) {
    const ${name}_bus bus = {${name}_load_, ${name}_store_, (void *)base};
    return bus;
}

/* The values with which the core was exported. */
static inline ${name}_parameters ${name}_default_parameters(void) {
    const ${name}_parameters parameters = {${defaults}};
    return parameters;
}

static inline ${name}_error ${name}_identify(const ${name}_bus *bus) {
    const bool ours = ${get_magic} == ${NAME}_MAGIC_VALUE
        && ${get_design} == ${NAME}_DESIGN_VALUE;
    return ours ? ${NAME}_OK : ${NAME}_WRONG_DEVICE;
}

static inline bool ${name}_busy(const ${name}_bus *bus) {
    return ${get_status} & ${NAME}_STATUS_BUSY;
}

/* The core stays busy for a few more clocks. */
static inline void ${name}_abort(const ${name}_bus *bus) {
    bus->write_word(bus->context, ${NAME}_CONTROL_OFFSET, ${NAME}_CONTROL_ABORT);
}

/* Sets up a job and starts it. After an error, nothing has been written. */
static inline ${name}_error ${name}_start(
    const ${name}_bus *bus, const ${name}_parameters *parameters, const ${name}_job *job) {
    int64_t fine[${room}], coarse[${room}];
    const uint32_t level = job->level;
    const uint32_t above = level - ${NAME}_MIN_LEVEL; /* wraps round if the level is too low */
    if (above > level || level > ${NAME}_MAX_LEVEL || job->stream >> ${stream_bits})
        return ${NAME}_BAD_JOB;
    if (!${name}_coefficients_(parameters, level, 1.0, fine)
        || !${name}_coefficients_(parameters, ${coarse_level}, ${coarse_weight}, coarse))
        return ${NAME}_BAD_PARAMETERS;
    if (${name}_busy(bus)) return ${NAME}_STILL_BUSY;
${writes}
    bus->write_word(bus->context, ${NAME}_CONTROL_OFFSET, ${NAME}_CONTROL_START);
    return ${NAME}_OK;
}

/* Reads the last job's result. `sums` is left alone while the core is busy. */
static inline ${name}_error ${name}_read_sums(const ${name}_bus *bus, ${name}_sums *sums) {
    const uint64_t status = ${get_status};
    if (status & ${NAME}_STATUS_BUSY) return ${NAME}_STILL_BUSY;
    sums->samples = (uint32_t)${get_samples};
    sums->overflows = (uint32_t)${get_overflows};
    sums->faults = (uint32_t)${get_faults};
    sums->cycles = ${get_cycles};

    uint32_t n[${wide}] = {sums->samples}, sum[${wide}], squares[${wide}] = {0};
    for (unsigned i = 0; i < ${NAME}_SUM_WORDS; i++)
        sum[i] = sums->sum[i] = bus->read_word(bus->context, ${NAME}_SUM_OFFSET + 4 * i);
    for (unsigned i = ${NAME}_SUM_WORDS; i < ${wide}; i++) sum[i] = 0 - (sum[i - 1] >> 31);
    for (unsigned i = 0; i < ${NAME}_SUM_OF_SQUARES_WORDS; i++)
        squares[i] = sums->sum_of_squares[i] =
            bus->read_word(bus->context, ${NAME}_SUM_OF_SQUARES_OFFSET + 4 * i);

    /* n * squares - sum * sum cancels badly in floating point. Here -sum is ~sum + 1. */
    uint32_t spread[${wide}], inverted[${wide}];
    for (int i = 0; i < ${wide}; i++) {
        spread[i] = sum[i];
        inverted[i] = ~sum[i];
    }
    ${name}_add_product_(spread, sum, inverted);
    ${name}_add_product_(spread, n, squares);
    const double count = sums->samples, unit = ldexp(1, -${NAME}_FRACTION_BITS);
    sums->mean = count > 0 ? ${name}_to_double_(sum) * unit / count : 0;
    sums->variance = count > 1 ? ${name}_to_double_(spread) * unit * unit / count / (count - 1) : 0;

    const bool whole = sums->samples == ${get_count};
    return whole && !(status & ${NAME}_STATUS_IGNORED) ? ${NAME}_OK : ${NAME}_INCOMPLETE;
}

${estimator}${queue}#endif
""")


def c_header(registers: RegisterMap, name: str, estimator: str = "") -> str:
    """The header's text. `name` is the prefix of every identifier in it."""
    design, upper = registers.design, name.upper()
    parameters, members = design.problem.parameters, member_names(design.problem)
    declarations = [
        f"double {members[each.name]}; /* {inert(each.name)}, from {each.low:g} to {each.high:g} */"
        for each in parameters
    ]
    places = {
        each.name: f"bus, {upper}_{each.name.upper()}_OFFSET, {each.words}"
        for each in registers.values()
    }
    writes = [
        f"{name}_put_({places[register]}, {value});"
        for register, value in _job_values(registers).items()
    ]
    return _HEADER.substitute(
        {f"get_{register}": f"{name}_get_({place})" for register, place in places.items()},
        name=name,
        NAME=upper,
        magic=hex(MAGIC),
        digest=design.digest,
        min_level=design.coarsest_level,
        max_level=design.options.max_level,
        fraction_bits=design.datapath.payoff_fraction_bits,
        stream_bits=registers["stream"].width,
        registers="\n".join(_definitions(registers, upper)),
        members=_indented(declarations or ["char unused; /* the problem has no parameters */"]),
        defaults=", ".join(repr(each.value) for each in parameters) or "0",
        coefficients=_indented(coefficient_statements(design)),
        room=max(len(design.datapath.coefficients), 1),
        stride=design.stride,
        coarse_level=f"level - (above > {design.stride} ? {design.stride} : above)",
        coarse_weight=f"above > 1 ? {PAIRED_WEIGHT} : " * (design.stride == 2)
        + repr(design.scheme.coarse_weight),
        writes=_indented(writes),
        estimator=estimator,
        queue=c_queue(registers, name, list(_job_values(registers))),
        wide=registers["sum_of_squares"].words + registers["samples"].words + 1,
    )


def _indented(lines: list[str]) -> str:
    return "\n".join(f"    {line}" for line in lines)


def _definitions(registers: RegisterMap, upper: str) -> list[str]:
    lines = []
    for each in registers.values():
        start = f"#define {upper}_{each.name.upper()}"
        lines += [f"{start}_OFFSET {each.address * WORD_BYTES:#05x}u /* {each.description} */"]
        lines += [f"{start}_WORDS {each.words}u"]
        lines += [f"{start}_{k.upper()} {mask}u" for k, mask in FLAGS.get(each.name, {}).items()]
    return lines


def _job_values(registers: RegisterMap) -> dict[str, str]:
    """`RegisterMap.job_values` as C expressions."""
    values = {name: f"job->{name}" for name in ("level", "count", "seed", "stream")}
    values["coupled"] = "above > 0 && !job->fine_only"
    for path in ("fine", "coarse"):
        for index, each in enumerate(registers.design.datapath.coefficients):
            values[f"{path}_{each.name}"] = f"(uint64_t){path}[{index}]"
    any_job = Job(level=registers.design.coarsest_level, count=0, seed=0, coupled=False)
    return {name: values[name] for name in registers.job_values(any_job)}
