"""Makes a program for the fine step and one for the coarse step, from the one that serves both."""

from dataclasses import replace

from bitsde.compiler.dag import ordered
from bitsde.compiler.integer.fixed_point import quantise
from bitsde.compiler.integer.program import Int, Program, is_zero, port, select
from bitsde.compiler.integer.rewriting import specialised, with_values
from bitsde.compiler.stepping.recurrence import EARLY, NOISE_WEIGHT, SWAPPED
from bitsde.compiler.symbolic.graph import Node, value_of

from .datapath import Datapath


def with_separate_steps(datapath: Datapath, coarse_weight: float | None) -> Datapath:
    """`coarse_weight` is the noise weight of every coarse path, if they share one."""
    early = (datapath.step.ports.get(f"noise{index}") for index in range(EARLY, SWAPPED))
    fine = _for_weight(datapath, 1.0, dict.fromkeys(filter(None, early), 0))
    coarse = _for_weight(datapath, coarse_weight, {}) if coarse_weight else datapath.step
    return replace(datapath, fine_step=fine, coarse_step=coarse)


def with_settled_paths(datapath: Datapath, pending: int) -> Datapath:
    """Once the variable number `pending` is zero, a path keeps that, its faults, and all that the
    functional reads. Its other variables may go on, which spares their delay lines."""
    ports = datapath.step.ports | datapath.payoff.ports
    stands = select(port("first", 0, 1), 0, is_zero(ports[f"state{pending}"]))
    kept, new = {*datapath.payoff.ports, "faults", f"state{pending}"}, datapath.step.outputs
    step = Program({n: select(stands, ports[n], new[n]) if n in kept else new[n] for n in new})
    return replace(datapath, step=step, fine_step=step, coarse_step=step)


def depends_only_on_the_path(uniform: Node) -> bool:
    """Whether all that it takes to work out `uniform` is whether the path is the fine one."""
    return {each for each in ordered([uniform]) if each.op == "parameter"} == {NOISE_WEIGHT}


def _for_weight(datapath: Datapath, weight: float, known: dict[Int, int]) -> Program:
    for each in (each for each in datapath.coefficients if depends_only_on_the_path(each.node)):
        value = value_of(each.node, {NOISE_WEIGHT.data: weight})
        known[each.value.raw] = quantise(value, each.value.fraction_bits)
    return with_values(datapath.step, specialised(datapath.step, known))
