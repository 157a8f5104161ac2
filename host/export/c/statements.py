"""Real expressions and integer programs as statements of plain C99, for any processor."""

from collections.abc import Callable, Iterable, Mapping

from bitsde.compiler.dag import ordered
from bitsde.compiler.integer.program import Int, Program
from bitsde.compiler.symbolic.graph import Node, apply
from bitsde.compiler.symbolic.operations import OPERATIONS

# All values are int64_t. C leaves the left shift of a negative number undefined.
_PRIMITIVES = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "shl": "(int64_t)((uint64_t){0} << {1})",
    "shr": "{0} >> ({1} < 63 ? {1} : 63)",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "abs": "{0} < 0 ? -{0} : {0}",
    "min": "{0} < {1} ? {0} : {1}",
    "max": "{0} < {1} ? {1} : {0}",
    "less": "{0} < {1}",
    "select": "{0} ? {1} : {2}",
    "is_zero": "{0} == 0",
    "assume": "{0}",
    "clamp": "{0} < {data[0]} ? {data[0]} : {0} > {data[1]} ? {data[1]} : {0}",
    "outside": "{0} < {data[0]} || {0} > {data[1]}",
    "round_odd": "({0} >> {data}) | (((uint64_t){0} << (64 - {data})) != 0)",
    "round_even": "({0} + (INT64_C(1) << ({data} - 1)) - 1 + (({0} >> {data}) & 1)) >> {data}",
    "literal": "{data}",
}


def integer_statements(
    program: Program, inputs: Mapping[str, str], outputs: Mapping[str, str]
) -> list[str]:
    """Reads the ports and registers from the texts `inputs`, and assigns to the texts `outputs`."""
    names: dict[Int, str] = {}
    lines = []
    for value in ordered(program.outputs[name] for name in outputs):
        args, name = [names[arg] for arg in value.args], f"n{len(names)}"
        if value.op in ("port", "register"):
            formula = inputs[value.data[0]]
        elif value.op == "lookup":
            kind = "int32_t" if max(map(abs, value.data)) < 2**31 else "int64_t"
            lines.append(table(kind, f"{name}_table", value.data))
            formula = f"{name}_table[{args[0]}]"
        else:
            formula = _PRIMITIVES[value.op].format(*args, data=value.data)
        names[value] = name
        lines.append(f"const int64_t {name} = {formula};")
    return lines + [f"{text} = {names[program.outputs[name]]};" for name, text in outputs.items()]


class RealStatements:
    """Collects the `lines` that compute nodes in float64. `given` has the text of each node that
    is an input, and None for any other."""

    def __init__(self, given: Callable[[Node], str | None]) -> None:
        self.lines, self._given, self._names = list[str](), given, dict[Node, str]()

    def names(self, nodes: Iterable[Node]) -> list[str]:
        """The variables that hold `nodes`."""
        wanted = list(nodes)
        pending = wanted[::-1]
        while pending:
            node = pending[-1]
            if missing := [each for each in self._arguments(node) if each not in self._names]:
                pending += missing
            elif pending.pop() not in self._names:
                formula = self._given(node) or self._formula(node)
                self._names[node] = name = f"v{len(self._names)}"
                self.lines.append(f"const double {name} = {formula};")
        return [self._names[node] for node in wanted]

    def _arguments(self, node: Node) -> tuple[Node, ...]:
        if not node.args or self._given(node):
            return ()
        return OPERATIONS[node.op].c_arguments(apply, *node.args)

    def _formula(self, node: Node) -> str:
        if node.op == "constant":
            return repr(node.data)
        operation, texts = OPERATIONS[node.op], [self._names[x] for x in self._arguments(node)]
        if "{0}" not in operation.c:
            self.lines.append(f"(void){texts[0]};")
        if operation.tabulated:  # the index is clipped, as a NaN has no other bounds
            texts = [f"fmin(fmax({texts[0]}, 0), {len(node.data) - 1})", f"table{len(self._names)}"]
            self.lines.append(table("double", texts[1], map(float, node.data)))
        if not node.uniform and operation.domain and operation.domain.least is not None:
            texts[-1] = f"fmax({texts[-1]}, {operation.domain.least!r})"  # as the core does
        return operation.c.format(*texts)


def table(kind: str, name: str, entries: Iterable[float]) -> str:
    return f"static const {kind} {name}[] = {{{', '.join(map(repr, entries))}}};"
