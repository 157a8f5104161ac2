"""Compares each building block of the core with its model, under cocotb."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from amaranth import Module, Value, signed
from amaranth.lib import wiring

from bitsde.compiler.design import Design
from bitsde.compiler.integer.program import Program
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.noise.bit_layout import LFSR113, NONZERO_BIT, WORD_BITS
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.scheme2 import Scheme2, word_bits
from bitsde.hw.lib.accumulator import Accumulator
from bitsde.hw.lib.pipeline import Pipeline
from bitsde.hw.noise.increments import NODE_LEAD, Node, increment_members
from bitsde.hw.noise.lfsr import Lfsr113
from bitsde.hw.noise.scheme1 import Scheme1Increments
from bitsde.hw.noise.scheme2 import Scheme2Increments, share_wide_tables
from bitsde.hw.noise.seed_hash import SeedHash
from bitsde.hw.verilog.modules import to_verilog
from bitsde.reference.models import generator
from bitsde.reference.models.increments import fixed_increments
from bitsde.reference.models.interpreter import run

from .cocotb_runner import run_bench

_ROWS = 300
_Columns = Mapping[str, Sequence[int] | np.ndarray]


@dataclass(frozen=True)
class Bench:
    """A component with its inputs and expected outputs, as a column for each port and a row for
    each clock. The first row of `expected` is due `latency` clocks after that of `inputs`.
    """

    block: wiring.Component
    inputs: _Columns
    expected: _Columns
    latency: int

    def mismatches(self, simulator: str) -> list[str]:
        """Simulate the component, and describe every output that differs from the model's."""
        rows = len(next(iter(self.expected.values())))
        plan = {
            "inputs": {name: [int(x) for x in column] for name, column in self.inputs.items()},
            "outputs": list(self.expected),
            "clocks": self.latency + rows,
        }
        with tempfile.TemporaryDirectory(prefix="bitsde-") as folder:
            source = Path(folder) / "block.v"
            source.write_text(to_verilog(self.block, "block"))
            found = run_bench(f"{__package__}.block_bench", "block", [source], simulator, plan)
        ports = self.block.signature.flatten(self.block)
        sizes = {"__".join(map(str, path)): 2 ** len(Value.cast(port)) for path, _, port in ports}
        return [
            f"row {row}: {name} is {rtl} in RTL, {int(model) % sizes[name]} in the model"
            for name, column in self.expected.items()
            for row, (rtl, model) in enumerate(
                zip(found[name][self.latency :], column, strict=True)
            )
            if rtl != int(model) % sizes[name]
        ]


def block_benches(design: Design, seed: int) -> dict[str, Callable[[], Bench]]:
    """Return, by name, a function that makes the bench for each component of `design`."""
    random = np.random.default_rng(seed)
    programs = {f"normal table {n}": table for n, table in enumerate(design.tables, start=1)}
    digits = design.sobol.programs if design.sobol else []
    programs |= {f"Sobol' digits {n}": table for n, table in enumerate(digits, start=1)}
    datapath = {"Euler step": design.datapath.step, "functional": design.datapath.payoff}
    programs |= {name: design.options.as_built(each) for name, each in datapath.items()}
    return {
        "LFSR": lambda: _lfsr(random),
        "seed hash": lambda: _seed_hash(seed),
        "increments": lambda: _increments(design, random),
        **{name: partial(program_bench, each, random) for name, each in programs.items()},
        "accumulator": lambda: _accumulator(random),
    }


def program_bench(program: Program, random: np.random.Generator) -> Bench:
    """Return a bench for the pipeline of `program`.

    The inputs have every magnitude and include the ends of their ranges, to reach every saturation.
    """
    inputs = {}
    for name, port in program.ports.items():
        values = random.integers(port.low, port.high, _ROWS, endpoint=True)
        values >>= random.integers(0, port.width, _ROWS) * random.integers(0, 2, _ROWS)
        ends = random.choice([port.low, port.high], _ROWS)
        inputs[name] = np.where(random.random(_ROWS) < 0.1, ends, values.clip(port.low, port.high))
    held = {name: random.integers(r.low, r.high + 1) for name, r in program.registers.items()}
    expected = run(program, inputs | held)
    pipeline, settle = Pipeline(program), len(program.values)
    columns = {name: [0] * settle + list(values) for name, values in inputs.items()}
    columns |= {name: [value] * (settle + _ROWS + pipeline.latency) for name, value in held.items()}
    return Bench(
        pipeline,
        {f"inputs__{name}": column for name, column in columns.items()},
        {f"outputs__{name}": np.broadcast_to(v, _ROWS) for name, v in expected.items()},
        settle + pipeline.latency,
    )


def _lfsr(random: np.random.Generator) -> Bench:
    seeds = random.integers(0, 2**WORD_BITS, len(LFSR113), dtype=np.uint32)
    advance = [1, *random.integers(0, 2, _ROWS)]
    words = generator.words(seeds[:, None] | np.uint32(NONZERO_BIT), len(advance))[0]
    loading = len(seeds)
    inputs: _Columns = {"seed": seeds, "load": [1] * loading, "advance": [0] * loading + advance}
    return Bench(
        Lfsr113(), inputs, {"word": words[np.cumsum(advance) - 1]}, loading + Lfsr113.LATENCY
    )


def _seed_hash(seed: int) -> Bench:
    job, block = Job(level=3, count=1, seed=seed, stream=5), 77

    def packed(words: Any) -> int:
        return sum(int(word) << WORD_BITS * index for index, word in enumerate(words))

    state = packed(generator.permute(np.array([*job.key(), block], dtype=np.uint32)[:, None])[:, 0])
    inputs = {"start": [1], "key": [packed([*job.key(), block])]}
    expected = {"state": [state] * 2, "busy": [0] * 2}
    return Bench(SeedHash(), inputs, expected, SeedHash.LATENCY)


def _accumulator(random: np.random.Generator) -> Bench:
    addends = random.integers(-(2**61), 2**62, _ROWS).tolist()
    block = Accumulator(signed(63), 100)
    inputs = {"clear": [0, 1], "addend": [-1, -1, *addends]}
    return Bench(block, inputs, {"total": [sum(addends)]}, len(inputs["addend"]) + block.latency)


def _increments(design: Design, random: np.random.Generator) -> Bench:
    scheme = design.scheme
    if isinstance(scheme, Scheme2):
        return _tree(design, scheme, random)
    assert isinstance(scheme, Scheme1)
    words = random.integers(0, 2**scheme.bits, (_ROWS, 2))
    fine, coarse = fixed_increments(scheme, [words])
    draws = [first << scheme.bits | second for first, second in words.tolist()]
    expected = {"first": fine[:, 0], "second": fine[:, 1], "coarse": coarse[:, 0]}
    block = Scheme1Increments(scheme)
    return Bench(block, {"draw": draws}, expected, block.latency)


def _tree(design: Design, scheme: Scheme2, random: np.random.Generator) -> Bench:
    """Return a bench that walks one tree for each path, with the nodes in the sequencer's order."""
    level, paths = min(6, scheme.max_level), 2 * design.slots
    tree = [
        random.integers(0, 2 ** word_bits(height), (paths, 2 ** max(level - height - 1, 0)))
        for height in range(level + 1)
    ]
    # A node is due half its span, counted in draws, before its first step.
    due = {
        index * 2**height + 1 - 2 ** (height - 1): (height, index)
        for height in range(1, level + 1)
        for index in range(tree[height].shape[1])
    }
    inputs: dict[str, list[int]] = {"node": [], "single_step": [], "side": []}
    inputs["draw"] = [0] * NODE_LEAD
    for draw in sorted({*due, *range(2 ** (level - 1))}):
        height, index = due.get(draw, (level, 0))
        node = {"valid": draw in due, "height": height, "root": height == level}
        node |= {"right_child": index % 2, "second_pair": draw > 0 and draw % 2}
        words = tree[0][:, max(draw, 0)] << word_bits(height) | tree[height][:, index]
        inputs["draw"] += (words << scheme.widest_draw - scheme.draw_bits(height)).tolist()
        inputs["node"] += [Node.const(node).as_bits()] * paths
    fine, coarse = fixed_increments(scheme, tree)
    expected = {"first": fine[:, ::2], "second": fine[:, 1::2], "coarse": coarse}
    block = _TreeWithTable(design, scheme)
    latency = NODE_LEAD + block.tree.latency + paths * scheme.warm_up_draws(level)
    columns = {name: values.T.ravel() for name, values in expected.items()}
    return Bench(block, inputs, columns, latency)


class _TreeWithTable(wiring.Component):
    def __init__(self, design: Design, scheme: Scheme2) -> None:
        self.tree = Scheme2Increments(scheme, slots=design.slots)
        super().__init__(increment_members(scheme))

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.tree = tree = self.tree
        for name, member in self.signature.members.items():
            outer, inner = getattr(self, name), getattr(tree, name)
            m.d.comb += inner.eq(outer) if member.flow == wiring.In else outer.eq(inner)
        share_wide_tables(m, "wide_table", [tree])
        return m
