"""An exported core's manual, as a Markdown page."""

from collections.abc import Iterable, Sequence

from bitsde.compiler.design import Design
from bitsde.compiler.fixed.datapath import FAULT_BITS
from bitsde.compiler.interface.job_queue import FIRST_WORD
from bitsde.compiler.interface.registers import OUTPUT_WORDS, WORD_BYTES, WRITE_ONLY, RegisterMap
from bitsde.compiler.symbolic.graph import describe
from bitsde.hw.core.cluster import sample_layout
from bitsde.hw.verilog.modules import Verilog
from bitsde.views.outputs import outputs_of
from bitsde.views.signals import fault_texts

from .c.coefficients import member_names
from .heading import Heading, inert
from .port_manual import port_rows, timing

_FORMULA_DEPTH = 8

_PAGE = """\
# `{name}`

```
{heading}
```

The bitsde core for {problem}: design `{digest}`, Scheme {options.scheme}, levels {coarsest} to \
{options.max_level}, lanes: {options.lanes}, bus: {bus}.

`make test` runs the self-checking bench `{name}_tb.v`.

## An estimate

`{name}_estimate` in `{name}.h` takes an accuracy, runs the jobs, and returns the value with its
error bar and a status. The sum of a few levels' means is no estimate: it has the bias of the last
level and the round-off of the core, and its first levels may be unstable.

## Ports

{ports}

{timing}

## Running a job

1. Check `magic` and `design`.
2. Write `level`, `coupled`, `count`, `seed`, `stream` and the coefficients, then 1 to `control`.
3. Wait until bit 0 of `status`, or the port `busy`, is low. Both are high as soon as the start is
   written. The port `irq`, which a core behind a UART lacks, rises a clock after they fall.
   Until they fall, results read as 0, and writes to all but `control` are ignored.
4. Read the results. A sample's unit is 2^{unit}.

`{name}.h` does all this in C.
{queue}
## Registers

A wide register starts with its lowest word. Its words belong together if they are read from the
lowest up with no other read between them. Signed registers read sign-extended.

{registers}
{outputs}
## Parameters

{parameters}

## Coefficients

A register holds its formula's value times 2^(fraction bits), rounded to the nearest even. For the
fine path, `the level` is the job's and `the noise weight` is 1. For the coarse path, they are one
less (but not below {coarsest}) and {weight!r}.{paired}
Long formulas are cut short here; the header has them whole.

{coefficients}

## Faults

{faults}
"""


_OUTPUTS = """
## Outputs

Each output has its own `sum` and `sum_of_squares`, {words} words after those of the one before.

{table}
"""

_QUEUE = """
## The queue

The queue runs many jobs without the host. Its memory has {words} words, from word {first} up.

1. Fill the memory from its start with entries. An entry is a head, then words for consecutive
   registers. The head has the first register's word address in bits 0 to 11, and the number of
   words in bits 16 to 27. If its bit 31 is set, the core then runs the job in its registers.
2. Write the number of words filled to `queue_start`, and wait until the core is idle. Meanwhile
   only `status`, `control`, `queue_jobs` and the constants can be read, and no write counts but
   those that abort or clear `irq`.
3. Check `queue_jobs`. After the entries, each job has left the {results} words from `samples` to
   the last `sum_of_squares`.
"""


def register_manual(
    registers: RegisterMap, name: str, kind: str, bus: str, verilog: Verilog, heading: Heading
) -> str:
    """`kind` names the bus, and `bus` describes it."""
    design = registers.design
    members = member_names(design.problem)
    parameters = [
        (_code(each.name), _code(members[each.name]), each.value, f"{each.low:g} to {each.high:g}")
        for each in design.problem.parameters
    ]
    faults = [(bit % FAULT_BITS, _code(text)) for bit, text in enumerate(fault_texts(design))]
    sample = ", ".join(f"`{field}` ({each.width})" for field, each in sample_layout(design))
    ports = port_rows(verilog.inputs, verilog.outputs, sample)
    return _PAGE.format(
        name=name,
        heading="\n".join(line[2:] for line in heading.lines),
        ports=_table(("Port", "Direction", "Bits", "Meaning"), ports),
        timing=timing(kind),
        problem=_code(design.problem.name),
        digest=design.digest,
        options=design.options,
        bus=bus,
        coarsest=design.coarsest_level,
        unit=-design.datapath.payoff_fraction_bits,
        weight=design.scheme.coarse_weight,
        paired=f" From level {design.coarsest_level + 2} up, they are two less and 0.5."
        * (design.stride == 2),
        queue=bool(registers.queue_words)
        * _QUEUE.format(
            words=registers.queue_words, first=FIRST_WORD, results=len(registers.result_addresses)
        ),
        registers=_register_table(registers),
        outputs=_outputs(registers),
        parameters=_table(("Parameter", "In C", "Default", "Range"), parameters),
        coefficients=_coefficient_table(design),
        faults=_table(("Bit of `faults`", "Cause"), faults),
    )


def _register_table(registers: RegisterMap) -> str:
    rows = [
        (
            f"{each.address * WORD_BYTES:#05x}",
            each.address,
            _code(each.name),
            each.words,
            f"{each.width}{', signed' * each.signed}",
            "write" if each.name in WRITE_ONLY else "read, write" if each.writable else "read",
            each.description,
        )
        for each in registers.values()
    ]
    return _table(("Byte offset", "Word", "Register", "Words", "Bits", "Access", "Meaning"), rows)


def _outputs(registers: RegisterMap) -> str:
    design, first = registers.design, registers["sum"].address
    rows = [
        (number, f"{(first + OUTPUT_WORDS * number) * WORD_BYTES:#05x}", _code(each.label))
        for number, each in enumerate(outputs_of(design))
    ]
    table = _table(("Number", "Byte offset", "Output"), rows)
    return _OUTPUTS.format(words=OUTPUT_WORDS, table=table) if rows[1:] else ""


def _coefficient_table(design: Design) -> str:
    rows = [
        (
            _code(each.name),
            _code(describe(each.node, _FORMULA_DEPTH)),
            each.value.fraction_bits,
            f"{each.value.raw.low} to {each.value.raw.high}",
        )
        for each in design.datapath.coefficients
    ]
    return _table(("Coefficient", "Formula", "Fraction bits", "Allowed integers"), rows)


def _code(text: str) -> str:
    return f"`{inert(text)}`"


def _table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    if len(lines) == 2:
        return "None."
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
