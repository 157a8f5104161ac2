"""All the files of an exported core."""

from bitsde.base.exceptions import ToolError
from bitsde.compiler.design import Design
from bitsde.hw.bus.attachment import Attachment

from .c.calibration import calibrations
from .c.estimator import c_estimator
from .c.header import c_header
from .core_vectors import BUS_PORTS, bench_jobs, core_vectors
from .fusesoc_core import fusesoc_core
from .heading import Heading
from .register_manual import register_manual
from .svd import svd
from .test_bench import bench_files
from .vhdl_names import wrapper_files

_CLOCKS_OF_A_VECTOR = 12  # or of each bit of a UART


def core_files(
    design: Design, attachment: Attachment, name: str, bus: str, target: str, command: str
) -> tuple[dict[str, str], list[str]]:
    """The texts by their files' names, and warnings. `bus` describes the attachment."""
    heading, registers = Heading.of_core(design, command), attachment.extras.registers(design)
    verilog, jobs = attachment.verilog(design, name, target), bench_jobs(design)
    try:
        estimator = c_estimator(design, name, *calibrations(design))
        vectors = core_vectors(registers, jobs, attachment.divisor)
    except ToolError as error:
        estimator, bench = "", {}
        warnings = [f"there is no C estimator and no test bench, as those need the twin: {error}"]
    else:
        clocks = sum((job.count + 64 * design.slots) << job.level + 2 for job in jobs) + 2**16
        clocks += len(vectors) * _CLOCKS_OF_A_VECTOR * max(attachment.divisor, 1)
        bench = bench_files(name, verilog, BUS_PORTS[attachment.bus], vectors, clocks, heading)
        warnings = []
    wrapper = wrapper_files(name, verilog, heading)
    files = {
        f"{name}.v": heading.after("//") + verilog.text,
        f"{name}.h": heading.after("//") + c_header(registers, name, estimator),
        f"{name}.svd": svd(registers, name, heading),
        f"{name}.md": register_manual(registers, name, attachment.bus, bus, verilog, heading),
        f"{name}.core": fusesoc_core(design, name, heading, list(wrapper)),
    }
    return files | bench | wrapper, warnings
