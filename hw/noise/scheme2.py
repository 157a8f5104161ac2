"""Scheme 2 in gates. The same draws feed the tree of the fine path and that of the coarse path."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Module, Mux
from amaranth.lib import wiring
from amaranth.lib.wiring import Out

from bitsde.compiler.integer.program import Program, port
from bitsde.compiler.integer.timing import STAGE_DELAY
from bitsde.compiler.noise.scheme2 import Scheme2
from bitsde.hw.lib.delay import delayed
from bitsde.hw.lib.pipeline import Pipeline, piped
from bitsde.hw.lib.stages import Stages

from .increments import NODE_LEAD, increment_members
from .tree_walk import SPLIT, TreeWalk, WideTable, children, needs_wide_table, wide_signature


class Scheme2Increments(wiring.Component):
    """The increments follow their draw by `latency` clocks. `increment_members` has the ports.

    `share_wide_tables` must connect `wide`. A `lone` lane has no partner and draws only while
    `side` is 0. One walk then serves both trees, and does the coarse one in the free half of the
    beat.
    """

    def __init__(
        self, scheme: Scheme2, stage_delay: int = STAGE_DELAY, *, slots: int, lone: bool = False
    ) -> None:
        self.scheme, self.stage_delay = scheme, stage_delay
        self.walks = [
            TreeWalk(scheme, stage_delay, paths=2 * slots) for _ in range(1 if lone else 2)
        ]
        self.at = Stages(
            fine_leaf=self.walks[0].latency,
            coarse_leaf=slots if lone else 0,
            increments=SPLIT.latency,
        )
        self.latency = self.at.latency
        wide = Out(wide_signature(scheme)).array(len(self.walks))
        super().__init__(increment_members(scheme) | {"wide": wide})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        at, bits = self.at, self.scheme.wide_bits
        word = Cat(Const(0, bits), self.draw[:-2])[-bits:]
        for index, (walk, wide) in enumerate(zip(self.walks, self.wide, strict=True)):
            m.submodules[f"walk{index}"] = walk
            wiring.connect(m, walk.wide, wiring.flipped(wide))
            m.d.comb += [walk.node.eq(self.node), walk.word.eq(word), walk.coarse.eq(index)]
        fine, coarse = self.walks[0].leaf, self.walks[-1].leaf
        if len(self.walks) == 1:
            (walk,) = self.walks
            half_beat = at.coarse_leaf - at.fine_leaf
            coarse_turn = delayed(m, "side", self.side, NODE_LEAD)
            m.d.comb += walk.word.eq(Mux(coarse_turn, delayed(m, "word", word, half_beat), word))
            m.d.comb += walk.coarse.eq(self.side)
            fine = delayed(m, "fine_leaf", fine, half_beat)

        lowest = Pipeline(Program({"value": self.scheme.lowest_node(port("word", 0, 3))}))
        lowest_word = delayed(m, "lowest_word", self.draw[-2:], at.coarse_leaf - lowest.latency)
        swing = piped(m, "lowest_table", lowest, {"word": lowest_word})["value"]
        first, second = children(m, fine, swing, self.first.shape(), whole=self.single_step)
        m.d.comb += [self.first.eq(first), self.second.eq(second)]
        coarse = coarse[: len(self.coarse)]
        m.d.comb += self.coarse.eq(
            delayed(m, "coarse_leaf", coarse, at.increments - at.coarse_leaf)
        )
        return m


def share_wide_tables(m: Module, name: str, users: Sequence[Scheme2Increments]) -> None:
    """Give all of `users` one wide table for each of their walks, the fine and the coarse one."""
    scheme, stage_delay = users[0].scheme, users[0].stage_delay
    if not needs_wide_table(scheme):
        return
    for index, walks in enumerate(zip(*(user.wide for user in users), strict=True)):
        table = WideTable(scheme, stage_delay, users=len(users))
        m.submodules[f"{name}_walk{index}"] = table
        for walk, user in zip(walks, table.users, strict=True):
            wiring.connect(m, walk, user)
