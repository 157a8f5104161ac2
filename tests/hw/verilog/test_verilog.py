"""Random Amaranth logic means the same in our Verilog as in Amaranth's own, by a proof."""

import operator
import random
import subprocess

import pytest
from amaranth import Array, Cat, Const, Module, Mux, Shape
from amaranth.back import rtlil
from amaranth.lib import wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from bitsde.hw.verilog.modules import to_verilog
from bitsde.sim import verilator
from bitsde.toolchain.flow import run_yowasp

BINARY = [operator.add, operator.sub, operator.and_, operator.or_, operator.xor, operator.eq]
BINARY += [operator.ne, operator.lt, operator.ge, lambda a, b: a[:4] * b[:3].as_unsigned(), Cat]
BINARY += [lambda a, b: a << b[:2], lambda a, b: a >> b[:3]]
# Past the end of a signed value, Amaranth's RTLIL gives zeros, where its manual has the sign.
BINARY += [lambda a, b: a.as_unsigned().bit_select(b[:2], 3)]
UNARY = [
    operator.neg,
    operator.invert,
    abs,
    lambda a: a.any(),
    lambda a: a.all(),
    lambda a: a.xor(),
]
UNARY += [lambda a: a.as_signed(), lambda a: a.as_unsigned(), lambda a: a[len(a) // 2 :]]
UNARY += [lambda a: a.shift_left(2), lambda a: a.rotate_left(1), lambda a: a[:3].as_signed() * -3]


class RandomLogic(wiring.Component):
    def __init__(self, seed):
        self.seed, chance = seed, random.Random(seed)
        shapes = [Shape(chance.randint(2, 9), chance.random() < 0.5) for _ in range(64)]
        members = {f"in{n}": In(shape) for n, shape in enumerate(shapes[:4])}
        super().__init__(members | {f"out{n}": Out(x, init=1) for n, x in enumerate(shapes[4:])})

    def elaborate(self, platform):
        m, chance = Module(), random.Random(self.seed)

        def value(depth=3):
            if not depth:
                leaves = [getattr(self, f"in{n}") for n in range(4)]
                return chance.choice([*leaves, Const(chance.randint(-9, 9))])
            a, b, c = (value(chance.randrange(depth)) for _ in range(3))
            choices = Mux(a, b, c), Array([a, b, c, 5])[self.in0[:2]]
            return chance.choice(
                [chance.choice(BINARY)(a, b), chance.choice(UNARY)(a), *choices[: depth - 1]]
            )

        for n in range(60):
            out = getattr(self, f"out{n}")
            targets = [out, out[1:], Cat(out[-1], out[0]), out.bit_select(self.in1[:2], 1)]
            with m.If(value(1).bool()):
                m.d.comb += out.eq(value())
                with m.Switch(self.in2[:2]), m.Case(1, "1-"):
                    m.d.comb += chance.choice(targets).eq(value())
            with m.Elif(value(1).bool()):
                m.d.comb += chance.choice(targets).eq(value())
        return m


@pytest.mark.parametrize("seed", range(4))
def test_random_logic_is_equivalent_and_has_exact_widths(tmp_path, seed):
    (tmp_path / "ours.v").write_text(to_verilog(RandomLogic(seed), "ours"))
    (tmp_path / "theirs.il").write_text(rtlil.convert(RandomLogic(seed), name="theirs"))
    script = "read_verilog ours.v; read_rtlil theirs.il; proc; "
    script += "miter -equiv -flatten ours theirs both; sat -verify -prove trigger 0 both"
    run_yowasp(["yosys", "-q", "-p", script], tmp_path)
    lint = [verilator.root() / "bin/verilator_bin", "--lint-only", "-Wall", "-Wno-fatal", "ours.v"]
    found = subprocess.run(
        lint, cwd=tmp_path, env={"VERILATOR_ROOT": verilator.root()}, capture_output=True
    )
    assert found.returncode == 0
    assert b"WIDTH" not in found.stderr


class Store(wiring.Component):
    word: Out(16)

    def __init__(self, granularity, transparent):
        self.granularity, self.transparent = granularity, transparent
        super().__init__()

    def elaborate(self, platform):
        m = Module()
        m.submodules.words = words = Memory(shape=16, depth=4, init=[])
        write = words.write_port(granularity=self.granularity)
        m.d.comb += self.word.eq(words.read_port(transparent_for=[write] * self.transparent).data)
        return m


def test_a_memory_that_the_writer_cannot_express_is_refused():
    assert "words[" in to_verilog(Store(None, False), "store")
    with pytest.raises(NotImplementedError, match="byte enables of words"):
        to_verilog(Store(8, False), "store")
    with pytest.raises(NotImplementedError, match="transparent read of words"):
        to_verilog(Store(None, True), "store")
