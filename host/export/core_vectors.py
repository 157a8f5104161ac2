"""The jobs of a core's test bench, with the twin's results, as accesses on each kind of bus."""

import struct
from collections.abc import Iterator
from itertools import groupby

from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import Job, main_term
from bitsde.compiler.interface.link_format import WRITE
from bitsde.compiler.interface.registers import OUTPUT_WORDS, RegisterMap
from bitsde.compiler.noise.bit_layout import CLUSTER_LANES
from bitsde.link.protocol import framed
from bitsde.reference.kernels.samplers import Twin

from .test_bench import Action, Ports, Vector

_SEED = 0x0123_4567_89AB_CDEF
_WIDE_LEVEL = 6  # Scheme 2 uses all its tables from here up
_ACCESSES_IN_A_FRAME = 32

BUS_PORTS = {
    "native": Ports(
        put="""\
{bus__address, bus__write_data, bus__write} = {address[${bus__address_bits}-1:0], word[31:0], 1'b1};
@(negedge clk) bus__write = 0;""",
        get="""\
{bus__address, bus__read} = {address[${bus__address_bits}-1:0], 1'b1};
@(negedge clk) bus__read = 0;
@(negedge clk) word = {48'b0, bus__read_data};""",
    ),
    "axi4lite": Ports(
        clock="s_axi_aclk",
        reset="s_axi_aresetn = !RESET;",
        put="""\
s_axi_awaddr = {address[${s_axi_awaddr_bits}-3:0], 2'b0};
{s_axi_wdata, s_axi_wstrb, s_axi_awvalid, s_axi_wvalid, s_axi_bready} = {word[31:0], 7'h7f};
while (!s_axi_awready) @(negedge s_axi_aclk);
@(negedge s_axi_aclk) {s_axi_awvalid, s_axi_wvalid} = 0;
while (!s_axi_bvalid) @(negedge s_axi_aclk);
check({78'b0, s_axi_bresp}, 0);
@(negedge s_axi_aclk);""",
        get="""\
s_axi_araddr = {address[${s_axi_araddr_bits}-3:0], 2'b0};
{s_axi_arvalid, s_axi_rready} = 2'b11;
while (!s_axi_arready) @(negedge s_axi_aclk);
@(negedge s_axi_aclk) s_axi_arvalid = 0;
while (!s_axi_rvalid) @(negedge s_axi_aclk);
word = {46'b0, s_axi_rresp, s_axi_rdata};
@(negedge s_axi_aclk);""",
    ),
    "wishbone": Ports(
        put="""\
wb_adr = address[${wb_adr_bits}-1:0];
{wb_datwr, wb_sel, wb_cyc, wb_stb, wb_we} = {word[31:0], 7'h7f};
@(negedge clk) while (!wb_ack) @(negedge clk);
@(negedge clk) {wb_cyc, wb_stb} = 0;""",
        get="""\
{wb_adr, wb_cyc, wb_stb, wb_we} = {address[${wb_adr_bits}-1:0], 3'b110};
@(negedge clk) while (!wb_ack) @(negedge clk);
word = {48'b0, wb_datrd};
@(negedge clk) {wb_cyc, wb_stb} = 0;""",
    ),
    # A word is a byte on the line here, and its address is the number of clocks in a bit.
    "uart": Ports(
        reset="{rst, rx} = {RESET, 1'b1};",
        put="""\
word = {70'b0, 1'b1, word[7:0], 1'b0};
for (turn = 0; turn < 10; turn = turn + 1) begin
    repeat ({16'b0, address}) @(negedge clk);
    rx = word[turn];
end""",
        get="""\
word = 0;
while (tx) @(negedge clk);
repeat ({16'b0, address} / 2) @(negedge clk);
for (turn = 0; turn < 9; turn = turn + 1) begin
    repeat ({16'b0, address}) @(negedge clk);
    if (turn < 8) word[turn] = tx;
end""",
    ),
}


def bench_jobs(design: Design) -> list[Job]:
    """A few samples on the first levels and on a higher one, and a block for every lane."""
    lowest, lanes = design.coarsest_level, design.options.lanes
    higher = max(_WIDE_LEVEL, lowest + 1)
    levels = sorted(
        {min(each, design.options.max_level) for each in (*range(lowest, lowest + 3), higher)}
    )
    counts = dict.fromkeys(levels, 2 * design.slots + 1)
    if lanes > 1:
        share = (
            design.slots
            if design.options.is_dense and lanes <= CLUSTER_LANES
            else design.block_samples(levels[-1])
        )
        counts[levels[-1]] += (lanes - 1) * share
    return [
        Job(
            level=level,
            count=count,
            seed=_SEED,
            stream=level,
            term=main_term(design.sobol, level),
            coupled=level > lowest,
        )
        for level, count in counts.items()
    ]


def core_vectors(registers: RegisterMap, jobs: list[Job], divisor: int) -> list[Vector]:
    """For a parallel bus, or for a UART whose bits last `divisor` clocks."""
    design = registers.design

    def expect(output: int = 0, /, **values: int) -> Iterator[Vector]:
        for name, value in values.items():
            for address, word in registers[name].split(value):
                yield Action.GET, address + OUTPUT_WORDS * output, word

    vectors = [*expect(**registers.constants), (Action.AWAIT_IDLE, 0, 0)]
    for job in jobs:
        sums = Twin(design)(job)
        vectors += [(Action.PUT, *each) for each in registers.job_writes(job)]
        vectors += [(Action.EXPECT_BUSY, 0, 0)] * (not divisor) + [(Action.AWAIT_IDLE, 0, 0)]
        vectors += expect(status=0, samples=sums.moments.count, overflows=sums.overflows)
        for output, moments in enumerate(sums.outputs):
            _, total, squares = moments.integers(design.datapath.payoff_fraction_bits)
            vectors += expect(output, sum=total, sum_of_squares=squares)
    return list(_on_a_line(vectors, divisor)) if divisor else vectors


def _on_a_line(vectors: list[Vector], divisor: int) -> Iterator[Vector]:
    """The same accesses as the bytes of the link's requests and replies."""
    tag = 0
    for action, group in groupby(vectors, key=lambda each: each[0]):
        accesses = [each[1:] for each in group]
        if action == Action.AWAIT_IDLE:
            yield action, 0, 0
            continue
        for first in range(0, len(accesses), _ACCESSES_IN_A_FRAME):
            request = reply = struct.pack("<HH", tag, tag := tag + 1)
            for address, word in accesses[first : first + _ACCESSES_IN_A_FRAME]:
                if action == Action.PUT:
                    request += struct.pack("<HI", WRITE | address, word)
                else:
                    request, reply = (
                        request + struct.pack("<H", address),
                        reply + struct.pack("<I", word),
                    )
            yield from ((Action.PUT, divisor, byte) for byte in framed(request))
            yield from ((Action.GET, divisor, byte) for byte in framed(reply))
