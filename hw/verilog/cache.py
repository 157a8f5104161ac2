"""Keeps the Verilog of simulated cores in the cache."""

from collections.abc import Callable
from functools import cache
from importlib.metadata import version
from pathlib import Path

from amaranth.lib import wiring

from bitsde.base.cache import cached
from bitsde.compiler.design import Design
from bitsde.compiler.interface import stored_options
from bitsde.compiler.interface.extras import NO_EXTRAS, Extras
from bitsde.hw.core.queued_core import make_core
from bitsde.hw.labels import datapath_labels

from .modules import to_verilog


def cached_verilog(
    name: str, design: Design, variant: object, make: Callable[[], wiring.Component]
) -> Path:
    """Return the file of the module that `make` builds for `design`, from the cache if it is there.

    `variant` must tell apart the modules that can be built for one design under one name.
    """

    def build(folder: Path) -> None:
        (folder / f"{name}.v").write_text(to_verilog(make(), name))

    # The Verilog holds the states' names and the options, and the design's hash does not.
    shown = datapath_labels(design), stored_options.encode(design.options, design.problem)
    key = (name, design.digest, shown, variant, _gateware_version())
    return cached("verilog", key, build) / f"{name}.v"


def core_verilog(design: Design, name: str = "bitsde_core", extras: Extras = NO_EXTRAS) -> Path:
    return cached_verilog(name, design, extras, lambda: make_core(design, extras))


@cache
def _gateware_version() -> tuple[str, ...]:
    """Return everything besides the design that can change the Verilog."""
    folders = [Path(__file__).parents[2] / name for name in ("base", "compiler", "hw")]
    sources = sorted(path for folder in folders for path in folder.rglob("*.py"))
    return version("amaranth"), *(path.read_text(encoding="utf-8") for path in sources)
