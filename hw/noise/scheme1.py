"""Scheme 1 in gates. Each fine increment comes from a table, and the coarse one is their sum."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from bitsde.compiler.integer.timing import STAGE_DELAY
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.hw.lib.delay import registered
from bitsde.hw.lib.pipeline import Pipeline, piped
from bitsde.hw.lib.stages import Stages

from .increments import increment_members


class Scheme1Increments(wiring.Component):
    """The increments follow their draw by `latency` clocks. `increment_members` has the ports."""

    def __init__(self, scheme: Scheme1, stage_delay: int = STAGE_DELAY) -> None:
        self.scheme = scheme
        self.tables = {name: Pipeline(scheme.table, stage_delay) for name in ("first", "second")}
        self.latency = Stages(normals=self.tables["first"].latency, increments=1).latency
        super().__init__(increment_members(scheme))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        words = {"first": self.draw[self.scheme.bits :], "second": self.draw[: self.scheme.bits]}
        first, second = (
            piped(m, f"{name}_table", self.tables[name], {"word": word})["value"]
            for name, word in words.items()
        )
        m.d.comb += [
            self.first.eq(registered(m, "first_increment", first)),
            self.second.eq(registered(m, "second_increment", second)),
            self.coarse.eq(registered(m, "coarse_increment", first + second)),
        ]
        return m
