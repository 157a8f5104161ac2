"""Runs an exported C estimator with the twin in the core's place, which is far faster than RTL."""

import ctypes
import subprocess
from types import SimpleNamespace

from bitsde.compiler.interface.jobs import STREAM_BITS, Job
from bitsde.compiler.interface.registers import RegisterMap
from bitsde.export.c.calibration import calibrations
from bitsde.export.c.coefficients import member_names
from bitsde.export.c.estimator import c_estimator
from bitsde.export.c.header import c_header
from bitsde.reference.kernels.samplers import Twin

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion"]
OK, BAD_JOB, BAD_PARAMETERS, OVERFLOW, TOO_MUCH_BIAS, TOO_MUCH_ROUNDOFF = 0, 2, 3, 7, 8, 9
_READ = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p, ctypes.c_uint32)
_WRITE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_uint32, ctypes.c_uint32)
_FIELDS = ("value", "rmse", "bias", "roundoff", "first_level", "last_level", "steps")
_PROGRAM = """
#include "core.h"
int run(uint32_t (*get)(void *, uint32_t), void (*put)(void *, uint32_t, uint32_t),
        const double *values, double eps, uint32_t seed, double *out) {
    const core_bus bus = {get, put, 0};
    core_parameters parameters = core_default_parameters();
    core_result result;
    (void)values;
    %s
    const core_error error = core_estimate(&bus, &parameters, eps, seed, &result);
    %s
    return (int)error;
}
"""


def compiled_estimator(design, folder):
    """A function of ε, the seed and the design with the values to run, which must be in range."""
    registers, members = RegisterMap(design), member_names(design.problem)
    header = c_header(registers, "core", c_estimator(design, "core", *calibrations(design)))
    given = (f"parameters.{members[k]} = values[{n}];" for n, k in enumerate(design.problem.values))
    found = (f"out[{n}] = (double)result.{name};" for n, name in enumerate(_FIELDS))
    (folder / "core.h").write_text(header, encoding="utf-8")
    (folder / "run.c").write_text(_PROGRAM % ("".join(given), "".join(found)))
    command = ["cc", *STRICT, "-O2", "-shared", "-fPIC", "run.c", "-lm", "-o", "run.so"]
    subprocess.run(command, cwd=folder, check=True)
    library = ctypes.CDLL(folder / "run.so")

    def estimate(eps, seed, at=design):
        words, twin = {}, Twin(at)

        def store(**values):
            words.update(each for k, v in values.items() for each in registers[k].split(v))

        def write(_, offset, word):
            words[offset // 4] = word
            if offset // 4 == registers["control"].address:
                names = ("level", "count", "seed", "stream", "coupled")
                job = Job(**{name: registers[name].join(words) for name in names})
                assert not job.stream >> STREAM_BITS
                sums = twin(job)
                count, total, squares = sums.moments.integers(design.datapath.payoff_fraction_bits)
                store(samples=count, sum=total, sum_of_squares=squares, overflows=sums.overflows)

        store(**registers.constants)
        values, out = list(at.problem.values.values()), (ctypes.c_double * len(_FIELDS))()
        bus = _READ(lambda _, offset: words.get(offset // 4, 0)), _WRITE(write)
        arguments = (ctypes.c_double * len(values))(*values), ctypes.c_double(eps), seed
        error = library.run(*bus, *arguments, out)
        return SimpleNamespace(error=error, **dict(zip(_FIELDS, out, strict=True)))

    return estimate
