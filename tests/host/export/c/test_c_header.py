"""The header is compiled, and run on an array that stands for the registers."""

import subprocess
from dataclasses import replace

import pytest

from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import MAGIC, RegisterMap
from bitsde.compiler.interface.sums import Moments
from bitsde.export.c.coefficients import member_names
from bitsde.export.c.header import c_header
from support import design, parsed, problem_text

STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wshadow", "-Wconversion"]
AWKWARD = problem_text(
    top="[parameters]\n'σ' = 0.3\nsigma = 0.4\nint = 2.0\nNAN = -1.5\n'速' = 0.7\nunused = 1",
    initial='"int"',
    drift="NAN * x / int + exp(-速) * max(σ, sigma) ** 速 + log(int) * (σ < sigma)",
    diffusion="sqrt(abs(NAN)) * σ",
    state="boundary = { reflect = [0.0, 2.5] }",
    value="average(x) - 9",
)
PROGRAM = """
#include <stdio.h>
#include "core.h"
static uint32_t memory[1024];
static uint32_t load(void *context, uint32_t offset) { return ((uint32_t *)context)[offset / 4]; }
static void show(void *context, uint32_t offset, uint32_t word) {
    (void)context;
    printf("(%u, %u), ", offset / 4, word);
}
int main(void) {
    core_bus bus = {load, show, memory};
    core_parameters parameters = core_default_parameters();
    core_sums sums;
    (void)bus, (void)parameters, (void)sums;
    BODY
    return 0;
}
"""


def run(folder, registers, body):
    """Each line that `body` prints is a Python tuple."""
    (folder / "core.h").write_text(c_header(registers, "core"), encoding="utf-8")
    (folder / "main.c").write_text(PROGRAM.replace("BODY", "\n".join(body)))
    checks = ["-fsanitize=undefined", "-fno-sanitize-recover"]
    subprocess.run(["cc", "-std=c99", *STRICT, *checks, "main.c", "-lm"], cwd=folder, check=True)
    printed = subprocess.run([folder / "a.out"], check=True, capture_output=True, text=True)
    return [eval(line) for line in printed.stdout.splitlines()]


def start(level, *, count=1, seed=1, stream=0, fine_only=False, change=""):
    return (
        f"parameters = core_default_parameters(); {change};"
        f"{{ core_job job = {{{level}, {count}u, {seed}u, {stream}, {int(fine_only)}}};"
        'printf("%d,\\n", core_start(&bus, &parameters, &job)); }'
    )


@pytest.fixture(scope="module")
def awkward():
    return design(replace(parsed(AWKWARD), name="*/ #error /* ??/\n"), scheme=1)


@pytest.mark.parametrize("name", ["awkward", "gbm-max", "bm-max", "ou"])
def test_a_job_is_set_up_as_the_register_map_does_it(name, awkward, tmp_path):
    built = awkward if name == "awkward" else design(name, refine=4 if name == "ou" else 2)
    members, body, expected = member_names(built.problem), [], []
    for level in range(built.options.max_level + 1):
        values = {k: v * (1 + (level % 5 - 2) / 11) for k, v in built.problem.values.items()}
        change = ";".join(f"parameters.{members[k]} = {v!r}" for k, v in values.items())
        fields = {"count": 2**32 - 1 - level, "seed": 2**64 - 3**level}
        job = Job(level=level, **fields, stream=5, term=1, coupled=level != 3)
        body += [start(level, **fields, stream=2**20 + 5, fine_only=level == 3, change=change)]
        changed = replace(built, problem=built.problem.with_values(values))
        expected += [(*RegisterMap(changed).job_writes(job), 0)]
    assert run(tmp_path, RegisterMap(built), body) == expected


def test_a_bad_job_is_refused_before_any_write(awkward, tmp_path):
    body = [start(17), start(1, stream=2**23)]
    changes = ("p_sigma = 0.61", "p_sigma_ = 0.1", "p_NAN = NAN", "p_int = 2.6")  # past the wall
    body += [start(1, change=f"parameters.{change}") for change in changes]
    body += [start(1, change="memory[CORE_STATUS_OFFSET / 4] = CORE_STATUS_BUSY")]
    assert run(tmp_path, RegisterMap(awkward), body) == [(2,)] * 2 + [(3,)] * 4 + [(4,)]


def test_sums_are_scaled_without_cancellation(awkward, tmp_path):
    registers, most, large = RegisterMap(awkward), 2**32 - 1, 2**40 + 12345
    cases = [(3, -6, 14), (1, 5, 25), (0, 0, 0), (most, -most * large, most * large**2 + most)]

    def read(**values):
        writes = [each for name, value in values.items() for each in registers[name].split(value)]
        return "".join(f"memory[{address}] = {word}u;" for address, word in writes) + (
            'printf("%d, %d, ", core_identify(&bus), core_read_sums(&bus, &sums));'
            'printf("%.17g, %.17g\\n", sums.mean, sums.variance);'
        )

    body = ["bus = core_mapped((uintptr_t)memory);"]
    body += [
        read(
            magic=MAGIC, design=int(awkward.digest, 16), count=n, samples=n, sum=s, sum_of_squares=q
        )
        for n, s, q in cases
    ]
    body += [read(count=7, design=1), read(status=1)]
    *results, aborted, busy = run(tmp_path, registers, body)
    for case, result in zip(cases, results, strict=True):
        exact = Moments.of_integers(*case, awkward.datapath.payoff_fraction_bits)
        assert result == pytest.approx((0, 0, exact.mean, exact.variance), rel=1e-15, abs=0)
    assert (aborted[:2], busy[1]) == ((1, 5), 4)


@pytest.mark.parametrize("compiler", [["cc", "-xc", "-O2"], ["g++", "-xc++", "-std=c++11"]])
def test_two_headers_share_a_file(awkward, tmp_path, compiler):
    for name, built in (("one", awkward), ("Two", design("bm-max"))):
        (tmp_path / f"{name}.h").write_text(c_header(RegisterMap(built), name), encoding="utf-8")
    (tmp_path / "both").write_text(
        '#include "one.h"\n#include "Two.h"\n#include "one.h"\n'
        "int both(one_bus *a, Two_bus *b) { return one_busy(a) + Two_busy(b) + TWO_MAX_LEVEL; }\n"
    )
    subprocess.run([*compiler, *STRICT, "-c", "both"], cwd=tmp_path, check=True)


def test_the_header_keeps_to_the_time_grid(tmp_path):
    """The date d may move within one core, but not past the date 0.5."""
    text = problem_text(top="[parameters]\nd = 0.4", value="at(x, d) * at(x, 0.5)")
    built = design(parsed(text), parameters={"d": 0.33})
    registers, job = RegisterMap(built), Job(level=built.coarsest_level + 1, count=1, seed=1)
    calls = [start(job.level), start(job.level - 1), start(job.level - 2)]
    calls.append(start(job.level, change="parameters.p_d = 0.55"))
    coupled, alone, too_coarse, reordered = run(tmp_path, registers, calls)
    assert coupled == (*registers.job_writes(job), 0)
    assert alone == (*registers.job_writes(replace(job, level=job.level - 1, coupled=False)), 0)
    assert (too_coarse, reordered) == ((2,), (3,))
