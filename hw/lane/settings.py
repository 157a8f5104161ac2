"""What the lanes need to know about a job. It holds still while the job runs."""

from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import LEVEL_BITS
from bitsde.hw.lib.pipeline import signature_of


def settings_signature(design: Design) -> wiring.Signature:
    registers = {each.name: each.value.raw for each in design.datapath.coefficients}
    return wiring.Signature(
        {
            "level": Out(LEVEL_BITS),
            "coupled": Out(1),
            "single_step": Out(1),
            "long_draws": Out(1),
            "fine": Out(signature_of(registers)),
            "coarse": Out(signature_of(registers)),
        }
    )
