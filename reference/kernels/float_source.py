"""A kernel's C: the files in c/, around the parts that depend on the design.

The twin and the compiled float64 reference are one kernel with different numbers, so they cannot
disagree on the bits.
"""

import math
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.resources import files

import numpy as np
from scipy.special import ndtri

from bitsde.compiler.dag import ordered
from bitsde.compiler.design import Design
from bitsde.compiler.fixed.datapath import FAULT_BITS
from bitsde.compiler.fixed.refinement import PAIRED
from bitsde.compiler.integer.program import Program
from bitsde.compiler.interface import jobs
from bitsde.compiler.noise import approximations, normal
from bitsde.compiler.noise.bit_layout import HASH_HALF_ROUNDS
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.scheme2 import DIRECT_BITS, DIRECT_HEIGHTS, node_scale
from bitsde.compiler.problem import MAX_NOISES
from bitsde.compiler.stepping.euler import noise_name
from bitsde.compiler.symbolic.graph import Node, apply, describe, evaluate
from bitsde.compiler.symbolic.operations import OPERATIONS

from .integer_source import c_type, statements, table_definitions

BLOCKS_AT_ONCE = 16

_STEP = "INLINE Path step(Path path, const Coefficients *c, int first, const number *noise)"
_PAYOFF = "INLINE Outcome payoff(Path path, const Coefficients *c)"
_NODE = "INLINE number node_value(int64_t word, int height, int root)"
_NORMAL = "INLINE number normal_value(int64_t word)"


def c_file(name: str) -> str:
    return files(__package__).joinpath(f"c/{name}.c").read_text(encoding="utf-8")


def _assemble(
    design: Design, defines: Mapping[str, object], states: Mapping[str, str], generated: str
) -> str:
    scheme = design.scheme
    defines = {
        "WIDTH": BLOCKS_AT_ONCE,
        "SLOTS": design.slots,
        "NOISES": design.problem.noises,
        "MAX_NOISES": MAX_NOISES,
        "MAX_LEVEL": jobs.MAX_LEVEL,
        "SCHEME": 1 if isinstance(scheme, Scheme1) else 2,
        "BITS": scheme.bits_per_sample(0),
        "HASH_HALF_ROUNDS": HASH_HALF_ROUNDS,
        "STATES(X)": " ".join(f"X({kind}, {name})" for name, kind in states.items()),
        **defines,
    }
    header = "".join(f"#define {name} {value}\n" for name, value in defines.items())
    rest = ("work", "generator", "tables", f"scheme{defines['SCHEME']}", "paths")
    return "\n".join([header, c_file("arithmetic"), generated, *map(c_file, rest)])


def _function(signature: str, body: str, result: str) -> str:
    return f"{signature} {{\n{body}    return {result};\n}}\n"


def _structure(kind: str, fields: Mapping[str, str]) -> str:
    return f"({kind}){{{', '.join(f'.{name} = {text}' for name, text in fields.items())}}}"


def twin_source(design: Design) -> str:
    """The coefficients are the core's registers, in the datapath's order."""
    datapath, scheme = design.datapath, design.scheme
    inputs = {name: f"path.{name}" for name in datapath.step.outputs} | {"first": "first"}
    inputs |= {f"noise{j}": f"noise[{j}]" for j in range(design.problem.noises)}
    inputs |= {each.name: f"c->at[{i}]" for i, each in enumerate(datapath.coefficients)}
    parts = [table_definitions([datapath.step, datapath.payoff, *scheme.tables])]
    for signature, kind, program in (
        (_STEP, "Path", datapath.step),
        (_PAYOFF, "Outcome", datapath.payoff),
    ):
        body, outputs = statements(program, inputs)
        parts.append(_function(signature, body, _structure(kind, outputs)))

    def table(signature: str, program: Program, word: str) -> str:
        body, outputs = statements(program, {"word": word, "height": "height", "root": "root"})
        return _function(signature, body, outputs["value"])

    if isinstance(scheme, Scheme1):
        parts.append(table(_NORMAL, scheme.table, "word"))
    else:
        for name, program, bits in (
            ("direct", scheme.direct_table, DIRECT_BITS),
            ("wide", scheme.wide_table, scheme.wide_bits),
        ):
            word = f"word << ({bits} - WORD_BITS_AT(height))"
            parts.append(table(_NODE.replace("node", name), program, word))
        choice = f"height < {DIRECT_HEIGHTS} ? direct_value(%s) : wide_value(%s)"
        parts.append(_function(_NODE, "", choice % (("word, height, root",) * 2)))
    ports = datapath.step.ports | datapath.payoff.ports
    states = {name: c_type(ports.get(name, out)) for name, out in datapath.step.outputs.items()}
    defines = {
        "FIXED": 1,
        "TRUE_NORMALS": 0,
        "SHORT_NORMALS": int(scheme.tables[0].outputs["value"].width <= 16),
        "COEFFICIENTS": len(datapath.coefficients),
        "TOP_HEIGHT": design.options.max_level,
    }
    return _assemble(design, defines, states, "\n".join(parts))


class FloatSource:
    """The float64 kernel. Its coefficients are the values of the nodes in `uniforms`."""

    def __init__(self, design: Design, *, true_normals: bool) -> None:
        self.design, recurrence = design, design.recurrence
        self.uniforms: dict[Node, int] = {}
        self.faults = ["the functional is infinite or undefined"]
        carried = {each.name: f"state{i}" for i, each in enumerate(recurrence.variables)}
        at_end = {name: f"path.{field}" for name, field in carried.items()}
        in_step = {noise_name(j): f"noise[{j}]" for j in range(recurrence.noises)}
        for each in recurrence.variables:
            in_step[each.name] = f"first ? {self._uniform(each.initial)} : {at_end[each.name]}"

        updates = {carried[each.name]: each.update for each in recurrence.variables}
        states = dict.fromkeys(carried.values(), "double") | {"faults": "int64_t"}
        signature = _STEP
        if design.stride == 2:
            signature = _STEP.replace("step", "whole_step")
            in_step |= {noise_name(j): f"path.held{j}" for j in range(recurrence.noises)}
        parts = [
            self._function(signature, "Path", updates, in_step, "first ? 0 : path.faults"),
            self._function(_PAYOFF, "Outcome", {"value": recurrence.payoff}, at_end, "path.faults"),
        ]
        if design.stride == 2:
            parts.append(_paired_step(self._uniform(PAIRED), states, recurrence.noises))
            states |= {f"held{j}": "double" for j in range(recurrence.noises)}
            states |= {"waited": "int64_t", "was_first": "int64_t"}
        if isinstance(design.scheme, Scheme1):
            parts.append(_float_normal(design.scheme))
        else:
            scales = (node_scale(h, r) for h in range(jobs.MAX_LEVEL + 1) for r in (False, True))
            value = "scales[2 * height + root] * quantile(word, 0.5, WORD_BITS_AT(height))"
            parts += [f"static const double scales[] = {{{_doubles(scales)}}};"]
            parts += [_function(_NODE, "", value)]
        defines = {
            "FIXED": 0,
            "TRUE_NORMALS": int(true_normals),
            "COEFFICIENTS": len(self.uniforms),
            "TOP_HEIGHT": jobs.MAX_LEVEL,
            **_quantile_fit(),
        }
        self.text = _assemble(design, defines, states, "\n".join(parts))

    def coefficients(self, level: int) -> list[np.ndarray]:
        """Of the fine and of the coarse path."""
        nodes = ordered(self.uniforms)
        inputs = (self.design.uniform_inputs(level, coarse=path) for path in (False, True))
        paths = (evaluate(nodes, each) for each in inputs)
        return [np.array([values[node] for node in self.uniforms], dtype=float) for values in paths]

    def _uniform(self, node: Node) -> str:
        return f"c->at[{self.uniforms.setdefault(node, len(self.uniforms))}]"

    def _function(
        self,
        signature: str,
        kind: str,
        outputs: Mapping[str, Node],
        variables: Mapping[str, str],
        earlier_faults: str,
    ) -> str:
        names: dict[Node, str] = {}
        lines = [f"    int64_t faults = {earlier_faults};\n"]

        def text(node: Node) -> str:
            return self._uniform(node) if node.uniform else names[node]

        for node in (node for node in ordered(outputs.values()) if not node.uniform):
            names[node] = f"v{len(names)}"
            if not node.args:
                lines.append(f"    const double {names[node]} = {variables[node.data]};\n")
                continue
            operation = OPERATIONS[node.op]
            texts = [text(arg) for arg in operation.c_arguments(apply, *node.args)]
            if domain := operation.domain:
                bit = 1 << len(self.faults) % FAULT_BITS
                lines.append(f"    faults |= {domain.violated.format(texts[-1])} ? {bit} : 0;\n")
                self.faults.append(f"{describe(node)} {domain.complaint}")
                if domain.least is not None:
                    texts[-1] = f"fmax({texts[-1]}, {domain.least!r})"
            lines.append(f"    const double {names[node]} = {operation.c.format(*texts)};\n")
        fields = {name: text(node) for name, node in outputs.items()} | {"faults": "faults"}
        return _function(signature, "".join(lines), _structure(kind, fields))


def _paired_step(paired: str, states: Iterable[str], noises: int) -> str:
    """What `with_paired_steps` does to the core's step, done to `whole_step`."""
    lines = [
        f"const int64_t paired = {paired} != 0, waits = paired & (first | !path.waited);",
        *(
            f"path.held{j} = noise[{j}] + (paired & !waits ? path.held{j} : 0);"
            for j in range(noises)
        ),
        "const Path moved = whole_step(path, c, paired ? path.was_first : first, noise);",
        *(f"path.{name} = waits ? path.{name} : moved.{name};" for name in states),
        "path.waited = waits, path.was_first = first;",
    ]
    return _function(_STEP, "".join(f"    {line}\n" for line in lines), "path")


def _float_normal(scheme: Scheme1) -> str:
    """`normal.quantile` in C. Each formula gives the magnitude at u < ½."""
    match scheme.approximation:
        case "mean":
            tables, magnitude = {"means": normal.magnitudes(scheme.bits, "mean")}, "means[tail]"
        case "dyadic":
            tables = dict(zip(("intercepts", "slopes"), approximations.dyadic_lines(), strict=True))
            last = approximations.DYADIC_INTERVALS - 1
            row = f"MIN(__builtin_clzll(2 * tail + 1) - (64 - BITS), {last})"
            magnitude = f"intercepts[{row}] + slopes[{row}] * u"
        case "polynomial":
            tables, magnitude = {}, "0"
            for each in approximations.polynomial_coefficients()[::-1]:
                magnitude = f"(({magnitude}) * (1 - 2 * u) + {_doubles([each])}) * (1 - 2 * u)"
        case _:
            return _function(_NORMAL, "", "quantile(word, 0.5, BITS)")
    lines = [
        *(f"static const double {name}[] = {{{_doubles(row)}}};" for name, row in tables.items()),
        "const int64_t cells = (int64_t)1 << BITS, tail = MIN(word, cells - 1 - word);",
        f"const double u = (tail + 0.5) / cells, magnitude = {magnitude};",
    ]
    body = "".join(f"    {line}\n" for line in lines)
    return _function(_NORMAL, body, "tail == word ? -magnitude : magnitude")


def _doubles(values: Iterable[float]) -> str:
    return ", ".join(float(value).hex() for value in values)


@cache
def _quantile_fit() -> dict[str, str]:
    """−Φ⁻¹(p) / s as a polynomial in 1/s, where s = √(−2 log p), for p from 2^−66 to ½."""
    ends = [1 / math.sqrt(2 * bits * math.log(2)) for bits in (66, 1)]
    series = np.polynomial.Chebyshev.interpolate(
        lambda t: -t * ndtri(np.exp(-0.5 / t**2)), 30, domain=ends
    )
    offset, scale = series.mapparms()
    return {
        "QUANTILE_ARGUMENT(t)": f"({_doubles([offset])} + {_doubles([scale])} * (t))",
        "QUANTILE_POLYNOMIAL": _doubles(np.polynomial.chebyshev.cheb2poly(series.coef)[::-1]),
    }
