"""A sampler that runs an open core with other values of the parameters."""

from collections.abc import Callable
from dataclasses import dataclass

from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import RegisterMap
from bitsde.compiler.interface.sums import Sums


@dataclass(frozen=True, eq=False)
class WithOtherValues:
    """`core` is a driver or a pool of boards. The design of `registers` gives the values."""

    core: Callable[..., Sums]
    registers: RegisterMap

    def __call__(self, job: Job) -> Sums:
        return self.core(job, self.registers)
