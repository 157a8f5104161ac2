import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml
from amaranth import Fragment
from amaranth.lib import wiring

import bitsde
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import MAGIC, RegisterMap
from bitsde.reference.kernels.samplers import Twin
from bitsde.sim import verilator
from bitsde.sim.cocotb_runner import run_bench
from support import command, design, problem_text

FILE_NAME = '"]]> `|`&<b> #: \\\n??'
PARAMETERS = "[parameters]\n'σ' = 0.5\ndouble = -3.0"
NAMES = {"axi4lite": "on", "wishbone": "Second", "uart": "third"}  # YAML's `on` is a truth value


@pytest.fixture(scope="module")
def problem(tmp_path_factory):
    """Its sums on level 0 are negative, so that all their words are in use."""
    file = tmp_path_factory.mktemp("problem") / f"{FILE_NAME}.toml"
    file.write_text(problem_text(drift="double", diffusion="σ", top=PARAMETERS), encoding="utf-8")
    return bitsde.load(file)


@pytest.fixture(scope="module")
def registers(problem):
    return RegisterMap(design(problem, max_level=3))


@pytest.fixture(scope="module")
def folder(problem, tmp_path_factory):
    output = tmp_path_factory.mktemp("cores")
    for bus, name in NAMES.items():
        line = {"clock_mhz": 25} if bus == "uart" else {}
        bitsde.verilog(problem, output=output, bus=bus, name=name, max_level=3, **line)
    return output


@pytest.fixture(scope="module", params=["axi4lite", "wishbone"])
def bench(request, folder, registers):
    seed, lanes = registers["seed"].address, registers["lanes"].address
    accesses = [
        (("read", 0), MAGIC),
        (("write", seed, 0x11223344), True),
        (("write", seed, 0xAABBCCDD, 1, 2), True),
        (("read", seed), 0x11BBCC44),
        (("write", registers["control"].address, 1, 1, 3), True),
        (("read", registers["status"].address), 0),
        (("write", lanes, 7), False),
        (("read", lanes), 1),
        (("read", 31), None),
        (("write", 31, 1), False),
        (("read", 2**registers.address_bits - 1), None),
    ]
    jobs = [Job(level=0, count=9 + n, seed=n) for n in range(4)]
    jobs += [Job(level=3, count=11, seed=2**63 + 5, stream=77, term=1)]
    plan = {
        "bus": request.param,
        "accesses": [access for access, _ in accesses],
        "jobs": [registers.job_writes(job) for job in jobs],
        "control": registers["control"].address,
        "watched": list(registers["sum"].addresses),
        "results": list(registers.result_addresses),
    }
    name = NAMES[request.param]
    found = run_bench("bus_bench", name, [folder / f"{name}.v"], "icarus", plan)
    return jobs, [answer for _, answer in accesses], found


def result_words(registers, found):
    return dict(zip(registers.result_addresses, found["words"], strict=True))


def test_jobs_through_a_bus_equal_the_twin(bench, registers):
    jobs, _, found = bench
    sums = [registers.sums(result_words(registers, each)) for each in found["jobs"]]
    assert sums == list(map(Twin(registers.design), jobs))


def test_strobes_select_bytes_and_bad_accesses_are_errors(bench):
    _, answers, found = bench
    assert found["accesses"] == answers


def test_a_sum_that_is_read_while_the_job_ends_is_never_torn(bench, registers):
    *_, found = bench
    for job in found["jobs"][:4]:
        final = [result_words(registers, job)[each] for each in registers["sum"].addresses]
        assert all(final)
        assert job["glimpses"]
        assert all(glimpse in ([0, 0, 0], final) for glimpse in job["glimpses"])


def test_cores_with_different_names_share_a_design(folder, tmp_path):
    instances = "".join(f"{name} core{index}();" for index, name in enumerate(NAMES.values()))
    (tmp_path / "top.v").write_text(f"module top; {instances} endmodule")
    sources = [folder / f"{name}.v" for name in NAMES.values()]
    subprocess.run(["iverilog", "-g2005", "-stop", "top.v", *sources], cwd=tmp_path, check=True)
    for source in sources:
        assert source.read_bytes().isascii()
        assert not re.search(r"\(\* top|\bdouble\b", source.read_text().partition("\nmodule")[2])


def test_fusesoc_simulates_and_lints_the_core_and_notices_a_flaw(folder, tmp_path):
    def run(target, cores):
        path = f"{verilator.root() / 'bin'}{os.pathsep}{os.environ['PATH']}"
        home = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "XDG_CONFIG_HOME"), str(tmp_path))
        fusesoc = [Path(sys.executable).with_name("fusesoc"), "--cores-root", cores]
        return subprocess.run(
            [*fusesoc, "run", "--clean", f"--target={target}", "bitsde:cores:on"],
            cwd=tmp_path,
            env=os.environ | home | {"PATH": path, "VERILATOR_ROOT": str(verilator.root())},
            capture_output=True,
            text=True,
        )

    assert "PASSED" in run("sim", folder).stdout
    clean = run("lint", folder)
    assert clean.returncode == 0, clean.stdout + clean.stderr
    (tmp_path / "on.core").write_bytes((folder / "on.core").read_bytes())
    (tmp_path / "on.v").write_text("module on(output [1:0] a); assign a = 3'd7; endmodule")
    flawed = run("lint", tmp_path)
    assert flawed.returncode
    assert "WIDTH" in flawed.stdout + flawed.stderr


def test_the_svd_lists_every_word_of_the_map(folder, registers):
    listed = {
        int(each.findtext("addressOffset"), 0): each
        for each in ElementTree.parse(folder / "on.svd").iter("register")
    }
    words = {4 * address: each for each in registers.values() for address in each.addresses}
    assert listed.keys() == words.keys()
    assert len({each.findtext("name") for each in listed.values()}) == len(words)
    for offset, register in words.items():
        assert listed[offset].findtext("name").startswith(register.name)
        assert ("write" in listed[offset].findtext("access")) == register.writable
    assert int(listed[0].findtext("resetValue"), 0) == MAGIC


def test_a_file_name_stays_text(folder, registers):
    name = "____ ____<b_ __ ____"
    summary = f"The bitsde core for {name}, design {registers.design.digest}."
    core = yaml.safe_load((folder / "on.core").read_text())
    assert (core["description"], core["targets"]["lint"]["toplevel"]) == (summary, "on")
    assert ElementTree.parse(folder / "on.svd").findtext("description") == summary
    page = (folder / "on.md").read_text(encoding="utf-8")
    assert f"`{name}`" in page
    assert "| `σ` | `p_sigma` | 0.5 | 0.25 to 0.75 |" in page
    assert all(f"| {each.address} | `{each.name}` |" in page for each in registers.values())


def test_amaranth_users_get_the_same_components():
    for bus, member in (("native", "address"), ("axi4lite", "awaddr"), ("wishbone", "adr")):
        core = bitsde.core("bm-max", bus=bus)
        assert isinstance(core, wiring.Component)
        assert core.bus.signature.members[member].flow == wiring.In
        Fragment.get(core, None)
    serial = bitsde.core("bm-max", bus="uart", clock_mhz=25, baud=115200)
    assert serial.divisor == 217
    Fragment.get(serial, None)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--name module", "reserves it"),
        ("--name logic", "reserves it"),
        ("--name ../up", "no module name"),
        ("--name busy --max-level 1", "one of the ports"),
        ("--bus axi", "known: native"),
        ("--bus uart", "needs --clock-mhz"),
        ("--baud 9600", "for --bus uart alone"),
        ("--bus uart --clock-mhz 12 --baud 2200000", "nearest --baud is 2400000"),
        ("--bus uart --clock-mhz 1", "nearest --baud is 250000"),
    ],
)
def test_bad_input_writes_nothing(capsys, tmp_path, arguments, message):
    outcome = command(capsys, "verilog", "bm-max", "-o", tmp_path, *arguments.split())
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert message in outcome.err
