"""Every operation and every path term on every back end. A new entry is tested by being there.

One design holds them all, each behind a parameter that switches it on.
"""

import inspect
import subprocess
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import bitsde
from bitsde.compiler.dag import ordered
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.stepping.path_terms import PATH_TERMS
from bitsde.compiler.symbolic.derivative import derivative
from bitsde.compiler.symbolic.graph import ZERO, Node, apply, enclosure, parameter, value_of
from bitsde.compiler.symbolic.graph import variable as state
from bitsde.compiler.symbolic.operations import OPERATIONS
from bitsde.compiler.symbolic.tabulated import Tabulated
from bitsde.reference.kernels.samplers import Float, Twin
from bitsde.reference.models import float_model, integer_model
from support import all_samples, design

ENTRIES = [*OPERATIONS, *PATH_TERMS]
OF_THE_STEP = ("advance", "hold")  # every state goes through these
OPTIONS = {"scheme": 1, "max_level": 4, "precision": 18}  # a table would imply "auto"
JOB = Job(level=4, count=24, seed=1)
X, Y, A = state("x"), state("y"), parameter("a")


def data_of(name):
    if name == "tabulated":
        return Tabulated([(-1, 0.5, 0.75, 2.5)], (0.5, -1.25, -1, 0.7), [False], "f")
    return (0.5, -1.25, 3.0, 0.7) if OPERATIONS[name].tabulated else None


def switch_of(name):
    return "on_" + name.replace(" ", "_")


def example(name):
    if name in PATH_TERMS:
        return apply(name, *(X, 0.375, 1.3)[: PATH_TERMS[name].arity])
    operation = OPERATIONS[name]
    if name in OF_THE_STEP:
        return apply("final", X)
    arguments = (X, Y, A * X) if operation.lower or not operation.c else (A, A + 1)
    if name == "scaled":  # its shift is a whole number that the host computes
        arguments = (X, apply("floor", A + 1))
    return apply("final", apply(name, *arguments[: operation.arity], data=data_of(name)))


@cache
def all_in_one():
    walls = {"boundary": {"reflect": [0.25, 3]}}
    switch = {"value": 1, "range": [0, 1]}
    problem = bitsde.load(
        {
            "parameters": {"a": 0.8} | {switch_of(name): switch for name in ENTRIES},
            "state": {
                "x": {"initial": 1, "drift": "0.1", "diffusion": "0.6", **walls},
                "y": {"initial": 1.2, "drift": "0", "diffusion": "-0.4 * x", **walls},
            },
            "functional": {"value": "0"},
        }
    )
    chosen = (parameter(switch_of(name)) * example(name) for name in ENTRIES)
    return replace(problem, value=sum(chosen, ZERO))


@pytest.mark.parametrize("name", ENTRIES)
def test_all_back_ends_agree(name):
    options = OPTIONS | {"parameters": {switch_of(each): float(each == name) for each in ENTRIES}}
    built, alone = design(all_in_one(), **options), replace(JOB, coupled=False)
    assert name in {node.op for node in (*ordered([example(name)]), *built.recurrence.step_nodes)}
    exact = float_model.job_differences(built, alone)
    assert all_samples(Float(built), alone) == pytest.approx(exact, abs=1e-12)
    assert all_samples(Twin(built), alone) == pytest.approx(exact, abs=2e-3, rel=2e-3)
    assert_the_models_integers(options, "twin", "verilator")


def test_icarus_runs_them_all_at_once():
    assert_the_models_integers(OPTIONS, "icarus")


def assert_the_models_integers(options, *backends):
    built = design(all_in_one(), **options)
    model = integer_model.job_samples(built, JOB).sums(built)
    assert not model.overflows
    for backend in backends:
        (row,) = bitsde.levels(
            all_in_one(), levels=(4, 4), samples=JOB.count, seed=1, backend=backend, **options
        ).levels
        found = (row.samples, row.sum, row.sum_of_squares)
        assert found == model.moments.integers(built.datapath.payoff_fraction_bits), backend


def on_leaves(name):
    leaves = [state(f"u{index}") for index in range(OPERATIONS[name].arity)]
    return Node(name, tuple(leaves), data_of(name)), leaves


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_slope_matches_a_difference_quotient(name):
    node, leaves = on_leaves(name)
    random = np.random.default_rng(1)
    at = {leaf.data: random.uniform(0.3, 3, 40) for leaf in leaves}
    for leaf in leaves[:2]:
        above, below = (value_of(node, at | {leaf.data: at[leaf.data] + h}) for h in (1e-6, -1e-6))
        slope = np.broadcast_to(value_of(derivative(node, leaf), at), 40)
        assert slope == pytest.approx((above - below) / 2e-6, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("name", OPERATIONS)
def test_the_interval_holds_every_value_and_shrinks_to_it(name):
    (node, leaves), random = on_leaves(name), np.random.default_rng(2)
    least = -6 if OPERATIONS[name].lower else 0.1
    boxes = {u.data: np.sort(random.uniform(least, 6, (2, 200)), axis=0) for u in leaves}
    points = {key: random.uniform(*box, (50, 200)) for key, box in boxes.items()}
    values, (low, high) = value_of(node, points), enclosure(node, boxes)
    assert not np.any((values < low - 1e-12) | (values > high + 1e-12))
    defined = np.isfinite(values)
    for end in enclosure(node, {key: (each, each) for key, each in points.items()}):
        assert end[defined] == pytest.approx(values[defined])


def test_the_c_text_is_plain_c99(tmp_path):
    """The exported header computes coefficients with it."""
    numbers, lines, expected = (1.25, 0.75, 2.0), [], []
    for name, operation in OPERATIONS.items():
        if not operation.c:  # it is written in the others first
            continue
        given = numbers[: operation.arity]
        texts = map(repr, operation.c_arguments(lambda op, *u: float(apply(op, *u).data), *given))
        if table := data_of(name):
            texts, given = [*texts, f"(double[]){{{str(table)[1:-1]}}}"], (*given, table)
        lines.append(f'printf("%.17g\\n", (double)({operation.c.format(*texts)}));')
        expected.append(float(operation.value(*given)))
    body = "\n".join(lines)
    (tmp_path / "a.c").write_text(f"#include <math.h>\n#include <stdio.h>\nint main() {{{body}}}\n")
    subprocess.run(["cc", "-std=c99", "-pedantic-errors", "a.c", "-lm"], cwd=tmp_path, check=True)
    printed = subprocess.check_output([tmp_path / "a.out"], text=True)
    assert [*map(float, printed.split())] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("name", PATH_TERMS)
def test_a_path_term_takes_its_arguments(name):
    term = PATH_TERMS[name]
    assert len(inspect.signature(term.follow).parameters) == 2 + term.arity + term.has_a_window


@pytest.mark.parametrize(
    ("drift", "diffusion", "value"),
    [
        ("omega", "0", "final(sin(x))"),
        ("omega", "0.1", "final(cos(x))"),
        ("0", "0", "final(x * sin(omega * t + 0.3))"),
        ("cos(2 * pi * 0.311 * t)", "0.1", "final(x)"),
    ],
)
def test_a_phase_that_grows_to_100_keeps_its_accuracy(drift, diffusion, value):
    built = design(
        {
            "horizon": 49.7,
            "parameters": {"omega": 2.013},
            "state": {"x": {"initial": 1, "drift": drift, "diffusion": diffusion}},
            "functional": {"value": value},
        }
    )
    job = Job(level=8, count=20, seed=1, coupled=False)
    found = integer_model.job_samples(built, job).fine * 2.0**-built.datapath.payoff_fraction_bits
    allowed = 2e-4 if diffusion != "0" else 4e-5  # the noise itself has 12 fraction bits
    assert np.abs(found - float_model.job_differences(built, job)).max() < allowed
