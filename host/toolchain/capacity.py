"""About how many lanes fit each board. Only `build` can tell for certain."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.compiler.design import Design, compile_design
from bitsde.compiler.noise.bit_layout import CLUSTER_LANES
from bitsde.compiler.options import MAX_LANES
from bitsde.hw.core.needs import CoreNeeds, Needs

from .board_list import board_files, find_board
from .families import ECP5, family_of

# Full ECP5 cores take 0.75 to 0.85 logic cells or flip-flops for each bit of their registers.
_CELLS_PER_BIT = 0.8
_SHARED_CELLS = 1500  # of the registers, the dispatcher and the link
_QUEUE_WORDS_PER_RAM = 400  # with the link's buffer
_HOPELESS = 2  # times a board's multipliers: no option of the board brings such a lane down to them


def lane_and_boards(
    design: Design, given: Collection[str]
) -> tuple[dict[str, float], dict[str, int]]:
    """A lane's share of a full cluster on an ECP5, and the lanes that fit each built-in board.

    A board changes the design options as `build` would, apart from those that were `given`.
    """
    counted = {(ECP5.name, design.options): CoreNeeds(design, ECP5.target)}
    cluster = _resources(counted[ECP5.name, design.options].of(CLUSTER_LANES))
    lane = {name: each / CLUSTER_LANES for name, each in cluster.items()}
    boards = dict.fromkeys(board_files(), 0)
    for board in map(find_board, boards):
        if lane["multipliers"] > _HOPELESS * board.resources["multipliers"]:
            continue
        family = family_of(board.platform())
        defaults: dict[str, Any] = {**family.options, **board.options}
        implied = {name: value for name, value in defaults.items() if name not in given}
        room = dict(board.resources)
        room["logic_cells"] = room["logic_cells"] * family.most_logic - _SHARED_CELLS
        room["block_rams"] -= family.queue_words / _QUEUE_WORDS_PER_RAM
        with suppress(InputError):  # the board's options may not suit the problem
            options = replace(design.options, **implied)
            own = compile_design(design.problem, options) if implied else design
            needs = counted.setdefault((family.name, options), CoreNeeds(own, family.target))
            boards[board.name] = _most_lanes(needs, room)
    return lane, boards


def _resources(needs: Needs) -> dict[str, float]:
    cells = _CELLS_PER_BIT * needs["register_bits"]
    return {name: needs[name] for name in ("multipliers", "block_rams")} | {"logic_cells": cells}


def _most_lanes(needs: CoreNeeds, room: dict[str, float]) -> int:
    """Not every smaller number need fit, as a core of several clusters may have fewer sums."""

    def fits(lanes: int) -> bool:
        return all(used <= room[name] for name, used in _resources(needs.of(lanes)).items())

    return next(filter(fits, [*range(MAX_LANES, 0, -2), 1]), 0)
