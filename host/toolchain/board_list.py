"""The built-in boards, from `constraints/`, and users' own platform classes."""

import runpy
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.base.option_names import named
from bitsde.base.spelling import suggestion


@dataclass(frozen=True)
class Board:
    """An Amaranth platform class with its settings. `pins` names the resource for each role."""

    name: str
    platform: type
    pins: Mapping[str, Any]
    clock_mhz: float | None = None
    bridge_baud: int | None = None  # the highest rate of its USB bridge, if that is FTDI's
    constraints: str = ""  # added to the file that Amaranth writes
    options: Mapping[str, int] = field(default_factory=dict)  # defaults for the design
    resources: Mapping[str, float] = field(default_factory=dict)  # of its FPGA, for `inspect`


def board_files() -> dict[str, Path]:
    folder = Path(next(iter(import_module("bitsde.constraints").__path__)))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def find_board(board: str | type) -> Board:
    """The board for a built-in name, a platform class, MODULE:CLASS or FILE.py:CLASS."""
    files = board_files()
    if isinstance(board, str) and board in files:
        settings = tomllib.loads(files[board].read_text(encoding="utf-8"))
        return Board(board, **settings | {"platform": _import_class(settings["platform"])})
    if isinstance(board, str) and ":" not in board:
        raise InputError(f"unknown board {board!r}; {suggestion(board, files)}")
    return _own_board(_import_class(board) if isinstance(board, str) else board)


def _import_class(place: str) -> Any:
    module, _, name = place.rpartition(":")
    try:
        members = runpy.run_path(module) if module.endswith(".py") else vars(import_module(module))
    except Exception as error:  # the user's own code, which may raise anything
        raise InputError(f"{named('board')}: cannot load {module}: {error}") from None
    if name not in members:
        classes = [key for key, value in members.items() if isinstance(value, type)]
        hint = suggestion(name, classes)
        raise InputError(f"{named('board')}: {module} has no {name!r}; {hint}")
    return members[name]


def _own_board(platform: Any) -> Board:
    """The board for a user's platform class, with its default clock and its first UART."""
    from amaranth.build import Platform

    if not (isinstance(platform, type) and issubclass(platform, Platform)):
        raise InputError(f"{named('board')}: {platform!r} is not an Amaranth platform class")
    try:
        instance = platform()
    except TypeError as error:
        raise InputError(f"{named('board')}: {error}") from None
    pins = {"clock": instance.default_clk, "uart": "uart"}
    for name in pins.values():
        if (name, 0) not in instance.resources:
            raise InputError(
                f"{platform.__name__} needs a default_clk on a pin, and a uart resource"
            )
    extras = {"reset": instance.default_rst, "busy": "led"}
    pins |= {role: name for role, name in extras.items() if (name, 0) in instance.resources}
    return Board(platform.__name__, platform, pins)
