"""Builds a pipeline from an integer program."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Any

from amaranth import Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.integer.program import Int, Program
from bitsde.compiler.integer.rewriting import with_values
from bitsde.compiler.integer.timing import (
    STAGE_DELAY,
    memory_clocks,
    schedule,
    schedule_loop,
    with_late_ports,
    with_late_tables,
)
from bitsde.compiler.integer.wide_products import Multiplier, split_values

from .delay import MEMORY_CLOCKS, delayed
from .primitives import gates, shape_of
from .stages import Stages
from .target import target_of


def signature_of(values: Mapping[str, Int]) -> wiring.Signature:
    """Return a signature with one output for each of `values`."""
    return wiring.Signature({name: Out(shape_of(value)) for name, value in values.items()})


def members(interface: Any) -> dict[str, Any]:
    return {name: getattr(interface, name) for name in interface.signature.members}


def drive(m: Module, interface: Any, values: Mapping[str, Any]) -> None:
    """Drive each member of `interface` from the value of its name."""
    m.d.comb += [member.eq(values[name]) for name, member in members(interface).items()]


class Pipeline(wiring.Component):
    """Takes new `inputs` on every clock, and shows the `outputs` for them `latency` clocks later.

    The program's registers are among the inputs. They must hold still while the pipeline is in use.

    With a `loop`, each output returns to the port of its name that many clocks after the port was
    read, and such ports are not among the inputs. `shown` picks the outputs to bring out. `labels`
    say what values stand for, and become part of their signals' names. Products that are too wide
    for the `multiplier` are split up. Without one, that is left to synthesis.
    """

    def __init__(
        self,
        program: Program,
        stage_delay: int = STAGE_DELAY,
        *,
        loop: int = 0,
        shown: Iterable[str] | None = None,
        labels: Mapping[Int, str] | None = None,
        multiplier: Multiplier | None = None,
    ) -> None:
        if multiplier:
            new = split_values(program, multiplier)
            labels = {new[value]: label for value, label in (labels or {}).items() if value in new}
            program = with_values(program, new)
        self.program, self.loop = program, loop
        self.names = _signal_names(program, labels or {})
        self.timing = schedule(program, stage_delay)
        if loop:
            earliest, _ = schedule_loop(program, loop, stage_delay)
            self.timing = with_late_ports(program, earliest, stage_delay)
        self.timing = with_late_tables(program, self.timing, MEMORY_CLOCKS)
        self.fed_back = [name for name in program.ports if loop and name in program.outputs]
        inputs = {name: port for name, port in program.ports.items() if name not in self.fed_back}
        self.shown = {name: program.outputs[name] for name in shown or program.outputs}
        self.latency = Stages(results=self.timing.latest(Program(self.shown)), outputs=1).latency
        super().__init__(
            {
                "inputs": In(signature_of(inputs | program.registers)),
                "outputs": Out(signature_of(self.shown)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        stages, inputs = self.timing.stages, members(self.inputs)
        returns = {
            self.program.ports[name]: (
                self.program.outputs[name],
                stages[self.program.ports[name]] + self.loop,
            )
            for name in self.fed_back
        }
        # Each value is delayed to every stage that wants it, along one line with several taps.
        wanted: dict[Int, set[int]] = defaultdict(set)
        for value in stages:
            for arg in value.args:
                wanted[arg].add(stages[value] - memory_clocks(value))
        for value, stage in [*returns.values(), *((v, self.latency) for v in self.shown.values())]:
            wanted[value].add(stage)

        # A multiplier or a shifter has no time for a long wire, so it gets a copy close by.
        urgent = {arg for value in stages if value.op in ("mul", "shl") for arg in value.args}
        target = target_of(platform)
        urgent = urgent if target.local_copy else set()
        taps: dict[Int, dict[int, Value]] = {}

        def at(value: Int, stage: int) -> Value:
            return taps[value][stage if value in stages else 0]

        for value, name in self.names.items():
            stage = ready = stages.get(value, 0)
            if value.op == "literal":
                taps[value] = {0: gates(m, value, [])}
                continue
            signal = Signal(shape_of(value), name=name, reset_less=True)
            is_local_copy = value in urgent and value not in stages
            if is_local_copy:
                signal.attrs.update(target.local_copy)
            if value.args:
                args = [at(arg, stage - memory_clocks(value)) for arg in value.args]
                logic = gates(m, value, args, name, target.rom)
                # What depends on registers alone has time to settle before the job starts.
                m.d["comb" if value in stages else "sync"] += signal.eq(logic)
            elif is_local_copy:
                m.d.sync += signal.eq(inputs[value.data[0]])
            elif value not in returns:
                m.d.comb += signal.eq(inputs[value.data[0]])
            taps[value] = {stage: signal}
            for later in sorted(wanted[value]) if value in stages else ():
                tap = taps[value][stage]
                taps[value][later] = delayed(m, name, tap, later - stage, age=stage - ready)
                stage = later

        m.d.comb += [at(port, stages[port]).eq(at(*source)) for port, source in returns.items()]
        drive(m, self.outputs, {name: at(v, self.latency) for name, v in self.shown.items()})
        return m


def _signal_names(program: Program, labels: Mapping[Int, str]) -> dict[Int, str]:
    """Return a distinct name for each of the program's values, in the program's order.

    An input is named after its port or register, and any other value after its primitive and its
    position. The label follows. A value without one takes the label of the first that uses it.
    """
    labels = dict(labels)
    for output, value in program.outputs.items():
        if value.args:
            port = program.ports.get(output)
            labels.setdefault(value, f"next_{labels.get(port, output)}" if port else output)
    own = set(labels)
    for value in reversed(program.values):
        labels |= {arg: labels[value] for arg in value.args if arg.args and arg not in own}

    def name(index: int, value: Int) -> str:
        head = value.data[0] if value.op in ("port", "register") else f"{value.op}{index}"
        label = labels.get(value, "").removeprefix(f"{value.op}_" if value.args else "")
        return f"{head}_{label}" if label else head

    return {value: name(index, value) for index, value in enumerate(program.values)}


def piped(m: Module, name: str, pipeline: Pipeline, inputs: Mapping[str, Any]) -> dict[str, Any]:
    """Add `pipeline` to `m`, feed it, and return its outputs."""
    m.submodules[name] = pipeline
    drive(m, pipeline.inputs, inputs)
    return members(pipeline.outputs)
