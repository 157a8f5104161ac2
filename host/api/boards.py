"""`bitsde.boards`: the boards that `build` knows."""

from dataclasses import dataclass

from bitsde.toolchain.board_list import board_files, find_board


@dataclass(frozen=True)
class BoardSummary:
    name: str
    family: str
    device: str
    clock_mhz: float
    bitstream: bool
    options: dict[str, int]


@dataclass(frozen=True)
class Boards:
    boards: list[BoardSummary]


def boards() -> Boards:
    """List the built-in boards. It takes no arguments.

    Returns:
        A `Boards`, whose `boards` each have a `name`, a `device` and a default `clock_mhz`.
        `bitstream` tells whether the open tools can make one, and `options` holds the design
        options whose defaults the board changes.

    Example:
        >>> "icebreaker" in [each.name for each in bitsde.boards().boards]
        True
    """
    from bitsde.toolchain.families import family_of

    summaries = []
    for board in map(find_board, board_files()):
        platform = board.platform()
        family = family_of(platform)
        clock, options = board.clock_mhz or family.clock_mhz, {**family.options, **board.options}
        summaries.append(
            BoardSummary(
                board.name, family.name, platform.device, clock, bool(family.bitstream), options
            )
        )
    return Boards(summaries)
