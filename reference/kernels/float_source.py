"""The C of the float64 reference: a design's recurrence, inside the kernel."""

from collections.abc import Iterable, Mapping

import numpy as np

from bitsde.compiler.dag import ordered
from bitsde.compiler.design import Design
from bitsde.compiler.fixed.datapath import FAULT_BITS
from bitsde.compiler.fixed.refinement import PAIRED
from bitsde.compiler.fixed.specialising import depends_only_on_the_path
from bitsde.compiler.interface import jobs
from bitsde.compiler.noise import approximations, normal
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.scheme2 import node_scale
from bitsde.compiler.pilot.roots import FLOAT_ROUND_OFF
from bitsde.compiler.pilot.wording import Wording
from bitsde.compiler.stepping.recurrence import IS_COARSE, NOISE_WEIGHT, noise_name
from bitsde.compiler.symbolic.graph import Node, apply, evaluate, value_of
from bitsde.compiler.symbolic.guards import guards_of
from bitsde.compiler.symbolic.operations import OPERATIONS
from bitsde.compiler.symbolic.outputs import OUTPUT

from .assembly import (
    EXPONENTIAL,
    NODE,
    NORMAL,
    STEP,
    assemble,
    c_function,
    c_structure,
    noise_texts,
)
from .hoisting import functional
from .polynomials import doubles, polynomials

_START = "INLINE Path start(const Coefficients *c)"


class FloatSource:
    """The float64 kernel. Its coefficients are the values of the nodes in `uniforms`."""

    def __init__(self, design: Design, *, true_normals: bool) -> None:
        self.design, recurrence = design, design.recurrence
        self.uniforms: dict[Node, int] = {}
        self.faults = ["the functional is infinite or undefined"]
        self._wording = Wording(design.problem, recurrence)
        limits = design.runaway_limits
        self._limits = {v.update: limits[v.name] for v in recurrence.variables if v.name in limits}
        carried = {each.name: f"state{i}" for i, each in enumerate(recurrence.variables)}
        at_end = {name: f"path.{field}" for name, field in carried.items()}
        in_step = at_end | {noise_name(j): text for j, text in noise_texts(design).items()}
        start = {carried[each.name]: self._uniform(each.initial) for each in recurrence.variables}

        updates = {carried[each.name]: each.update for each in recurrence.variables}
        self._fields = [*updates, "faults"]
        states = dict.fromkeys(carried.values(), "double") | {"faults": "int64_t"}
        signature = STEP
        if design.stride == 2:
            signature = STEP.replace("step", "whole_step")
            in_step |= {noise_name(j): f"path.held{j}" for j in range(recurrence.noises)}
        body, fields = self._statements(updates, in_step)
        at_end[OUTPUT.data] = "output"
        outputs_of = functional(*self._statements({"value": recurrence.payoff}, at_end))
        parts = [c_function(_START, "", c_structure("Path", start | {"faults": "0"}))]
        parts += [c_function(signature, body, c_structure("Path", fields)), outputs_of.text]
        if design.stride == 2:
            parts.append(_paired_step(self._uniform(PAIRED), states, recurrence.noises))
            states |= {f"held{j}": "double" for j in range(recurrence.noises)}
            states |= {"waited": "int64_t"}
        parts += [self._for_path("fine", 1.0), self._for_path("coarse", None)]
        if isinstance(design.scheme, Scheme1):
            exponential = "-logarithm((as_double(word) + 0.5) / (1ull << BITS))"
            parts += [_float_normal(design.scheme), c_function(EXPONENTIAL, "", exponential)]
        else:
            scales = (node_scale(h, r) for h in range(jobs.MAX_LEVEL + 1) for r in (False, True))
            value = "scales[2 * height + root] * quantile(word, 0.5, WORD_BITS_AT(height))"
            parts += [f"static const double scales[] = {{{doubles(scales)}}};"]
            parts += [c_function(NODE, "", value)]
        defines = {
            "FIXED": 0,
            "UNIT": 1,
            "TRUE_NORMALS": int(true_normals),
            "COEFFICIENTS": len(self.uniforms),
            "TOP_HEIGHT": jobs.MAX_LEVEL,
            **polynomials(),
        }
        self.text = assemble(design, defines, states, outputs_of.shared, "\n".join(parts))
        self._nodes = ordered(self.uniforms)

    def coefficients(self, design: Design, level: int) -> list[np.ndarray]:
        """Of the fine and of the coarse path, with the parameters' values in `design`. Each has
        one more, as C has no empty arrays."""
        inputs = (design.uniform_inputs(level, coarse=path) for path in (False, True))
        paths = (evaluate(self._nodes, each) for each in inputs)
        return [np.array([*map(values.get, self.uniforms), 0], dtype=float) for values in paths]

    def _for_path(self, path: str, weight: float | None) -> str:
        """The step with the coefficients that a `weight` fixes, so that the C compiler drops what
        this path does not need."""
        known = (node for node in self.uniforms if weight and depends_only_on_the_path(node))
        values = {node: float(value_of(node, {NOISE_WEIGHT.data: weight})) for node in known}
        body = "    Coefficients own = *c;\n"
        body += "".join(f"    own.at[{self.uniforms[n]}] = {x.hex()};\n" for n, x in values.items())
        body += "    Path next = step(path, &own, first, noise);\n"
        if self.design.pending is not None:
            body += "    const int64_t moves = path.PENDING != 0;\n"
            body += "".join(f"    next.{x} = moves ? next.{x} : path.{x};\n" for x in self._fields)
        return c_function(STEP.replace("step", f"{path}_step"), body, "next")

    def _uniform(self, node: Node) -> str:
        return f"c->at[{self.uniforms.setdefault(node, len(self.uniforms))}]"

    def _statements(
        self, outputs: Mapping[str, Node], variables: Mapping[str, str]
    ) -> tuple[str, dict[str, str]]:
        """The C that computes `outputs`, and the text for each of them and for the faults."""
        names: dict[Node, str] = {}
        lines = ["    int64_t faults = path.faults;\n"]

        def text(node: Node) -> str:
            return self._uniform(node) if node.uniform else names[node]

        def watch(node: Node, violated: str, complaint: str) -> None:
            guard = f" & ({text(guards[node])} != 0)" if node in guards else ""
            bit = 1 << len(self.faults) % FAULT_BITS
            lines.append(f"    faults |= ({violated}){guard} ? {bit} : 0;\n")
            self.faults.append(f"{self._wording.of(node)} {complaint}")

        guards = dict.fromkeys(self.design.recurrence.coarse_only, IS_COARSE)
        guards |= guards_of(ordered(outputs.values()))
        for node in (node for node in ordered(outputs.values()) if not node.uniform):
            names[node] = f"v{len(names)}"
            if not node.args:
                lines.append(f"    const double {names[node]} = {variables[node.data]};\n")
                continue
            operation = OPERATIONS[node.op]
            texts = [text(arg) for arg in operation.c_arguments(apply, *node.args)]
            if operation.tabulated:
                # The index is clipped, as a NaN has no other bounds.
                texts = [f"place_in({texts[0]}, {len(node.data) - 1})", f"{names[node]}_table"]
                lines.append(f"    static const double {texts[-1]}[] = {{{doubles(node.data)}}};\n")
            if (domain := operation.domain) and not _is_cut_off(node.args[-1], domain.least):
                slack = self.design.touching_roots.get(node, 0) * FLOAT_ROUND_OFF
                argument = f"{texts[-1]} + {slack!r}" if slack else texts[-1]
                watch(node, domain.violated.format(argument), domain.complaint)
                if domain.least is not None:
                    texts[-1] = f"fmax({texts[-1]}, {domain.least!r})"
            lines.append(f"    const double {names[node]} = {operation.c.format(*texts)};\n")
            if node in self._limits:
                watch(node, f"fabs({names[node]}) > {self._limits[node]!r}", "runs away")
        fields = {name: text(node) for name, node in outputs.items()} | {"faults": "faults"}
        return "".join(lines), fields


def _is_cut_off(node: Node, least: float | None) -> bool:
    """Whether `node` is a maximum with a number that is no less than `least`."""
    floors = (arg.data for arg in node.args if node.op == "max" and arg.op == "constant")
    return least is not None and any(each >= least for each in floors)


def _paired_step(paired: str, states: Iterable[str], noises: int) -> str:
    """What `with_paired_steps` does to the core's step, done to `whole_step`."""
    lines = [
        f"const int64_t paired = {paired} != 0, waits = paired & !path.waited;",
        *(
            f"path.held{j} = noise[{j}] + (paired & !waits ? path.held{j} : 0);"
            for j in range(noises)
        ),
        "const Path moved = whole_step(path, c, first, noise);",
        *(f"path.{name} = waits ? path.{name} : moved.{name};" for name in states),
        "path.waited = waits;",
    ]
    return c_function(STEP, "".join(f"    {line}\n" for line in lines), "path")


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
                magnitude = f"(({magnitude}) * (1 - 2 * u) + {doubles([each])}) * (1 - 2 * u)"
        case _:
            return c_function(NORMAL, "", "quantile(word, 0.5, BITS)")
    lines = [
        *(f"static const double {name}[] = {{{doubles(row)}}};" for name, row in tables.items()),
        "const int64_t cells = (int64_t)1 << BITS, tail = MIN(word, cells - 1 - word);",
        f"const double u = (tail + 0.5) / cells, magnitude = {magnitude};",
    ]
    body = "".join(f"    {line}\n" for line in lines)
    return c_function(NORMAL, body, "tail == word ? -magnitude : magnitude")
