"""What a core takes of a device, counted in its gateware without any synthesis."""

from collections import Counter
from dataclasses import replace
from functools import cached_property
from typing import Any

from amaranth import Fragment, Shape
from amaranth.hdl._mem import MemoryInstance

from bitsde.compiler.design import Design
from bitsde.compiler.noise.bit_layout import CLUSTER_LANES
from bitsde.hw.lib.pipeline import Pipeline
from bitsde.hw.lib.target import Target

from .arrangement import cluster_sizes, sum_count
from .cluster import Cluster
from .moments import MomentSums

_LARGEST_LOGIC_MEMORY = 64  # words

Needs = Counter[str]  # of "multipliers", "block_rams" and "register_bits"


class CoreNeeds:
    def __init__(self, design: Design, target: Target) -> None:
        self._design, self._target = design, target

    def of(self, lanes: int) -> Needs:
        """For one lane or an even number. It leaves out the registers, the queue and the bus."""
        parts = self._paired_parts if lanes > 1 else self._parts(self._with_lanes(1), lanes=1)
        counts = (
            -(-lanes // 2),
            sum_count(self._with_lanes(lanes), lanes),
            len(cluster_sizes(lanes)),
        )
        return sum((part for part, n in zip(parts, counts, strict=True) for _ in range(n)), Needs())

    @cached_property
    def _paired_parts(self) -> tuple[Needs, Needs, Needs]:
        return self._parts(self._with_lanes(CLUSTER_LANES), lanes=2)

    def _parts(self, design: Design, lanes: int) -> tuple[Needs, Needs, Needs]:
        """A pair of lanes, a sum with its functionals, and the rest of a cluster."""
        target = self._target
        cluster = Fragment.get(Cluster(design, target, number=0, lanes=lanes), target)
        inner = {name: self._count(each) for each, name, _ in cluster.subfragments}
        moments = self._count(
            Fragment.get(MomentSums(design, target.stage_delay, inputs=1), target)
        )
        pair, functionals = inner["pair0"], inner["group0"]
        return pair, functionals + moments, self._count(cluster) - pair - functionals

    def _with_lanes(self, lanes: int) -> Design:
        return replace(self._design, options=replace(self._design.options, lanes=lanes))

    def _count(self, fragment: Any) -> Needs:
        if isinstance(fragment, MemoryInstance):
            depth, width = fragment._data.depth, Shape.cast(fragment._data.shape).width
            blocks = min(-(-depth // d) * -(-width // w) for d, w in self._target.block_ram_shapes)
            return Needs(block_rams=blocks * (depth > _LARGEST_LOGIC_MEMORY))
        clocked = (each for domain, each in fragment.statements.items() if domain != "comb")
        own = Needs(register_bits=sum(len(x) for each in clocked for x in each._lhs_signals()))
        for pipeline in (each for each in fragment.origins or () if isinstance(each, Pipeline)):
            for value in (each for each in pipeline.program.values if each.op == "mul"):
                own["multipliers"] += self._multipliers(*(arg.width for arg in value.args))
        return sum((self._count(inner) for inner, _, _ in fragment.subfragments), own)

    def _multipliers(self, *widths: int) -> int:
        pairs = zip(sorted(widths, reverse=True), self._target.multiplier_widths, strict=True)
        wider, narrower = (-(-width // room) for width, room in pairs)
        return wider * narrower
