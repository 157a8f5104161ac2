"""The part of the C header that drives a core's queue."""

from string import Template

from bitsde.compiler.interface.job_queue import FIRST_WORD, LENGTH_SHIFT, RUN
from bitsde.compiler.interface.registers import WORD_BYTES, RegisterMap

_QUEUE = Template("""\
/* The queue runs many jobs without the host. Start with {&bus, 0, 0, 0}, add the jobs, run them,
 * and read their sums once the core is idle. */
typedef struct {
    const ${name}_bus *bus;
    uint32_t words, jobs, job_;
} ${name}_queue;

static inline void ${name}_append_(${name}_queue *queue, uint32_t word) {
    queue->bus->write_word(queue->bus->context, ${memory}u + 4 * queue->words++, word);
}

/* These two stand in for the bus, so that a job's writes become entries and its result is read
 * from the queue's memory. */
static inline void ${name}_enter_(void *queue, uint32_t offset, uint32_t word) {
    const bool starts = offset == ${NAME}_CONTROL_OFFSET;
    ${name}_append_((${name}_queue *)queue, starts ? ${run}u : offset / 4 | ${one_word}u);
    if (!starts) ${name}_append_((${name}_queue *)queue, word);
}

static inline uint32_t ${name}_recall_(void *context, uint32_t offset) {
    const ${name}_queue *queue = (const ${name}_queue *)context;
    const uint32_t result = ${memory}u + 4 * (queue->words + ${result_words} * queue->job_);
    if (offset == ${NAME}_COUNT_OFFSET) offset = ${NAME}_SAMPLES_OFFSET;
    if (offset >= ${NAME}_SAMPLES_OFFSET) offset += result - ${NAME}_SAMPLES_OFFSET;
    return queue->bus->read_word(queue->bus->context, offset);
}

static inline ${name}_error ${name}_queue_add(
    ${name}_queue *queue, const ${name}_parameters *parameters, const ${name}_job *job) {
    const ${name}_bus entries = {${name}_recall_, ${name}_enter_, queue};
    if (queue->words + ${job_words} + ${result_words} * (queue->jobs + 1) > ${queue_words})
        return ${NAME}_QUEUE_FULL;
    const ${name}_error error = ${name}_start(&entries, parameters, job);
    if (!error) queue->jobs++;
    return error;
}

static inline ${name}_error ${name}_queue_run(const ${name}_queue *queue) {
    if (${name}_busy(queue->bus)) return ${NAME}_STILL_BUSY;
    queue->bus->write_word(queue->bus->context, ${NAME}_QUEUE_START_OFFSET, queue->words);
    return ${NAME}_OK;
}

/* The jobs are numbered from 0, in the order in which they were added. */
static inline ${name}_error ${name}_queue_read(
    ${name}_queue *queue, uint32_t job, ${name}_sums *sums) {
    const ${name}_bus results = {${name}_recall_, ${name}_enter_, queue};
    if (${name}_busy(queue->bus)) return ${NAME}_STILL_BUSY;
    if (job >= ${name}_get_(queue->bus, ${NAME}_QUEUE_JOBS_OFFSET, 1)) return ${NAME}_INCOMPLETE;
    queue->job_ = job;
    return ${name}_read_sums(&results, sums);
}

""")


def c_queue(registers: RegisterMap, name: str, job_registers: list[str]) -> str:
    """Empty for a core without a queue. `job_registers` names those that a job sets."""
    return bool(registers.queue_words) * _QUEUE.substitute(
        name=name,
        NAME=name.upper(),
        memory=hex(FIRST_WORD * WORD_BYTES),
        run=hex(RUN),
        one_word=hex(1 << LENGTH_SHIFT),
        result_words=len(registers.result_addresses),
        job_words=1 + 2 * sum(registers[each].words for each in job_registers),
        queue_words=registers.queue_words,
    )
