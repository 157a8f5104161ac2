"""The settings that the lanes need for a job. They hold still while the job runs."""

from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import LEVEL_BITS
from bitsde.compiler.symbolic.outputs import MAX_OUTPUTS
from bitsde.hw.lib.pipeline import signature_of

from .folded_tables import entry_signature, folded_tables


def settings_signature(design: Design) -> wiring.Signature:
    """Return the settings' ports.

    `coupled` says that there is a coarse path, `single_step` that the level is 0, and `long_draws`
    that a draw takes two words. `takes_points` asks for Sobol' digits, in a design that has them.
    `fine` and `coarse` hold each path's coefficients, and `entry` fills any folded tables.
    With several outputs, `turn` counts round and round, and says whose sums take a sample now.
    """
    registers = {each.name: each.value.raw for each in design.datapath.coefficients}
    return wiring.Signature(
        {
            "level": Out(LEVEL_BITS),
            "coupled": Out(1),
            "single_step": Out(1),
            "long_draws": Out(1),
            **({"takes_points": Out(1)} if design.sobol else {}),
            **({"entry": Out(entry_signature(design))} if folded_tables(design) else {}),
            **({"turn": Out(range(MAX_OUTPUTS))} if design.outputs > 1 else {}),
            "fine": Out(signature_of(registers)),
            "coarse": Out(signature_of(registers)),
        }
    )
