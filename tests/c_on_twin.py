"""Runs an exported C estimator with the twin in the core's place, which is far faster than RTL."""

import ctypes
import subprocess
from types import SimpleNamespace

import numpy as np

from bitsde.compiler.interface.jobs import STREAM_BITS, Job, Term
from bitsde.compiler.interface.registers import BUSY, OUTPUT_WORDS, START, RegisterMap
from bitsde.export.c.calibration import calibrations
from bitsde.export.c.coefficients import member_names
from bitsde.export.c.estimator import c_estimator
from bitsde.export.c.header import c_header
from bitsde.reference.kernels.samplers import Twin

STRICT = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion"]
OK, BAD_JOB, BAD_PARAMETERS, OVERFLOW, TOO_MUCH_BIAS, TOO_MANY_STEPS, STOPPED = (
    0,
    2,
    3,
    7,
    8,
    10,
    11,
)
_READ = ctypes.CFUNCTYPE(ctypes.c_uint32, ctypes.c_void_p, ctypes.c_uint32)
_WRITE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_uint32, ctypes.c_uint32)
_WAITING = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_void_p)
_FIELDS = ("value", "rmse", "bias", "roundoff", "first_level", "last_level", "steps")
_PROGRAM = """
#include "core.h"
int run(uint32_t (*get)(void *, uint32_t), void (*put)(void *, uint32_t, uint32_t),
        const double *values, double eps, uint32_t seed, double max_steps,
        bool (*waiting)(void *), double *out) {
    const core_settings settings = {(uint64_t)max_steps, waiting, 0};
    const core_bus bus = {get, put, 0};
    core_parameters parameters = core_default_parameters();
    core_result results[CORE_OUTPUTS];
    (void)values;
    %s
    const core_error error = core_estimate_with(&bus, &parameters, eps, seed, &settings, results);
    for (const core_result *result = results; result < results + CORE_OUTPUTS; result++) { %s }
    return (int)error;
}
"""


def compiled_estimator(design, folder):
    """A function of ε, the seed and the design with the values to run, which must be in range."""
    registers, members = RegisterMap(design), member_names(design.problem)
    header = c_header(registers, "core", c_estimator(design, "core", *calibrations(design)))
    given = (f"parameters.{members[k]} = values[{n}];" for n, k in enumerate(design.problem.values))
    found = (f"*out++ = (double)result->{name};" for name in _FIELDS)
    (folder / "core.h").write_text(header, encoding="utf-8")
    (folder / "run.c").write_text(_PROGRAM % ("".join(given), "".join(found)))
    command = ["cc", *STRICT, "-O2", "-shared", "-fPIC", "run.c", "-lm", "-o", "run.so"]
    subprocess.run(command, cwd=folder, check=True)
    library = ctypes.CDLL(folder / "run.so")

    def estimate(eps, seed, at=design, max_steps=0, waiting=lambda: False):
        words, twin, jobs = {}, Twin(at), []

        def store(output=0, **values):
            split = (each for k, v in values.items() for each in registers[k].split(v))
            words.update((address + OUTPUT_WORDS * output, word) for address, word in split)

        def write(_, offset, word):
            words[offset // 4] = word
            store(status=0)
            if (offset // 4, word) == registers["control"].split(START)[0]:
                names = ("level", "count", "seed", "coupled")
                term, stream = divmod(registers["stream"].join(words), 2**STREAM_BITS)
                given = {name: registers[name].join(words) for name in names}
                jobs.append(job := Job(**given, stream=stream, term=Term(term)))
                sums = twin(job)
                store(status=BUSY, samples=job.count, overflows=sums.overflows)
                for output, moments in enumerate(sums.outputs):
                    _, total, squares = moments.integers(design.datapath.payoff_fraction_bits)
                    store(output, sum=total, sum_of_squares=squares)

        def wait(_):
            stops = waiting()
            store(status=BUSY * stops)
            return stops

        store(**registers.constants)
        values, out = list(at.problem.values.values()), np.zeros((design.outputs, len(_FIELDS)))
        bus = _READ(lambda _, offset: words.get(offset // 4, 0)), _WRITE(write)
        arguments = (ctypes.c_double * len(values))(*values), ctypes.c_double(eps), seed
        error = library.run(
            *bus, *arguments, ctypes.c_double(max_steps), _WAITING(wait), out.ctypes
        )
        outputs = [SimpleNamespace(**dict(zip(_FIELDS, row, strict=True))) for row in out.tolist()]
        return SimpleNamespace(error=error, outputs=outputs, jobs=jobs, **vars(outputs[0]))

    return estimate
