"""Refinement by 4, on a core whose coarse datapath runs on every second step.

While the coefficient `PAIRED` is 1, the datapath takes its steps in pairs: on the first it only
holds the noise, and on the second it advances by the sum of both. That halves the steps again.
"""

from dataclasses import replace

from bitsde.compiler.integer.fixed_point import Fixed
from bitsde.compiler.integer.program import Program, port, register, select
from bitsde.compiler.integer.rewriting import substituted, with_values
from bitsde.compiler.stepping.recurrence import NOISE_WEIGHT
from bitsde.compiler.symbolic.graph import apply

from .datapath import Coefficient, Datapath

PAIRED_WEIGHT = 0.5  # of the sum of four fine increments
PAIRED = apply("eq", NOISE_WEIGHT, PAIRED_WEIGHT)


def with_paired_steps(datapath: Datapath) -> Datapath:
    """`datapath` must have been lowered for noise twice as large as the core gives it."""
    step, first = datapath.step, port("first", 0, 1)
    paired = register(f"coefficient{_next_number(datapath)}", 0, 1)
    waited = select(first, 0, port("waited", 0, 1))
    waits = paired & (waited ^ 1)
    outputs = {"waited": waits, "was_first": first}
    inputs = {first: select(paired, port("was_first", 0, 1), first)}
    for name, total in step.ports.items():
        if name.startswith("noise"):
            noise, held = (port(n, total.low // 2, total.high // 2) for n in (name, f"held_{name}"))
            inputs[total] = noise + select(paired, held, 0)
            outputs[f"held_{name}"] = noise
    for name, value in with_values(step, substituted(step, inputs)).outputs.items():
        outputs[name] = select(waits, step.ports[name], value) if name in step.ports else value
    flag = Coefficient(paired.data[0], PAIRED, Fixed(paired, 0))
    step, coefficients = Program(outputs), (*datapath.coefficients, flag)
    return replace(datapath, step=step, fine_step=step, coarse_step=step, coefficients=coefficients)


def _next_number(datapath: Datapath) -> int:
    numbers = (int(each.name.removeprefix("coefficient")) for each in datapath.coefficients)
    return max(numbers, default=-1) + 1
