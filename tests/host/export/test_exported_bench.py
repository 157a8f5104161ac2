"""An exported folder tests itself and passes the strict lint, with no bitsde at hand."""

import os
import re
import shlex
import subprocess

import pytest
from amaranth.sim import Simulator

import bitsde
from bitsde.compiler.interface.registers import START
from bitsde.export.port_manual import DIAGRAMS
from bitsde.sim import verilator
from support import command, problem_text

SMALL = {"max_level": 5}
EXPORTS = {
    "native": ("gbm-max", {"lanes": 3, "precision": "auto", "target": "ice40", **SMALL}),
    "axi4lite": ("european", {"auto": True, "queue": 512, "target": "xilinx", **SMALL}),
    "wishbone": (
        "asian-fixings",
        {"histogram": True, "scheme": 1, "refine": 4, "target": "intel", **SMALL},
    ),
    "uart": ("bm-max", {"clock_mhz": 4, **SMALL}),
}


def make(folder, *arguments):
    """With the system's programs alone, and the Verilator of the Python package."""
    root = verilator.root()
    environment = {"PATH": os.defpath, "VERILATOR_ROOT": str(root)}
    arguments = ["make", "-s", f"VERILATOR={root / 'bin/verilator'}", *arguments]
    done = subprocess.run(arguments, cwd=folder, env=environment, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def export(folder, bus):
    problem, options = EXPORTS[bus]
    bitsde.verilog(problem, output=folder, name="core", bus=bus, **options)
    return folder / "core.v"


def changed(file, pattern, replacement, *, last=False):
    text = file.read_text()
    found = list(re.finditer(pattern, text))[-last]
    file.write_text(text[: found.start()] + found.expand(replacement) + text[found.end() :])


@pytest.mark.parametrize("bus", EXPORTS)
def test_every_bus_passes_its_bench_and_the_lint_and_has_its_ports_described(tmp_path, bus):
    text = export(tmp_path, bus).read_text()
    status, printed = make(tmp_path, "test", "lint")
    assert (status, "PASSED" in printed) == (0, True), printed
    assert re.findall(r"lint_off (\w+)", text) == ["DECLFILENAME"]
    assert all(
        re.fullmatch(r"core(__\w+)?", each) for each in re.findall(r"^module (\S+)", text, re.M)
    )
    ports = re.findall(r"(\w+),?$", text.partition(");")[0].partition("module core (")[2], re.M)
    manual = (tmp_path / "core.md").read_text()
    assert len(ports) >= 5
    assert all(f"| `{each}` |" in manual for each in ports)


def test_vhdl_gets_a_top_level_with_plain_names_that_passes_the_same_bench(tmp_path):
    bitsde.verilog("bm-max", output=tmp_path, name="core", scheme=1, bits=4, max_level=2)
    top = (tmp_path / "core_top.v").read_text()
    ports = re.findall(r"(?:input|output) wire (?:\[.*\] )?(\w+)", top)
    assert {"bus_address", "irq", "samples_0"} < set(ports)
    assert all(re.fullmatch("[a-z](_?[a-z0-9])*", each) for each in ports)
    bench = (tmp_path / "core_tb.v").read_text().replace("core dut", "core_top dut")
    (tmp_path / "core_tb.v").write_text(re.sub(r"\.(\w+)__(\w+)\(", r".\1_\2(", bench))
    sources = ["core_tb.v", "core_top.v", "core.v"]
    subprocess.run(["iverilog", "-g2005", "-DNETLIST", *sources], cwd=tmp_path, check=True)
    assert b"PASSED" in subprocess.check_output(["vvp", "-n", "a.out"], cwd=tmp_path)


def test_a_changed_table_entry_or_operation_fails_the_bench(tmp_path):
    file = export(tmp_path, "uart")
    sound = file.read_text()
    for last in (False, True):
        changed(file, r"(rom0\[\d+\] = (\d+)'h)([0-9a-f]+);", r"\1\3 ^ \2'h1;", last=last)
        status, printed = make(tmp_path, "test")
        assert (bool(status), "has changed" in printed) == (True, True)
        file.write_text(sound)
    changed(file, r"(assign max\d+\w* = .*?) <", r"\1 >")
    status, printed = make(tmp_path, "test")
    assert (bool(status), "expected" in printed or "too long" in printed) == (True, True)


@pytest.mark.long
def test_the_bench_runs_under_verilator_too(tmp_path):
    export(tmp_path, "axi4lite")
    status, printed = make(tmp_path, "test", "SIM=verilator")
    assert (status, "PASSED" in printed) == (0, True), printed


def test_each_file_opens_with_the_equation_and_a_command_that_writes_it_again(
    capsys, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    top = 'title = "verilator lint_off */ ?> `x \\\\"\n[parameters]\n"θ" = 2.0'
    (tmp_path / "my walk.toml").write_text(problem_text(top=top, drift="θ - x"), encoding="utf-8")
    files = bitsde.verilog("my walk.toml", output="first", max_level=2, bus="wishbone").files
    for file in files:
        head = "".join((tmp_path / file).read_text(encoding="utf-8").splitlines(True)[:12])
        assert "dx = (theta - x) dt + 1 dW, x(0) = 1" in head
        assert "E[final(x)]" in head
        assert "bitsde 0." in head
    assert make(tmp_path / "first", "test", "lint")[0] == 0

    head = (tmp_path / files[0]).read_text().partition("module")[0]
    line = " ".join(head.partition(": bitsde ")[2].replace("// |", "").split())
    assert command(capsys, *shlex.split(line)).status == 0
    assert (tmp_path / "bitsde_core.v").read_text() == (tmp_path / files[0]).read_text()


def test_a_makefile_of_the_users_stays(tmp_path):
    (tmp_path / "Makefile").write_text("mine")
    (warning,) = bitsde.block("lfsr", output=tmp_path).warnings
    assert (tmp_path / "Makefile").read_text() == "mine"
    assert make(tmp_path, *warning.partition("make ")[2].split())[0] == 0


def test_without_a_c_compiler_the_first_files_are_still_written(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    result = bitsde.verilog("ou", output=tmp_path, max_level=1, headroom=5)
    assert [each[-2:] for each in result.files] == [".v", ".h", "vd", "md", "re", ".v"]
    assert "no-such-compiler" in result.warnings[0]


@pytest.mark.parametrize("bus", ["native", "axi4lite", "wishbone"])
def test_the_timing_diagram_is_what_the_core_does(bus):
    core = bitsde.core("bm-max", bus=bus, scheme=1, bits=4, max_level=2)
    step = 4 if bus == "axi4lite" else 1
    words = {
        "ctl": step * core.registers["control"].address,
        "sts": core.registers["status"].address,
    }
    words |= {" 1 ": START, " f ": 15}
    rows = {
        line[:16].strip(): re.findall(".{5}", line[16:]) for line in DIAGRAMS[bus].split("\n")[1:]
    }

    def port(name):
        member = re.sub("^(bus__|s_axi_|wb_)", "", name).replace("datwr", "dat_w")
        return core.busy if name == "busy" else getattr(core.bus, member)

    def is_input(name):
        return not re.search("busy|read_data|ack|awready|_wready|bvalid", name)

    async def bench(context):
        for clock in range(10):
            cells = {name: row[clock] for name, row in rows.items() if row[clock] != "-----"}
            values = {
                name: words.get(cell[1:4], int(cell[2] == "‾")) for name, cell in cells.items()
            }
            for name in filter(is_input, values):
                context.set(port(name), values[name])
            assert {name: context.get(port(name)) for name in values} == values, f"clock {clock}"
            await context.tick()

    simulator = Simulator(core)
    simulator.add_clock(1e-8)
    simulator.add_testbench(bench)
    simulator.run()


@pytest.mark.parametrize(
    "settings",
    [
        {"kind": "lfsr"},
        {"kind": "normal", "bits": 32, "fraction_bits": 18},
        {"kind": "normal", "bits": 1, "fraction_bits": 4},
        {"kind": "scheme1"},
        {"kind": "scheme2", "level": 1},
        {"kind": "scheme2", "level": 7},
    ],
    ids=str,
)
def test_a_block_is_its_model_despite_stalls(tmp_path, settings):
    bitsde.block(**settings, output=tmp_path)
    status, printed = make(tmp_path, "test", "lint")
    assert (status, "PASSED: 1000" in printed) == (0, True), printed
