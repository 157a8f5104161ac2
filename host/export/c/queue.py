"""The part of the C header that drives a core's queue."""

from bitsde.compiler.interface.job_queue import FIRST_WORD, LENGTH_SHIFT, RUN
from bitsde.compiler.interface.registers import WORD_BYTES, RegisterMap

from .templates import filled


def c_queue(registers: RegisterMap, name: str, job_registers: list[str]) -> str:
    """Empty for a core without a queue. `job_registers` names those that a job sets."""
    if not registers.queue_words:
        return ""
    return filled(
        "queue",
        name,
        memory=hex(FIRST_WORD * WORD_BYTES),
        run=hex(RUN),
        one_word=hex(1 << LENGTH_SHIFT),
        result_words=len(registers.result_addresses),
        job_words=1 + 2 * sum(registers[each].words for each in job_registers),
        queue_words=registers.queue_words,
    )
