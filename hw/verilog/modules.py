"""Writes a netlist's instances as modules. Instances with the same text share one."""

import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from amaranth import Shape, Signal
from amaranth.lib import wiring

from bitsde.base.exceptions import InputError

from .expressions import literal
from .names import Namespace, check_module_name
from .netlist import Instance, Memory, Net, Netlist, mark, select

_INNER_MODULES = """\
// The modules below share this file with the one above, so that a design needs to add only one.
/* verilator lint_save */
/* verilator lint_off DECLFILENAME */

{}
/* verilator lint_restore */
"""
_LINE_WIDTH = 100


@dataclass(frozen=True)
class Table:
    """A memory that is never written. `path` leads to one instance of it from the top module."""

    path: str
    width: int
    entries: list[int]


@dataclass(frozen=True)
class Verilog:
    """A design's text, with its ports' widths, and its tables."""

    text: str
    inputs: dict[str, int]
    outputs: dict[str, int]
    tables: list[Table]


def to_verilog(component: wiring.Component, name: str) -> str:
    """Return the text of the module `name`, with all its submodules."""
    return convert(component, name).text


def convert(component: wiring.Component, name: str, platform: Any = None) -> Verilog:
    check_module_name(name)
    netlist = Netlist(component, platform)
    if name in netlist.ports:  # Verilator refuses such a top level
        raise InputError(f"{name!r} is no module name: one of the ports has it")
    writer = _Writer(netlist, name)
    *inner, top = (f"module {own}{body}" for body, own in writer.modules.items())
    inputs, outputs = (
        {port: len(net.signal) for port, net in netlist.ports.items() if bool(net.owner) == driven}
        for driven in (False, True)
    )
    text = "\n".join([top, _INNER_MODULES.format("\n".join(inner))]) if inner else top
    return Verilog(text, inputs, outputs, writer.tables)


@dataclass(frozen=True)
class _Module:
    name: str
    ports: list[tuple[str, Net]]
    tables: list[Table]  # those that no earlier module has


class _Writer:
    """`modules` has the name of each distinct module by the text after it. The top comes last."""

    def __init__(self, netlist: Netlist, name: str) -> None:
        self.netlist, self.name, self.module_names = netlist, name, Namespace()
        self.modules: dict[str, str] = {}
        self.ports = defaultdict[Instance, list[Net]](list)
        self.ports[netlist.top] = list(netlist.ports.values())
        for net in netlist.nets.values():
            outside = [netlist.top] * (net in self.ports[netlist.top])
            lines = [each.ancestry for each in (net.owner or netlist.top, *net.readers, *outside)]
            shared = set.intersection(*map(set, lines))
            for instance in {each for line in lines for each in line} - shared:
                self.ports[instance].append(net)
        self.tables = self._module(netlist.top).tables

    def _module(self, instance: Instance) -> _Module:
        children = {each: self._module(each) for each in instance.children if self.ports[each]}
        driven = [net for net in instance.nets if net.text is not None]
        memories = [each for each in instance.memories if each.writes is not None]
        own_ports = self.ports[instance]
        if instance.parent:
            own_ports.sort(key=lambda net: (_is_output(instance, net), self._usual_name(net)))
        passed = {net: child for child, module in children.items() for _, net in module.ports}
        inner = [net for net in dict.fromkeys([*driven, *passed]) if net not in own_ports]

        # Verilator warns of a signal that has the name of its instance.
        space = Namespace(instance.name or self.name)
        wanted = map(self._usual_name, own_ports) if instance.parent else self.netlist.ports
        names = {mark(n.signal): space.add(text) for n, text in zip(own_ports, wanted, strict=True)}
        labels = {child: space.add(child.name) for child in children}
        names |= {mark(each.name): space.add(each.name.name) for each in memories}
        names |= {mark(net.signal): space.add(_inner_name(net, passed.get(net))) for net in inner}
        ports = [(names[mark(net.signal)], net) for net in own_ports]

        read_whole = {net for net in own_ports if _is_output(instance, net)}
        read_whole |= {n for c in children for n in self.ports[c] if not _is_output(c, n)}
        heads = (
            f"{'output' if _is_output(instance, n) else 'input'} {_declared(n, instance)}"
            for n in own_ports
        )
        sections = [
            [f"{_attributes(net.signal.attrs)}{_declared(net, instance)};" for net in inner],
            [line for each in memories for line in _memory(each, space)],
            [f"assign {mark(n.signal)} = {_bare(n.text)};" for n in driven if n.clock is None],
            list(_registers(driven, memories)),
            [line for child, module in children.items() for line in _use(module, labels[child])],
            list(_unused(instance, [*own_ports, *inner], read_whole, space)),
        ]
        body = " (\n    " + ",\n    ".join(heads) + "\n);\n"
        lines = "\n\n".join("\n".join(section) for section in sections if section).splitlines()
        body, *lines = (
            re.sub("\0\\d+\0", lambda found: names[found[0]], t) for t in (body, *lines)
        )
        body += "".join(f"{_wrapped(line)}\n" for line in lines) + "endmodule\n"

        tables = [_table(names[mark(each.name)], each) for each in memories if not each.writes]
        tables *= body not in self.modules
        for child, module in children.items():
            tables += [
                Table(f"{labels[child]}.{t.path}", t.width, t.entries) for t in module.tables
            ]
        if body not in self.modules:
            kind = instance.name.rstrip("0123456789_")
            self.modules[body] = self.module_names.add(
                f"{self.name}__{kind}" if kind else self.name
            )
        return _Module(self.modules[body], ports, tables)

    def _usual_name(self, net: Net) -> str:
        return self.netlist.clocks.get(id(net.signal), net.signal.name)


def _is_output(instance: Instance, net: Net) -> bool:
    return bool(net.owner and instance in net.owner.ancestry)


def _inner_name(net: Net, child: Instance | None) -> str:
    """A wire to an instance begins with that one's name."""
    name = net.signal.name
    if not child or name.startswith(child.name.rpartition("_")[0] or child.name):
        return name
    return f"{child.name}_{name}"


def _declared(net: Net, instance: Instance) -> str:
    kind, shape = (
        "reg" if net.owner is instance and net.clock is not None else "wire",
        net.signal.shape(),
    )
    return f"{kind} {'signed ' * shape.signed}{_span(shape.width)}{mark(net.signal)}"


def _span(width: int) -> str:
    return f"[{width - 1}:0] " * (width > 1)


def _attributes(values: Mapping[str, Any]) -> str:
    texts = (f'"{v}"' if isinstance(v, str) else v for v in values.values())
    return "".join(f"(* {name} = {text} *) " for name, text in zip(values, texts, strict=True))


def _table(path: str, memory: Memory) -> Table:
    data = memory.ports._data
    width = Shape.cast(data.shape).width
    return Table(path, width, [entry % 2**width for entry in data.init])


def _memory(memory: Memory, space: Namespace) -> Iterator[str]:
    name, table = mark(memory.name), _table("", memory)
    depth, width = len(table.entries), table.width
    yield f"{_attributes(memory.ports._attrs)}reg {_span(width)}{name} [0:{depth - 1}];"
    if any(table.entries):
        yield "initial begin"
        yield from (f"    {name}[{n}] = {literal(x, width)};" for n, x in enumerate(table.entries))
        yield "end"
    else:
        yield f"integer {(n := space.add('word'))};"
        yield f"initial for ({n} = 0; {n} < {depth}; {n} = {n} + 1) {name}[{n}] = {width}'h0;"


def _registers(driven: list[Net], memories: list[Memory]) -> Iterator[str]:
    registers = [net for net in driven if net.clock is not None]
    for signal in (net.signal for net in registers):
        yield f"initial {mark(signal)} = {literal(signal.init, len(signal))};"
    updates = [(net.clock, f"{mark(net.signal)} <= {_bare(net.text)}") for net in registers]
    updates += [write for each in memories for write in each.writes or ()]
    for clock, group in groupby(updates, key=lambda update: mark(update[0])):
        yield f"always @(posedge {clock}) begin"
        yield from (f"    {text};" for _, text in group)
        yield "end"


def _use(module: _Module, label: str) -> Iterator[str]:
    yield f"{module.name} {label} ("
    yield ",\n".join(f"    .{name}({mark(net.signal)})" for name, net in module.ports)
    yield ");"


def _unused(
    instance: Instance, nets: list[Net], read_whole: set[Net], space: Namespace
) -> Iterator[str]:
    """Name the bits that nothing reads, in the form that lints accept."""
    texts = []
    for net in (each for each in nets if each not in read_whole):
        signal: Signal = net.signal
        flags = f"{net.readers.get(instance, 0):0{len(signal)}b}"[::-1]
        spans = (each.span() for each in re.finditer("0+", flags))
        texts += [mark(signal) + select(len(signal), low, high - low) for low, high in spans]
    if texts:
        yield "// These bits are dropped on purpose, as by a rounding or a narrower register."
        yield f"wire {space.add('unused')} = &{{1'b0, {', '.join(texts)}}};"


def _bare(text: str | None) -> str:
    """`text` without the brackets around the whole of it."""
    depth = 0
    for place, character in enumerate(text := text or ""):
        depth += (character == "(") - (character == ")")
        if not depth:
            return text[1:-1] if place == len(text) - 1 and text[0] == "(" else text
    return text


def _wrapped(line: str) -> str:
    if len(line) + 4 <= _LINE_WIDTH:
        return f"    {line}".rstrip()
    indent = " " * (8 + len(line) - len(line.lstrip()))
    settings: dict[str, Any] = {"break_long_words": False, "break_on_hyphens": False}
    return textwrap.fill(f"    {line}", _LINE_WIDTH, subsequent_indent=indent, **settings)
