"""Scheme 1 in gates. Each fine increment comes from a table, and the coarse one from those two."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring

from bitsde.compiler.integer.timing import STAGE_DELAY
from bitsde.compiler.noise.laws import LAWS
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.pipeline import Pipeline, piped
from bitsde.hw.lib.stages import Stages

from .increments import increment_members


class Scheme1Increments(wiring.Component):
    """The increments follow their draw by `latency` clocks. `increment_members` has the ports."""

    def __init__(
        self, scheme: Scheme1, stage_delay: int = STAGE_DELAY, least_latency: int = 0
    ) -> None:
        self.scheme = scheme
        self.tables = {name: Pipeline(scheme.table, stage_delay) for name in ("first", "second")}
        self.wait = max(0, least_latency - self.tables["first"].latency - 1)
        self.latency = Stages(wait=self.wait, values=self.tables["first"].latency, both=1).latency
        super().__init__(increment_members(scheme))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        draw = delayed(m, "draw", self.draw, self.wait)
        words = {"first": draw[self.scheme.bits :], "second": draw[: self.scheme.bits]}
        first, second = (
            piped(m, f"{name}_table", self.tables[name], {"word": word})["value"]
            for name, word in words.items()
        )
        coarse = LAWS[self.scheme.law].coarse(first, second)
        m.d.comb += [
            self.first.eq(registered(m, "first_increment", first)),
            self.second.eq(registered(m, "second_increment", second)),
            self.coarse.eq(registered(m, "coarse_increment", coarse)),
        ]
        return m
