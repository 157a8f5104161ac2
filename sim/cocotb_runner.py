"""Runs a cocotb bench under either simulator.

The bench runs in the simulator's process. It gets its instructions, the plan, from a JSON file, and
hands back its findings in another.
"""

import json
import os
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from find_libpython import find_libpython

from bitsde.base.exceptions import ToolError
from bitsde.base.subprocesses import run_tool

from . import icarus, verilator

try:
    from cocotb_tools import config
    from cocotb_tools.check_results import get_results
except ImportError:
    raise ToolError(
        "cocotb was not found; install it with: pip install cocotb. Where that has no wheel, as on "
        "ARM Linux, it needs g++ and Python's headers"
    ) from None

_PLAN, _FINDINGS, _LOG, _RESULTS = "plan.json", "findings.json", "bench.log", "results.xml"


def read_plan() -> Any:
    """Return, inside a bench, the plan that was given to `run_bench`."""
    return json.loads(Path(_PLAN).read_text())


def write_findings(findings: Any) -> None:
    """Store, inside a bench, what `run_bench` is to return."""
    Path(_FINDINGS).write_text(json.dumps(findings))


def run_bench(
    bench: str,
    top: str,
    sources: Sequence[Path],
    simulator: str,
    plan: Any,
    *,
    waves: Path | None = None,
) -> Any:
    """Run the cocotb module named `bench` on the Verilog module `top`, and return its findings."""
    library = find_libpython()
    if not library:
        raise ToolError("cocotb needs Python as a shared library; install libpython3")
    environment = {
        "COCOTB_TOPLEVEL": top,
        "COCOTB_TEST_MODULES": bench,
        "COCOTB_RESULTS_FILE": _RESULTS,
        "COCOTB_TRUST_INERTIAL_WRITES": str(int(simulator == "verilator")),
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "TOPLEVEL_LANG": "verilog",
        "GPI_USERS": f"{library};{config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(os.path.abspath(entry) for entry in sys.path),
    }
    with tempfile.TemporaryDirectory(prefix="bitsde-") as name:
        folder = Path(name)
        (folder / _PLAN).write_text(json.dumps(plan))
        command = (_icarus if simulator == "icarus" else _verilator)(top, sources, folder, waves)
        run_tool(command, folder, log=_LOG, environment=environment)
        tests, failures = get_results(folder / _RESULTS) if (folder / _RESULTS).exists() else (0, 0)
        if failures or not tests:
            log = (folder / _LOG).read_text(errors="replace")
            raise ToolError(f"the bench {bench} failed under {simulator}:\n{log[-3000:]}")
        findings = folder / _FINDINGS
        return json.loads(findings.read_text()) if findings.exists() else None


def _icarus(top: str, sources: Sequence[Path], folder: Path, waves: Path | None) -> list[str]:
    (folder / "waves.v").write_text(
        "module waves;\n"
        "    reg [8*4096-1:0] file;\n"
        '    initial if ($value$plusargs("waves=%s", file)) begin\n'
        f"        $dumpfile(file);\n        $dumpvars(0, {top});\n"
        "    end\n"
        "endmodule\n"
    )
    model = icarus.model([top, "waves"], [*sources, folder / "waves.v"])
    command = [icarus.runner(), "-n", "-m", config.lib_entry("vpi", "icarus"), str(model)]
    return [*command, f"+waves={waves}"] if waves else command


def _verilator(top: str, sources: Sequence[Path], folder: Path, waves: Path | None) -> list[str]:
    # Benches touch the top level alone; keeping the rest private lets Verilator optimise it.
    ports = folder / "ports.vlt"
    ports.write_text(f'`verilator_config\npublic_flat_rw -module "{top}" -var "*"\n')
    model = verilator.model(
        top,
        [ports, *sources, config.share_dir / "lib/verilator/verilator.cpp"],
        options=["--vpi", "--prefix", "Vtop"],
        trace=bool(waves),
        link=[f"-Wl,-rpath,{config.libs_dir}", f"-L{config.libs_dir}", "-lcocotbvpi_verilator"],
    )
    return [str(model), *(["--trace", "--trace-file", str(waves)] if waves else [])]
