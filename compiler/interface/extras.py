"""The parts that gateware may hold beside its design. No sample depends on them."""

from dataclasses import dataclass

from bitsde.compiler.design import Design

from .histogram import HistogramMap
from .job_queue import add_queue
from .registers import RegisterMap


@dataclass(frozen=True)
class Extras:
    histogram: bool = False
    queue_words: int = 0

    def registers(self, design: Design) -> RegisterMap:
        registers = HistogramMap(design) if self.histogram else RegisterMap(design)
        if self.queue_words:
            add_queue(registers, self.queue_words)
        return registers


NO_EXTRAS = Extras()
