"""Builds a design for one board at one clock rate, and finds how many lanes fit."""

from dataclasses import replace

from bitsde.base.exceptions import InputError, ToolError
from bitsde.base.option_names import named
from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import NO_EXTRAS, Extras
from bitsde.compiler.options import MAX_LANES
from bitsde.hw.board.top import BoardTop, Pins
from bitsde.hw.bus.baud import check_bridge, uart_divisor
from bitsde.hw.core.dispatcher import CLUSTER_LANES
from bitsde.options import Progress

from .board_list import Board
from .families import family_of
from .flow import Files, Netlist, Result, Routing, place_and_route, synthesise

# The share of the usable logic that `lanes_that_fit` fills. Its estimate is about a tenth too high.
_AUTO_SHARE = 0.95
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


class BoardBuild:
    """The steps from a design to a bitstream. Each takes the number of lanes to build."""

    def __init__(
        self,
        design: Design,
        board: Board,
        clock_mhz: float | None,
        baud: int,
        progress: Progress,
        *,
        extras: Extras = NO_EXTRAS,
    ) -> None:
        self.design, self.board, self.progress = design, board, progress
        self.extras = extras
        platform = board.platform()
        self.family, self.device = family_of(platform), platform.device
        reference = platform.lookup(board.pins["clock"]).clock
        if reference is None:
            raise InputError(f"{board.name}: the resource {board.pins['clock']} has no Clock")
        wanted = clock_mhz or board.clock_mhz or self.family.clock_mhz
        self.pll = self.family.pll(reference.frequency / 1e6, wanted)
        if board.bridge_baud:
            check_bridge(baud, board.bridge_baud)
        self.divisor = uart_divisor(self.pll.mhz, baud)

    def with_lanes(self, lanes: int) -> Design:
        return replace(self.design, options=replace(self.design.options, lanes=lanes))

    def files(self, lanes: int) -> Files:
        """The generated design, the constraints and the tools' scripts."""
        self.progress(f"generating {_lanes(lanes)}", 0, 0)
        platform, overrides = self.board.platform(), dict(self.family.overrides)
        platform.bitsde_target = self.family.target
        if self.board.constraints:
            overrides[self.family.constraints_override] = self.board.constraints
        top = BoardTop(
            self.with_lanes(lanes),
            Pins(**self.board.pins),
            self.pll,
            divisor=self.divisor,
            extras=self.extras,
        )
        plan = platform.prepare(top, emit_src=False, **overrides)
        return {name: text for name, text in plan.files.items() if not name.endswith(".debug.v")}

    def netlist(self, lanes: int) -> Netlist:
        files = self.files(lanes)
        self.progress(f"synthesising {_lanes(lanes)} (a tool's first start takes 90 s more)", 0, 0)
        return synthesise(files)

    def usage(self, result: Result) -> dict[str, tuple[int, int]]:
        """For each resource, how much the design uses and how much of it is usable."""
        counts = {name: result.usage(cell) for name, cell in self.family.cells.items()}
        return {
            name: (used, int(available * (self.family.most_logic if name in _LOGIC else 1)))
            for name, (used, available) in counts.items()
        }

    def route(self, lanes: int) -> tuple[Netlist, Routing]:
        """Synthesise, place and route the design.

        If it does not fit or misses its clock, the `ToolError` says what to change.
        """
        netlist = self.netlist(lanes)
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
        for seed in range(1, _PLACEMENTS + 1):
            self.progress(f"placing and routing {_lanes(lanes)}, try {seed}", 0, 0)
            try:
                routing = place_and_route(netlist, self.device, self.pll.mhz, seed)
            except ToolError as error:
                raise ToolError(
                    f"{error}\nIf the part is too full, {self._advice(lanes)}"
                ) from None
            if routing.met:
                return netlist, routing
            best = max(best, routing.fmax_mhz)
            if best < _WORTH_ANOTHER_PLACEMENT * self.pll.mhz:
                break
        options = named("clock_mhz") + f" or {named('lanes')}" * (lanes > 1)
        raise ToolError(
            f"the design reaches {best:.1f} MHz and misses its clock of {self.pll.mhz:g} MHz; "
            f"lower {options}. The critical path is in {routing.folder / 'top.tim'}"
        )

    def _advice(self, lanes: int) -> str:
        if lanes > 1:
            return f"lower {named('lanes')}"
        is_scheme2 = self.design.options.scheme == "2"
        scheme = f"try {named('scheme', 1)}" if is_scheme2 else f"lower {named('bits')}"
        return (
            f"lower {named('max_level')} or {named('precision')}, {scheme}, or take a larger board"
        )

    def lanes_that_fit(self) -> int:
        """The most lanes that should fit, extrapolated from netlists of two lanes and a cluster."""
        pair = self.usage(self.netlist(2))
        if not _fits(pair):
            return 1
        cluster = self.usage(self.netlist(CLUSTER_LANES))

        def foreseen(lanes: int) -> dict[str, tuple[int, int]]:
            clusters, usage = -(-lanes // CLUSTER_LANES), {}
            for name, (used, available) in cluster.items():
                per_lane = (used - pair[name][0]) / (CLUSTER_LANES - 2)
                shared = used - CLUSTER_LANES * per_lane
                usage[name] = round(lanes * per_lane + clusters * shared), available
            return usage

        return max(lanes for lanes in range(2, MAX_LANES + 1, 2) if _fits(foreseen(lanes)))


def _fits(usage: dict[str, tuple[int, int]]) -> bool:
    return all(
        used <= available * (_AUTO_SHARE if name in _LOGIC else 1)
        for name, (used, available) in usage.items()
    )


def _lanes(count: int) -> str:
    return f"{count} lane{'s' * (count > 1)}"
