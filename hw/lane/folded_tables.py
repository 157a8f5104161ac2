"""The tables into which a job's coefficients are folded, and the block that fills them.

The host writes the coefficients, and the core works the tables out from them. A serial line would
take a thousand times as long to bring the entries. `bitsde.compiler.integer.folding` has the idea.
"""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from bitsde.compiler.design import Design
from bitsde.compiler.integer.folding import foldable
from bitsde.compiler.integer.program import Int, Program, port
from bitsde.compiler.integer.rewriting import substituted
from bitsde.compiler.noise.normal import MAX_DIRECT_BITS
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.hw.lib.delay import delayed, registered
from bitsde.hw.lib.pipeline import Pipeline, members, piped, signature_of
from bitsde.hw.lib.primitives import shape_of
from bitsde.hw.lib.ram import Ram
from bitsde.hw.lib.target import Target

Table = dict[str, Int]  # for each column, the value of the step that it holds

_LEAST_LANES = 4  # fewer would not pay for the filler


def folded_tables(design: Design) -> dict[int, Table]:
    """Return the table of each source that has one."""
    options, step = design.options, design.datapath.fine_step
    if not isinstance(design.scheme, Scheme1) or design.scheme.bits > MAX_DIRECT_BITS:
        return {}
    if not options.is_dense or options.lanes < _LEAST_LANES:
        return {}
    return {
        noise: {f"table{noise}_{column}": value for column, value in enumerate(parts)}
        for noise in range(design.recurrence.noises)
        if f"noise{noise}" in step.ports and (parts := foldable(step, step.ports[f"noise{noise}"]))
    }


def _columns(design: Design) -> Table:
    return {name: v for table in folded_tables(design).values() for name, v in table.items()}


def read_from_tables(design: Design) -> dict[Int, Int]:
    """Return what each value of the step becomes if each column is a port of the same name."""
    ports = {value: port(name, value.low, value.high) for name, value in _columns(design).items()}
    return substituted(design.datapath.fine_step, ports)


def entry_signature(design: Design) -> wiring.Signature:
    """Return the ports that `write` the entry of one `word` to all tables."""
    place = {"write": Out(1), "word": Out(design.scheme.bits_per_sample(0))}
    return wiring.Signature(place | dict(signature_of(_columns(design)).members))


def look_up(m: Module, name: str, table: Table, entry: Any, word: Any) -> dict[str, Any]:
    """Add a copy of `table`, and return its columns for `word`, `Ram.LATENCY` clocks later."""
    row = data.StructLayout({column: shape_of(value) for column, value in table.items()})
    m.submodules[name] = ram = Ram(row, 2 ** len(word))
    m.d.comb += [ram.write.eq(entry.write), ram.write_address.eq(entry.word)]
    m.d.comb += [ram.write_data[column].eq(getattr(entry, column)) for column in table]
    m.d.comb += ram.read_address.eq(word)
    return {column: ram.read_data[column] for column in table}


class TableFiller(wiring.Component):
    """After a reset, and whenever one of the `coefficients` changes, this shows each `entry` of the
    tables, one on each clock. `ready` falls three clocks after the change, and rises at the end.
    """

    def __init__(self, design: Design, target: Target) -> None:
        step = design.datapath.fine_step
        tables = {f"noise{n}": design.sources[n].tables[0] for n in folded_tables(design)}
        of_word = substituted(step, {step.ports[n]: t.outputs["value"] for n, t in tables.items()})
        program = Program({name: of_word[value] for name, value in _columns(design).items()})
        self.functions = Pipeline(program, target.stage_delay, multiplier=target.multiplier)
        coefficients, entry = In(signature_of(program.registers)), Out(entry_signature(design))
        super().__init__({"coefficients": coefficients, "entry": entry, "ready": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        entry, functions, coefficients = self.entry, self.functions, members(self.coefficients)
        now = Cat(coefficients.values())
        changed = registered(m, "changed", now != registered(m, "coefficients_before", now))
        # What depends on coefficients alone settles while the count climbs to zero.
        settling, words = len(functions.program.values), 2 ** len(entry.word)
        count = Signal(range(-settling, words + 1), init=-settling)
        word, filling = count[: len(entry.word)], Signal(init=1)
        m.d.sync += [count.eq(count + filling), filling.eq(filling & (count != words - 1))]
        with m.If(changed):
            m.d.sync += [count.eq(count.init), filling.eq(1)]

        columns = piped(m, "functions", functions, {"word": word, **coefficients})
        m.d.comb += [getattr(entry, name).eq(value) for name, value in columns.items()]
        m.d.comb += entry.word.eq(delayed(m, "word", word, functions.latency))
        m.d.comb += entry.write.eq(delayed(m, "write", filling, functions.latency))
        m.d.sync += self.ready.eq(~filling & ~entry.write)
        return m
