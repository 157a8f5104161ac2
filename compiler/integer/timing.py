"""Cuts an integer program into pipeline stages, and finds the latency of its feedback loop.

The twin needs the result too: the loop's latency is the number of interleaved paths, which
decides which random bits go to which path.
"""

import itertools
from bisect import bisect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from .program import Int, Program

# Delays are in levels of look-up tables. Four and their routing take about 7 ns on an ECP5.
STAGE_DELAY = 4
_CARRY_CHAIN = 3
_DELAYS = {
    "add": _CARRY_CHAIN,
    "sub": _CARRY_CHAIN,
    "less": _CARRY_CHAIN,
    "abs": STAGE_DELAY,
    "min": STAGE_DELAY,
    "max": STAGE_DELAY,
    "round_even": STAGE_DELAY,
    "round_odd": 2,
    "is_zero": 2,
    "select": 1,
    "and": 1,
    "or": 1,
    "xor": 1,
    "lookup": 2,
    "assume": 0,
}
_LARGEST_LOGIC_TABLE = 64
BANK_ENTRIES = 1024


@dataclass(frozen=True)
class Timing:
    """The stage in which each changing value is ready. The others hold throughout a job."""

    stages: Mapping[Int, int]

    def latest(self, program: Program) -> int:
        return max((self.stages.get(value, 0) for value in program.outputs.values()), default=0)


def memory_clocks(value: Int) -> int:
    """The clocks from a table's address to its answer.

    A large table is a block RAM, which is slow to answer. One of several banks has no time left
    to choose between them, so that takes another clock.
    """
    entries = value.args[0].high + 1 if value.op == "lookup" else 0
    return (entries > _LARGEST_LOGIC_TABLE) + (entries > BANK_ENTRIES)


def is_power_of_two(limit: int) -> bool:
    """Comparing with such a limit, or with zero, needs the top bits alone."""
    return limit >= 0 and limit.bit_count() <= 1


def schedule(
    program: Program, stage_delay: int = STAGE_DELAY, arrivals: Mapping[str, int] | None = None
) -> Timing:
    """Every value as early as it can be. Ports arrive in stage 0 or as `arrivals` says."""
    ready: dict[Int, tuple[int, int]] = {}
    for value in program.values:
        if value.op == "port":
            ready[value] = (arrivals or {}).get(value.data[0], 0), 0
        elif times := [ready[arg] for arg in value.args if arg in ready]:
            stage, spent = max(times)
            # A multiplier has a stage to itself, so that its own registers can serve.
            delay = stage_delay if value.op == "mul" else _delay(value)
            if clocks := memory_clocks(value):
                ready[value] = stage + clocks, STAGE_DELAY if clocks == 1 else _delay(value)
            elif spent + delay > stage_delay:
                ready[value] = stage + 1, delay
            else:
                ready[value] = stage, spent + delay
    return Timing({value: stage for value, (stage, _) in ready.items()})


def latency_of(program: Program, stage_delay: int) -> int:
    """Clocks from the ports to the registered outputs."""
    return schedule(program, stage_delay).latest(program) + 1


def schedule_loop(
    program: Program, least_latency: int, stage_delay: int = STAGE_DELAY
) -> tuple[Timing, int]:
    """The shortest loop from each output back to the port of its name, and a timing for it.

    Each fed-back port arrives as late as it must, so work that is not in a loop costs no latency.
    """
    fed_back = [name for name in program.outputs if name in program.ports]
    for latency in itertools.count(least_latency):
        arrivals = dict.fromkeys(fed_back, 0)
        for _ in range(len(fed_back) + 2):
            timing = schedule(program, stage_delay, arrivals)
            needed = {
                name: max(arrivals[name], timing.stages.get(program.outputs[name], 0) + 1 - latency)
                for name in fed_back
            }
            if needed == arrivals:
                return timing, latency
            arrivals = needed
    raise AssertionError


def with_late_ports(program: Program, timing: Timing, stage_delay: int) -> Timing:
    """`timing` with each fed-back port as late as it can be without holding up an output. A value
    then waits in one long delay line, which costs less than several short ones."""
    ports = {name: port for name, port in program.ports.items() if name in program.outputs}
    arrivals = {name: timing.stages[port] for name, port in ports.items()}
    due = {value: timing.stages.get(value, 0) for value in program.outputs.values()}

    def holds_up(name: str, stage: int) -> bool:
        stages = schedule(program, stage_delay, arrivals | {name: stage}).stages
        return any(stages.get(value, 0) > limit for value, limit in due.items())

    for name in ports:
        later = range(arrivals[name] + 1, max(due.values()) + 1)
        arrivals[name] += bisect(later, False, key=partial(holds_up, name))
    return schedule(program, stage_delay, arrivals)


def with_late_tables(program: Program, timing: Timing, least_wait: int) -> Timing:
    """`timing` with each small table read just before its answer is needed, if that would wait for
    `least_wait` clocks or more. The address waits instead, which is mostly narrower and needs no
    logic in front of its delay line."""
    stages = dict(timing.stages)
    for table in stages.keys() - program.outputs.values():
        if table.op == "lookup" and not memory_clocks(table):
            users = (each for each in timing.stages if table in each.args)
            needed = min(timing.stages[each] - memory_clocks(each) for each in users)
            if needed - stages[table] >= least_wait:
                stages[table] = needed - 1
    return Timing(stages)


def _delay(value: Int) -> int:
    match value.op:
        case "shl" | "shr":
            amount = value.args[1]
            return 0 if amount.op == "literal" else min(STAGE_DELAY, amount.width)
        case "and" | "or" | "xor" if value.args[1].op == "literal":
            return 0
        case "outside" | "clamp":
            (low, high), whole = value.data, value.args[0]
            by_top_bits = (low == whole.low or is_power_of_two(-low)) and (
                high == whole.high or is_power_of_two(high + 1)
            )
            return (1 if by_top_bits else _CARRY_CHAIN) + (value.op == "clamp")
    return _DELAYS[value.op]
