"""Scheme 1 in gates: two tables and their sum."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from bitsde.compiler.design import Design
from bitsde.compiler.integer.timing import STAGE_DELAY, latency_of
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.hw.lib.delay import delayed
from bitsde.hw.lib.pipeline import Pipeline, piped

from .increments import increment_members


class Scheme1Increments(wiring.Component):
    """See `increment_members`. The outputs follow the draw by `latency` clocks."""

    def __init__(self, design: Design, scheme: Scheme1, stage_delay: int = STAGE_DELAY) -> None:
        self.scheme, self.stage_delay = scheme, stage_delay
        self.latency = latency_of(scheme.table, stage_delay) + 1
        super().__init__(increment_members(design))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        words = {"first": self.draw[self.scheme.bits :], "second": self.draw[: self.scheme.bits]}
        tables = {name: Pipeline(self.scheme.table, self.stage_delay) for name in words}
        first, second = (
            piped(m, f"{name}_table", tables[name], {"word": word})["value"]
            for name, word in words.items()
        )
        m.d.comb += [
            self.first.eq(delayed(m, first)),
            self.second.eq(delayed(m, second)),
            self.coarse.eq(delayed(m, first + second)),
        ]
        return m
