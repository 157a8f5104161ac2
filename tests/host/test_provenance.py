"""A result says which options and parameters were in force, and which release gave it."""

import json
import pickle
from dataclasses import asdict
from importlib.metadata import version

import pytest

import bitsde
from support import command, scalar_problem


@pytest.mark.parametrize(
    "line",
    [
        "estimate ou --eps 0.1",
        "levels ou --levels 0:1 --samples 10",
        "cdf ou --from 0 --to 3 --eps 0.1",
        "verify ou --sim icarus --levels 0:0 --samples 1",
        "verilog ou -o rtl",
    ],
)
def test_the_keys_rebuild_the_design(capsys, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    flags = "--approximation dyadic --max-level 3 --set theta=2.5 --json"
    result = command(capsys, *line.split(), *flags.split()).json
    options, parameters = result["options"], result["parameters"]
    assert (options["scheme"], options["bits"], options["precision"]) == ("1", 16, 18)
    assert parameters == bitsde.load("ou").values | {"theta": 2.5}
    again = bitsde.inspect("ou", **options, parameters=parameters)
    assert (again.design, again.options) == (result["design"], options)
    assert again.version == result["version"] == version("bitsde")


def test_the_options_are_those_after_a_restart():
    problem = scalar_problem(state="range = [0, 2]", value="final(x * x)")
    result = bitsde.estimate(problem, eps=0.02, seed=1)
    assert result.options["headroom"] == 3
    assert "--headroom 3" in result.warnings[0]
    assert bitsde.inspect(problem, **result.options).design == result.design


def test_a_result_is_plain_data_and_equals_the_json(capsys):
    result = bitsde.estimate("ou", eps=1e-4, max_steps=1e5, seed=1)
    shown = command(capsys, "estimate", "ou", "--eps=1e-4", "--max-steps=1e5", "--seed=1", "--json")
    assert "--max-steps" in result.reason
    assert json.loads(json.dumps(vars(result), default=asdict)) == shown.json | {
        "seconds": result.seconds
    }
    assert pickle.loads(pickle.dumps(result)) == result
