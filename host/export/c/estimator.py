"""The part of the C header that turns a core's sums into an estimate with an error bar."""

import textwrap

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import STREAM_BITS, Term
from bitsde.compiler.noise.sobol import POINT_BITS
from bitsde.reference.mlmc.adaptive import BIAS_SHARE
from bitsde.reference.mlmc.sobol_tally import LEAST_RANDOMISATIONS

from .calibration import Calibration
from .coefficients import member_names
from .correction import c_correction
from .templates import filled

_MAX_STEPS = 2e12  # as on a board
_CORRECTION_COST = 64  # of a step on one processor, beside one of the core's
_RUNG = 2 ** (-1 / 8)  # from one accuracy to the next, so a run ends with a fifth too many at most


def c_estimator(
    design: Design, name: str, own: list[Calibration], anywhere: list[Calibration]
) -> str:
    """Each list has a calibration for each output."""
    members, values = member_names(design.problem), design.problem.values
    equalities = [f"parameters->{members[key]} == {value!r}" for key, value in values.items()]
    shared = {"room": max(len(own[0].levels), len(anywhere[0].levels), 4), "max_steps": _MAX_STEPS}
    sampling = filled(
        "sampling",
        name,
        **shared,
        sobol_term=hex(Term.SOBOL << STREAM_BITS),
        last_sobol_level=design.sobol.last_level if design.sobol else -1,
        least_jobs=LEAST_RANDOMISATIONS,
        most_points=2**POINT_BITS,
    )
    estimator = filled(
        "estimator",
        name,
        **shared,
        stride=design.stride,
        most_decay=2 * 4**design.stride,
        own=", ".join(map(_initialiser, own)),
        anywhere=", ".join(map(_initialiser, anywhere)),
        own_outputs=len(design.problem.outputs),
        bias_share=BIAS_SHARE,
        correction_cost=_CORRECTION_COST,
        rung=_RUNG,
        is_as_exported="\n        && ".join(equalities) or "true",
    )
    return "\n".join([c_correction(design, name), sampling, estimator])


def _initialiser(known: Calibration) -> str:
    spreads = known.spread, known.level_spread, known.roundoff_spread
    sizes = ", ".join(f"{x:.3g}" for x in (*spreads, known.least_work))
    rows = [f"{known.levels.start}, {len(known.levels)}, {known.blind_levels}, {sizes},"]
    rows += [f"{{{', '.join(f'{x:.6g}' for x in known.least_bias) or 0}}},"]
    lines = (line for row in rows for line in textwrap.wrap(row, 90, break_on_hyphens=False))
    return "{\n" + "".join(f"        {line}\n" for line in lines) + "    }"
