import csv
import math
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from statistics import NormalDist

import numpy as np
import pytest
from lines import BOARD

import bitsde
from bitsde.base.option_kinds import NamedLists
from bitsde.compiler.pilot import ranges
from bitsde.sampling import workers
from bitsde.sweeps import rounds
from support import command, design

RUN = {"eps": 0.1, "seed": 1}


def black_scholes(*, spot, strike, rate, sigma, maturity):
    width = sigma * math.sqrt(maturity)
    upper, cdf = (math.log(spot / strike) + rate * maturity) / width + width / 2, NormalDist().cdf
    return spot * cdf(upper) - strike * math.exp(-rate * maturity) * cdf(upper - width)


def values(result):
    return [each.value for each in result.points]


class Counting(ThreadPoolExecutor):
    """Counts its jobs, and is interrupted at the `last` one."""

    def __init__(self, last=math.inf):
        super().__init__(1)
        self.jobs, self.last = 0, last

    def submit(self, sampler, job):
        def counted():
            self.jobs += 1
            if self.jobs >= self.last:
                raise KeyboardInterrupt
            return sampler(job)

        return super().submit(counted)


@pytest.mark.parametrize("strikes", ["90:110:20", "20,300"])
def test_a_grid_runs_on_one_core_even_beyond_the_stated_ranges(capsys, strikes):
    grid = ("--over", f"strike={strikes}", "--over", "sigma=0.1,0.3", "--set", "rate=0.02")
    result = command(capsys, "sweep", "european", *grid, "--eps", 0.1, "--seed", 1, "--json").json
    points = result["points"]
    assert [each["parameters"]["sigma"] for each in points] == [0.1, 0.3, 0.1, 0.3]
    assert {each["design"] for each in points} == {result["design"]}
    assert (result["design"] == bitsde.inspect("european").design) == (":" in strikes)
    assert set(points[0]) >= set(vars(bitsde.estimate("european", **RUN)))
    for each in points:
        assert abs(each["value"] - black_scholes(**each["parameters"])) < 3 * 0.1


@pytest.mark.parametrize("options", [{}, {"sobol": True}])
def test_neighbouring_points_share_their_errors(options):
    over = {"sigma": np.linspace(0.2, 0.21, 6)}
    result = bitsde.sweep("european", over=over, **RUN, **options)
    errors = [each.value - black_scholes(**each.parameters) for each in result.points]
    # Independent errors would give a median step of about one standard error.
    assert np.median(np.abs(np.diff(errors))) < result.points[0].standard_error / 4


def test_the_points_rounds_are_batched_and_no_result_depends_on_that():
    counts = []

    def run(*strikes):
        def count(activity, done, total):
            counts[-1] += not done

        counts.append(0)
        return values(bitsde.sweep("european", over={"strike": strikes}, progress=count, **RUN))

    assert run(90, 100, 110) == run(90) + run(100) + run(110)
    assert counts[0] == max(counts[1:])


def test_points_that_start_later_or_in_the_other_group_get_the_same_results(monkeypatch):
    run = partial(bitsde.sweep, "european", over={"strike": range(90, 111, 3)}, **RUN)
    together = values(run())
    monkeypatch.setattr(rounds, "SIDE_BY_SIDE", 2)
    assert values(run()) == together


@pytest.mark.parametrize(("name", "pilots"), [("strike", 1), ("sigma", 3)])
def test_points_share_the_pilots_paths_unless_those_depend_on_the_parameter(name, pilots):
    base, spreads = design("barrier"), set()
    ranges._pushed_paths.cache_clear()
    for factor in (0.99, 1, 1.01):
        changed = base.problem.values | {name: base.problem.values[name] * factor}
        spreads.add(*ranges.payoff_spreads(base.recurrence, changed, base.first_level))
    assert (len(spreads), ranges._pushed_paths.cache_info().misses) == (3, pilots)


def test_points_with_cores_of_their_own_share_the_workers(monkeypatch):
    pools = []
    monkeypatch.setattr(
        workers, "ThreadPoolExecutor", lambda _: pools.append(Counting()) or pools[-1]
    )
    result = bitsde.sweep("ou", over={"kappa": [1, 30]}, **RUN)
    assert (len({each.design for each in result.points}), len(pools)) == (2, 1)


def test_a_point_takes_few_jobs_and_few_spare_steps():
    def run(call, **more):
        result = call("european", eps=0.01, seed=1, executor=(executor := Counting()), **more)
        return executor.jobs, result.steps

    jobs, steps = run(bitsde.estimate)
    jobs_in_a_sweep, steps_in_a_sweep = run(bitsde.sweep, over={"strike": [100]})
    assert jobs_in_a_sweep < 2 * jobs
    assert steps_in_a_sweep < 1.4 * steps


def test_a_point_that_fails_loses_no_other(capsys, tmp_path):
    (tmp_path / "in.csv").write_text('name;maturity\n=1+1;0,5\n"-a\x1b[2J";0\n')
    files = [f"--{k}={tmp_path}/out.{v}" for k, v in [("csv", "csv"), ("report", "html")]]
    run = ("sweep", "european", "--cases", tmp_path / "in.csv", "--eps", 0.1, "--seed", 1)
    outcome = command(capsys, *run, *files, "--json")
    good, bad = outcome.json["points"]
    assert (outcome.status, good["converged"], bad["value"]) == (3, True, None)
    assert "at maturity = 0, horizon: must be positive" in outcome.err
    rows = list(csv.DictReader((tmp_path / "out.csv").open()))
    assert [(row["name"], row["value"]) for row in rows] == [
        ("'=1+1", repr(good["value"])),
        ("'-a?[2J", ""),
    ]
    assert "<img" in (tmp_path / "out.html").read_text()
    assert "failed" in (table := command(capsys, *run).out)
    assert "\x1b" not in table


def test_an_interrupted_sweep_goes_on_from_its_checkpoint(tmp_path):
    def run(executor, **options):
        over = {"strike": [90, 110]}
        return bitsde.sweep("european", over=over, eps=0.1, executor=executor, **options)

    file, threads = tmp_path / "sweep.log", set(threading.enumerate())
    whole = run(everything := Counting(), seed=5)
    with pytest.raises(KeyboardInterrupt):
        run(Counting(last=40), seed=5, checkpoint=file)
    for each in set(threading.enumerate()) - threads:
        if each.daemon:
            each.join(10)
            assert not each.is_alive()
    file.write_bytes(file.read_bytes()[:-9])  # as if it had been killed while it wrote
    assert values(run(rest := Counting(), checkpoint=file)) == values(whole)
    assert rest.jobs == everything.jobs - 38
    assert values(run(Counting(last=1), checkpoint=file)) == values(whole)
    stored = file.read_bytes()
    with pytest.raises(bitsde.InputError, match="not the same scheme"):
        run(None, checkpoint=file, scheme=1)
    with pytest.raises(bitsde.InputError, match="no bitsde checkpoint"):
        bitsde.estimate("european", eps=0.1, checkpoint=file)
    assert file.read_bytes() == stored


def test_a_board_gives_the_twins_points_and_refuses_those_beyond_its_core():
    run = {"eps": 3e-2, "seed": 2, **BOARD}
    with bitsde.board_sim("gbm-max", **BOARD) as board:
        where = {"backend": "board", "port": board.port}
        with pytest.warns(UserWarning, match="0.9 lies outside"):
            result = bitsde.sweep("gbm-max", over={"sigma": [0.1, 0.9, 0.3]}, **run, **where)
    twin = bitsde.sweep("gbm-max", cases=[{"sigma": 0.1}, {"sigma": 0.3}], **run)
    assert values(result)[::2] == values(twin)
    assert 0 < result.link.steps < result.steps


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a=0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("a=1:−1:-0.8", [1, 0.2, -0.6]),
        (" a =2, 1e3", [2, 1000]),
    ],
)
def test_the_values_of_a_parameter(text, expected):
    assert NamedLists(help="").parse(text) == {"a": expected}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give --over or --cases"),
        ("--over strik=1,2", "did you mean 'strike'"),
        ("--over strike=1:2", "expected NAME=A:B:STEP"),
        ("--over strike=2:1:1", "do not lead from 2.0 to 1.0"),
        ("--over strike=1:2:0", "do not lead"),
        ("--over strike=1,inf", "finite"),
        ("--over strike=0:1:1e-300", "over 10,000 values"),
        ("--over strike=1:200:1 --over spot=1:200:1", "this one has 40,000"),
        ("--over strike=1,2 --over strike=3", "given twice"),
        ("--over strike=1,2 --set strike=3", "strike is given by more than one"),
        ("--cases no.csv", "no.csv: cannot be read"),
        ("--cases c.csv --csv c.csv", "would overwrite --cases"),
    ],
)
def test_bad_input(capsys, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    outcome = command(capsys, "sweep", "european", "--eps", 1, *arguments.split())
    assert outcome.status == 2
    assert message in outcome.err
