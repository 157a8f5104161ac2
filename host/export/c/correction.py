"""The part of the C header that samples the round-off: a path in the core's integers, and the same
path in float64. It follows `reference/models`, but draws bits of its own."""

from collections.abc import Callable

import numpy as np

from bitsde.compiler.design import Design
from bitsde.compiler.fixed.refinement import PAIRED_WEIGHT
from bitsde.compiler.integer.program import Program
from bitsde.compiler.noise import normal
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.scheme2 import (
    DIRECT_BITS,
    DIRECT_HEIGHTS,
    LEAN_BITS,
    Scheme2,
    node_scale,
    word_bits,
)
from bitsde.compiler.problem import MAX_NOISES
from bitsde.compiler.stepping.recurrence import noise
from bitsde.compiler.symbolic.graph import Node
from bitsde.compiler.symbolic.outputs import OUTPUT

from .coefficients import parameter_texts
from .statements import RealStatements, integer_statements, table
from .templates import filled, indented


def c_correction(design: Design, name: str) -> str:
    datapath, recurrence = design.datapath, design.recurrence
    views = {j: f"noise[{j // MAX_NOISES}][{j % MAX_NOISES}]" for j in recurrence.noise_inputs}
    carried = [each for each in datapath.step.outputs if each != "faults"]
    states = {each: f"path->fixed[{n}]" for n, each in enumerate(carried)}
    inputs = states | {"first": "step == 0", "output": "output"}
    inputs |= {f"noise{j}": f"{view}.fixed" for j, view in views.items()}
    inputs |= {each.name: f"path->registers[{n}]" for n, each in enumerate(datapath.coefficients)}
    ports = datapath.step.ports
    lowest = (ports[each].low if each in ports else 0 for each in carried)

    reals = {each.node: f"path->real[{n}]" for n, each in enumerate(recurrence.variables)}
    texts = reals | {OUTPUT: "output"} | {noise(j): f"{view}.real" for j, view in views.items()}
    uniforms = dict[Node, int]()

    def given(node: Node) -> str | None:
        if node.uniform and node.op != "constant":
            return f"path->uniforms[{uniforms.setdefault(node, len(uniforms))}]"
        return texts.get(node)

    real_step = _assigned(given, {reals[v.node]: v.update for v in recurrence.variables})
    real_value = _assigned(given, {"*real": recurrence.payoff})
    start = {f"path->uniforms[{n}]": node for node, n in uniforms.items()}
    start |= {reals[each.node]: each.initial for each in recurrence.variables}
    is_settled = "false" if design.pending is None else f"step && path->real[{design.pending}] == 0"
    return filled(
        "correction",
        name,
        noise=_noise(design, name),
        sources=recurrence.noises,
        sizes=f"registers[{len(datapath.coefficients) or 1}], fixed[{len(carried) or 1}]",
        real_sizes=f"uniforms[{len(uniforms) or 1}], real[{len(reals) or 1}]",
        lowest=table("int64_t", "lowest", [*lowest] or [0]),
        real_start=indented(_assigned(parameter_texts(design.problem).get, start)),
        fixed_step=indented(integer_statements(datapath.step, inputs, states)),
        is_settled=is_settled,
        real_step=indented(real_step),
        fixed_value=indented(integer_statements(datapath.payoff, inputs, {"value": "*fixed"})),
        real_value=indented(real_value),
        stride=design.stride,
        coarse_weight=design.scheme.coarse_weight,
        paired_weight=PAIRED_WEIGHT,
    )


def _assigned(given: Callable[[Node], str | None], nodes: dict[str, Node]) -> list[str]:
    real = RealStatements(given)
    names = real.names(nodes.values())
    return real.lines + [f"{text} = {name};" for text, name in zip(nodes, names, strict=True)]


def _noise(design: Design, name: str) -> str:
    if isinstance(design.scheme, Scheme2):
        return _tree_noise(design.scheme, name)
    sources = [each for each in design.sources if isinstance(each, Scheme1)]
    tables = {each.law: each.table for each in sources}
    return filled(
        "scheme1",
        name,
        bits=design.scheme.bits,
        laws=table("bool", "is_normal", (int(each.law == "normal") for each in sources)),
        **{
            law: indented(_value_of(tables[law], "word")) if law in tables else ""
            for law in ("normal", "exponential")
        },
    )


def _tree_noise(scheme: Scheme2, name: str) -> str:
    heights = range(scheme.max_level + 1)
    short = np.concatenate([normal.magnitudes(word_bits(each)) for each in range(DIRECT_HEIGHTS)])
    return filled(
        "scheme2",
        name,
        scales=table(
            "double", "scales", (node_scale(h, r) for h in heights for r in (False, True))
        ),
        magnitudes=table("double", "magnitudes", short.tolist()),
        direct_heights=DIRECT_HEIGHTS,
        seen_bits=LEAN_BITS if scheme.is_lean else 64,
        direct=indented(_value_of(scheme.direct_table, f"seen << ({DIRECT_BITS} - bits)")),
        wide=indented(_value_of(scheme.wide_table, f"seen << ({scheme.wide_bits} - bits)")),
    )


def _value_of(program: Program, word: str) -> list[str]:
    inputs = {"word": f"(int64_t)({word})", "height": "height", "root": "root"}
    lines = integer_statements(program, inputs, {"value": "value.fixed"})
    return [f"    {line}" for line in lines]
