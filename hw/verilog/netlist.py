"""The instances of a design, and in each the logic on which the design's outputs depend.

A text refers to a signal by `mark(signal)`, as names are given once all signals are known.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from amaranth import Const, Fragment, Mux, Signal, Value
from amaranth.hdl._ir import PortDirection
from amaranth.hdl._mem import MemoryInstance
from amaranth.lib import wiring

from .drivers import drivers
from .expressions import Expressions, literal


def mark(signal: Signal) -> str:
    return f"\0{id(signal)}\0"


@dataclass(eq=False)
class Net:
    """A signal, with the instance that drives it, or None for an input of the design.

    `source` is its value, or a memory and its read port. `readers` has a mask of the bits that each
    instance reads.
    """

    signal: Signal
    owner: "Instance | None"
    source: Any = None
    clock: Signal | None = None
    text: str | None = None  # of the source, once the net is known to be needed
    readers: "defaultdict[Instance, int]" = field(default_factory=lambda: defaultdict(int))


@dataclass(eq=False)
class Memory:
    name: Signal  # stands for the memory wherever a name is needed
    ports: MemoryInstance
    writes: list[tuple[Signal, str]] | None = None  # by clock; None until the memory is needed


@dataclass(eq=False)
class Instance:
    name: str
    parent: "Instance | None"
    children: list["Instance"] = field(default_factory=list)
    nets: list[Net] = field(default_factory=list)  # those that it drives
    memories: list[Memory] = field(default_factory=list)

    @property
    def ancestry(self) -> list["Instance"]:
        """From the top down to itself."""
        return [*self.parent.ancestry, self] if self.parent else [self]


class Netlist:
    """`ports` has the design's nets by their names, and `clocks` the usual name of each clock and
    reset by its id."""

    def __init__(self, component: wiring.Component, platform: Any = None) -> None:
        members = {
            "__".join(map(str, path)): (Value.cast(value), _DIRECTIONS[member.flow])
            for path, member, value in component.signature.flatten(component)
        }
        design = Fragment.get(component, platform).prepare(members)
        self.nets: dict[int, Net] = {}
        self.clocks: dict[int, str] = {}
        self._domains: dict[Instance, Any] = {}
        self._kept: dict[tuple[Instance, str], Signal] = {}
        self.top = self._instance("", None, design.fragment)
        self.ports: dict[str, Net] = {}
        for name, signal, direction in (each for each in design.ports if len(each[1])):
            if direction == PortDirection.Input:
                self._add(None, signal)
            elif id(signal) not in self.nets:
                self._add(self.top, signal, Const(signal.init, signal.shape()))
            self.ports[name] = self.nets[id(signal)]
        if "irq" in self.ports:  # the newest port comes last, for those who connect by position
            self.ports["irq"] = self.ports.pop("irq")
        self._wanted = list(self.ports.values())
        while self._wanted:
            if (net := self._wanted.pop()).owner and net.text is None:
                net.text = self._source_text(net, net.owner)

    def _add(self, owner: Instance | None, signal: Signal, *source: Any) -> Net:
        assert id(signal) not in self.nets, f"{signal.name} is driven from two places"
        self.nets[id(signal)] = net = Net(signal, owner, *source)
        if owner:
            owner.nets.append(net)
        return net

    def _instance(self, name: str, parent: Instance | None, fragment: Fragment) -> Instance:
        instance = Instance(name, parent)
        self._domains[instance] = domains = fragment.domains
        for each in domains.values():
            self.clocks |= {id(each.clk): "clk", id(each.rst): "rst"}
        for domain, statements in fragment.statements.items():
            clocked = domains.get(domain)
            for signal, value in drivers(statements, clocked=bool(clocked)):
                if clocked and not signal.reset_less:
                    value = Mux(clocked.rst, Const(signal.init, signal.shape()), value)
                self._add(instance, signal, value, clocked and clocked.clk)
        for inner, inner_name, _ in fragment.subfragments:
            if not isinstance(inner, MemoryInstance):
                instance.children.append(self._instance(inner_name, instance, inner))
                continue
            _check_memory(inner_name, inner)
            instance.memories.append(memory := Memory(Signal(name=inner_name), inner))
            for port in inner._read_ports:
                clock = domains[port._domain].clk if port._domain != "comb" else None
                self._add(instance, port._data, (memory, port), clock)
        return instance

    def _source_text(self, net: Net, owner: Instance) -> str:
        write = Expressions(partial(self._read, owner), partial(self._keep, owner, net.signal.name))
        if net.clock is not None:
            write.whole(net.clock)
        if isinstance(net.source, Value):
            return write.bits(net.source, 0, len(net.signal))
        memory, read = net.source

        def word(at: Value) -> str:
            return f"{mark(memory.name)}[{write.whole(at) if len(at) else 0}]"

        if memory.writes is None:
            memory.writes = []
            for port in memory.ports._write_ports:
                write.whole(clock := self._domains[owner][port._domain].clk)
                store = f"{word(port._addr)} <= {write.whole(port._data)}"
                memory.writes.append((clock, f"if ({write.whole(port._en)}) {store}"))
        if (enable := write.whole(read._en)) == literal(1, 1):
            return word(read._addr)
        return f"{enable} ? {word(read._addr)} : {write.whole(net.signal)}"

    def _read(self, reader: Instance, signal: Signal, start: int, width: int) -> str:
        if not (net := self.nets.get(id(signal))):  # nothing drives it
            return literal(signal.init >> start, width)
        net.readers[reader] |= 2**width - 1 << start
        self._wanted.append(net)
        return mark(signal) + select(len(signal), start, width)

    def _keep(self, owner: Instance, purpose: str, text: str, width: int) -> Signal:
        if (owner, text) not in self._kept:
            self._kept[owner, text] = signal = Signal(width, name=f"{purpose}_term")
            self._add(owner, signal).text = text
        return self._kept[owner, text]


def _check_memory(name: str, memory: MemoryInstance) -> None:
    if any(len(port._en) > 1 for port in memory._write_ports):
        raise NotImplementedError(f"the Verilog writer cannot express the byte enables of {name}")
    if any(port._transparent_for for port in memory._read_ports):
        raise NotImplementedError(f"the Verilog writer cannot express a transparent read of {name}")


def select(size: int, start: int, width: int) -> str:
    """What follows a name to select some of its `size` bits."""
    return "" if width == size else f"[{start}]" if width == 1 else f"[{start + width - 1}:{start}]"


_DIRECTIONS = {wiring.In: PortDirection.Input, wiring.Out: PortDirection.Output}
