"""Proofs by Yosys' SAT solver. Each comes with a broken variant that must fail."""

import pytest
from amaranth import Cat, Module, Mux, Signal
from amaranth.back import rtlil

from bitsde import ToolError
from bitsde.compiler.noise.bit_layout import LFSR113
from bitsde.hw.lib.primitives import gates, shape_of
from bitsde.hw.noise.lfsr import Lfsr113
from bitsde.hw.verilog.modules import to_verilog
from bitsde.toolchain.flow import run_yowasp
from support import design, scalar_problem


def prove(folder, name, text, options=""):
    (folder / name).write_text(text)
    script = f"hierarchy -auto-top; proc; opt_clean; sat -verify -prove holds 1 {options}"
    run_yowasp(["yosys", "-q", "-p", script, name], folder)


def prove_lfsr_alive(folder):
    """From power-up, under any inputs, each component keeps a one among the bits that count."""
    alive = " && ".join(f"|component{n}[31:{32 - k}]" for n, (k, _, _) in enumerate(LFSR113))
    claim = f"(* keep *) wire holds = {alive};\nendmodule"
    verilog = to_verilog(Lfsr113(), "lfsr").replace("endmodule", claim)
    prove(folder, "lfsr.v", verilog, "-tempinduct -maxsteps 4")


def test_the_lfsr_cannot_get_stuck(tmp_path, monkeypatch):
    prove_lfsr_alive(tmp_path)
    monkeypatch.setattr(
        "bitsde.hw.noise.lfsr.NONZERO_BIT", 1 << 6
    )  # a bit that one component ignores
    with pytest.raises(ToolError, match="proof did fail"):
        prove_lfsr_alive(tmp_path)


def prove_no_wrap(folder, programs, gates):
    """For arguments within their bounds, each gate's full result is within its own, so it fits its
    signal. A saturation gives the nearest value in range, and flags exactly when that differs.

    Products and tables are left out: their bounds are their corners and their entries. So are
    assumed bounds, which the integer model checks on every sample.
    """
    m, claims, inputs, holds = Module(), [], [], Signal(name="holds")
    for value in {value: None for program in programs for value in program.values}:
        if not value.args or value.op in ("mul", "lookup", "assume"):
            continue
        args = [gates(m, a, []) if a.op == "literal" else Signal(shape_of(a)) for a in value.args]
        inputs += [arg for arg in args if isinstance(arg, Signal)]
        given = Cat(
            (a.low <= x) & (x <= a.high) for a, x in zip(value.args, args, strict=True)
        ).all()
        result = gates(m, value, args)
        claim = (value.low <= result) & (result <= value.high)
        if value.op in ("clamp", "outside"):
            low, high = value.data
            nearest = Mux(args[0] < low, low, Mux(args[0] > high, high, args[0]))
            claim &= result == (nearest if value.op == "clamp" else nearest != args[0])
        claims.append(~given | claim)
    m.d.comb += holds.eq(Cat(claims).all())
    prove(folder, "gates.il", rtlil.convert(m, ports=[*inputs, holds]))


def test_saturation_never_wraps(tmp_path):
    problems = ["gbm-max", "cir-absolute", scalar_problem(state="range = [-0.3, 2.7]")]
    datapaths = [design(problem).datapath for problem in problems]
    programs = [program for each in datapaths for program in (each.step, each.payoff)]
    prove_no_wrap(tmp_path, programs, gates)

    def wrapping(m, value, args):
        return args[0][: value.width].as_signed() if value.op == "clamp" else gates(m, value, args)

    with pytest.raises(ToolError, match="proof did fail"):
        prove_no_wrap(tmp_path, programs[:1], wrapping)
