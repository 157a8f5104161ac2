"""Checks that a device holds the design that a run wants, and explains any difference.

A core reports only a hash of its design. To tell the user which options it was built with, the host
compiles a few likely designs and compares their hashes.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from itertools import product

from bitsde.base.exceptions import InputError, ToolError
from bitsde.base.option_names import named
from bitsde.compiler.design import Design, compile_design
from bitsde.compiler.interface.histogram import Bins
from bitsde.compiler.interface.registers import ABORT, BUSY, IGNORED, START, RegisterMap
from bitsde.compiler.options import MAX_CORE_LEVEL, Options
from bitsde.compiler.problem import Problem

from .driver import Bus, identify

_SMALL_PRECISION = 16  # fits the iCE40's multipliers
_READ_FROM_DEVICE = ("max_level", "lanes")


@dataclass(frozen=True)
class Wanted:
    """The design that a run needs a device to hold.

    `problem` is the design's problem with the parameter values of its file, before the run replaced
    any. With `any_lanes`, the device may have any number of lanes.
    """

    design: Design
    problem: Problem
    any_lanes: bool
    bins: Bins | None = None  # of the histogram, if the run needs one

    def on(self, bus: Bus) -> Design:
        """The design, with the lanes of the device on `bus`. Raises if the device holds another."""
        registers = RegisterMap(self.design)
        digest, lanes = identify(bus, registers)
        options = replace(self.design.options, lanes=lanes)
        design = replace(self.design, options=options) if self.any_lanes else self.design
        if design.digest == digest:
            return design

        options = replace(options, max_level=_max_level(bus, registers))
        for problem in dict.fromkeys([self.problem, design.problem]):
            if built := next((d for d in _likely(problem, options) if d.digest == digest), None):
                _check_ranges(problem, design.problem.values)
                advice = f"it was built with {_differences(built.options, design.options)}"
                break
        else:
            unknown = [each.name for each in fields(Options) if each.name not in _READ_FROM_DEVICE]
            advice = (
                f"it has {named('max_level', options.max_level)}; check the problem, "
                f"{', '.join(map(named, unknown))} and {named('parameters')} against its build"
            )
        raise ToolError(
            f"the board holds design {digest}, but this run is design {design.digest}: {advice}"
        )


def _max_level(bus: Bus, registers: RegisterMap) -> int:
    """Find the core's highest level by starting empty jobs.

    No register holds it, but a core ignores the start of a job above that level.
    """

    def status_after(**values: int) -> int:
        bus.write(each for name, value in values.items() for each in registers[name].split(value))
        while (status := registers["status"].join(bus.read(registers["status"].addresses))) & BUSY:
            bus.pause()
        return status

    status_after(control=ABORT)
    for level in range(MAX_CORE_LEVEL, 1, -1):
        if not status_after(level=level, count=0, control=START) & IGNORED:
            return level
    return 1


def _likely(problem: Problem, options: Options) -> Iterator[Design]:
    """The designs with `options` and the usual schemes and precisions, the most similar first."""
    schemes = dict.fromkeys([options.scheme, "1", "2"])
    precisions = dict.fromkeys([options.precision, _SMALL_PRECISION, Options().precision])
    for scheme, precision in product(schemes, precisions):
        with suppress(InputError):
            yield compile_design(problem, replace(options, scheme=scheme, precision=precision))


def _check_ranges(built: Problem, values: dict[str, float]) -> None:
    for each in built.parameters:
        if not each.holds(value := values[each.name]):
            raise InputError(
                f"{named('parameters')}: {each.name}={value:g} lies outside "
                f"[{each.low:g}, {each.high:g}], the range that the board's core was built for; "
                "widen it in the problem file and build anew"
            )


def _differences(built: Options, asked: Options) -> str:
    names = (each.name for each in fields(Options))
    differing = (name for name in names if getattr(built, name) != getattr(asked, name))
    return " ".join(named(name, getattr(built, name)) for name in differing)
