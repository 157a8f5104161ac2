"""Builds a design for one board, with a given number of lanes and a given clock."""

import math
import time
from dataclasses import dataclass, replace
from pathlib import Path

from bitsde.base.exceptions import InputError, ToolError
from bitsde.base.option_names import named
from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import NO_EXTRAS, Extras
from bitsde.hw.board.pll import Pll
from bitsde.hw.board.top import BoardTop, Pins
from bitsde.hw.bus.baud import check_bridge, uart_divisor
from bitsde.options import Progress

from .board_list import Board
from .families import family_of
from .flow import Files, Netlist, Result, Routing, place_and_route, stage_of, synthesise

Usage = dict[str, tuple[int, int]]  # for each resource, how much is used and how much is usable

_LOGIC = ("luts", "flip_flops")
_PLACEMENTS = 3
# Placements differ by about 7 %, so another is tried only if one reaches this share of the clock.
_WORTH_ANOTHER_PLACEMENT = 0.93
_RESOURCE_NAMES = {
    "luts": "logic cells",
    "flip_flops": "flip-flops",
    "dsps": "multipliers",
    "brams": "block RAMs",
}


class OutOfTime(ToolError):
    """The build has used up its time limit."""


class TooSlow(ToolError):
    """The routed design misses its clock."""

    def __init__(self, message: str, fmax_mhz: float) -> None:
        super().__init__(message)
        self.fmax_mhz = fmax_mhz


@dataclass(frozen=True)
class Bitstream:
    """A design that fits, and meets its clock."""

    lanes: int
    clock_mhz: float
    netlist: Netlist
    routing: Routing

    @property
    def steps_per_second(self) -> float:
        return self.lanes * self.clock_mhz * 1e6


class BoardBuild:
    """The steps from a design to a bitstream. Together they may take so many `minutes`."""

    def __init__(
        self,
        design: Design,
        board: Board,
        baud: int,
        progress: Progress,
        *,
        extras: Extras = NO_EXTRAS,
        minutes: float | None = None,
    ) -> None:
        self.design, self.board, self.baud, self.extras = design, board, baud, extras
        self._progress, self._activity = progress, ""
        self._minutes, self._began = minutes or math.inf, time.monotonic()
        self._netlists: dict[tuple[int, float], Netlist] = {}
        platform = board.platform()
        self.family, self.device = family_of(platform), platform.device
        self.usual_mhz = board.clock_mhz or self.family.clock_mhz
        reference = platform.lookup(board.pins["clock"]).clock
        if reference is None:
            raise InputError(f"{board.name}: the resource {board.pins['clock']} has no Clock")
        self._reference_mhz = reference.frequency / 1e6
        if board.bridge_baud:
            check_bridge(baud, board.bridge_baud)

    def clock(self, mhz: float) -> Pll:
        """The PLL for `mhz`. Raises `InputError` unless it can make that, and the baud rate too."""
        pll = self.family.pll(self._reference_mhz, mhz)
        uart_divisor(pll.mhz, self.baud)
        return pll

    def with_lanes(self, lanes: int) -> Design:
        return replace(self.design, options=replace(self.design.options, lanes=lanes))

    def files(self, lanes: int, pll: Pll) -> Files:
        """The generated design, the constraints and the tools' scripts."""
        self._tell(f"generating {_lanes(lanes)} for {pll.mhz:g} MHz")
        platform, overrides = self.board.platform(), dict(self.family.overrides)
        platform.bitsde_target = self.family.target
        if self.board.constraints:
            overrides[self.family.constraints_override] = self.board.constraints
        pins, divisor = Pins(**self.board.pins), uart_divisor(pll.mhz, self.baud)
        top = BoardTop(self.with_lanes(lanes), pins, pll, divisor=divisor, extras=self.extras)
        plan = platform.prepare(top, emit_src=False, **overrides)
        return {name: text for name, text in plan.files.items() if not name.endswith(".debug.v")}

    def netlist(self, lanes: int, pll: Pll) -> Netlist:
        if (key := (lanes, pll.mhz)) not in self._netlists:
            files = self.files(lanes, pll)
            activity = f"synthesising {_lanes(lanes)} (a tool's first start takes 90 s more)"
            self._tell(activity)
            self._netlists[key] = synthesise(files, lambda log: self._tell(activity))
        return self._netlists[key]

    def usage(self, result: Result) -> Usage:
        counts = {name: result.usage(cell) for name, cell in self.family.cells.items()}
        return {
            name: (used, int(available * (self.family.most_logic if name in _LOGIC else 1)))
            for name, (used, available) in counts.items()
        }

    def route(self, lanes: int, pll: Pll, placements: int = _PLACEMENTS) -> Bitstream:
        """Synthesise, place and route the design.

        If it does not fit or misses its clock, the `ToolError` says what to change.
        """
        netlist = self.netlist(lanes, pll)
        if excess := [
            f"{used} {_RESOURCE_NAMES[name]} of {available} usable"
            for name, (used, available) in self.usage(netlist).items()
            if used > available
        ]:
            raise ToolError(
                f"the design does not fit {self.board.name}: it needs {', '.join(excess)}; "
                f"{self._advice(lanes)}"
            )
        best = 0.0
        for seed in range(1, placements + 1):
            if (routing := self._placed(netlist, lanes, pll.mhz, seed)).met:
                return Bitstream(lanes, pll.mhz, netlist, routing)
            best = max(best, routing.fmax_mhz)
            if best < _WORTH_ANOTHER_PLACEMENT * pll.mhz:
                break
        options = named("clock_mhz") + f" or {named('lanes')}" * (lanes > 1)
        raise TooSlow(
            f"the design reaches {best:.1f} MHz and misses its clock of {pll.mhz:g} MHz; "
            f"lower {options}. The critical path is in {routing.folder / 'top.tim'}",
            best,
        )

    def _placed(self, netlist: Netlist, lanes: int, mhz: float, seed: int) -> Routing:
        def watch(log: Path) -> None:
            self._tell(f"{_lanes(lanes)} at {mhz:g} MHz, try {seed}: {stage_of(log)}")

        try:
            return place_and_route(netlist, self.device, mhz, seed, watch)
        except OutOfTime:
            raise
        except ToolError as error:
            raise ToolError(f"{error}\nIf the part is too full, {self._advice(lanes)}") from None

    def _tell(self, activity: str) -> None:
        """Show what goes on if that has changed, or end it if the time is up."""
        if time.monotonic() > self._began + 60 * self._minutes:
            limit = f"the {self._minutes:g} minutes of {named('time_limit')}"
            raise OutOfTime(f"{limit} ran out ({activity})")
        if activity != self._activity:
            self._activity = activity
            self._progress(activity, 0, 0)

    def _advice(self, lanes: int) -> str:
        if lanes > 1:
            return f"lower {named('lanes')}"
        is_scheme2 = self.design.options.scheme == "2"
        scheme = f"try {named('scheme', 1)}" if is_scheme2 else f"lower {named('bits')}"
        return (
            f"lower {named('max_level')} or {named('precision')}, {scheme}, or take a larger board"
        )


def _lanes(count: int) -> str:
    return f"{count} lane{'s' * (count > 1)}"
