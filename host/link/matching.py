"""Checks that a device holds the design that a run wants, and explains any difference.

A core reports a hash of its design, and its options. The host compiles the problem with those, and
the hash tells whether they are all that differs. A core of the first release reports no options, so
the host tries a few likely ones.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import product
from typing import Any

from bitsde.base.exceptions import InputError, ToolError
from bitsde.base.option_names import named, spelt, spelt_as_flag
from bitsde.compiler.automatic import for_histograms
from bitsde.compiler.design import Design, compile_design
from bitsde.compiler.interface import stored_options
from bitsde.compiler.interface.histogram import Bins
from bitsde.compiler.interface.registers import ABORT, BUSY, IGNORED, START, RegisterMap
from bitsde.compiler.options import MAX_CORE_LEVEL, Options
from bitsde.compiler.problem import Problem

from .connection import Bus
from .driver import identify

_SMALL_PRECISION = 16  # fits the iCE40's multipliers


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
        if design.options.auto and not self.bins:  # the core for `cdf` gives expectations too
            other = for_histograms(design)
            other = replace(other, options=replace(other.options, lanes=design.options.lanes))
            if other.digest == digest:
                return replace(other, first_level=max(other.first_level, design.first_level))

        candidates = _stored(bus, registers, options)
        if not (is_stored := bool(candidates)):
            options = replace(options, max_level=_max_level(bus, registers))
            candidates = list(_likely(options))
        for problem in dict.fromkeys([self.problem, design.problem]):
            if built := next((each for each in candidates if _gives(problem, each, digest)), None):
                check_ranges(problem, design.problem.values)
                advice = f"it was built {_differences(problem, built, design.options, digest)}"
                break
        else:
            advice = (
                "it was built from another problem, for other ranges of the parameters, with "
                "another gradient, or by another release; build it anew"
                if is_stored
                else f"it has {named('max_level', options.max_level)}, and is too old to tell its "
                "other options; check them and the problem against its build, or build it anew"
            )
        raise ToolError(
            f"the board holds design {digest}, but this run is design {design.digest}: {advice}"
        )


def _stored(bus: Bus, registers: RegisterMap, asked: Options) -> list[Options]:
    """The options that the core reports, if it has any."""
    register = registers["options"].join(bus.read(registers["options"].addresses))
    with suppress(InputError):
        if stored := stored_options.decode(register, registers.design.problem):
            return [replace(asked, **stored)]
    return []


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


def _likely(options: Options) -> Iterator[Options]:
    """`options` with the usual schemes and precisions, the most similar first."""
    schemes = dict.fromkeys([options.scheme, "1", "2"])
    precisions = dict.fromkeys([options.precision, _SMALL_PRECISION, Options().precision])
    for scheme, precision in product(schemes, precisions):
        with suppress(InputError):
            yield replace(options, scheme=scheme, precision=precision)


def _gives(problem: Problem, options: Options, digest: str, **changes: Any) -> bool:
    try:
        return compile_design(problem, replace(options, **changes)).digest == digest
    except InputError:
        return False


def check_ranges(built: Problem, values: dict[str, float]) -> None:
    for each in built.parameters:
        if not each.holds(value := values[each.name]):
            raise InputError(
                f"{each.name}={value:g} lies outside "
                f"[{each.low:g}, {each.high:g}], the range that the board's core was built for; "
                "widen it in the problem file and build anew"
            )


def _differences(problem: Problem, built: Options, asked: Options, digest: str) -> str:
    """Names the options that the run must change. It leaves out those that have no effect."""
    words: dict[str, list[str]] = {"with": [], "without": []}
    for name, value in asdict(built).items():
        theirs = {name: getattr(asked, name)}
        if theirs[name] == value or _gives(problem, built, digest, **theirs):
            built = replace(built, **theirs)
        elif value is False or value in (None, ()):
            words["without"].append(named(name))
        else:
            words["with"].append(spelt(f"{name}={value!r}", spelt_as_flag(name, value)))
    return " and ".join(" ".join([word, *names]) for word, names in words.items() if names)
