"""One declaration gives an option's keyword, its flag, its check and its documentation."""

import ast
import doctest
import inspect
import json
import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import bitsde
from bitsde.base import option_kinds as kinds
from bitsde.base.option_names import named, naming_flags
from bitsde.hw.bus.attachment import BUSES
from bitsde.public_calls import declarations_for
from support import command

PACKAGE, RELEASED = Path(bitsde.__file__).parent, Path(__file__).parent.parent / "released"
CALLS = {n: each for n in bitsde.__all__ if inspect.isfunction(each := getattr(bitsde, n))}
OPTIONS = {
    (name, keyword): declared
    for name, call in CALLS.items()
    if inspect.signature(call).parameters
    for keyword, declared in declarations_for(call).items()
}
SHORTEST_COMMANDS = {
    "bits": "bits --seed 1 --bytes 1",
    "block": "block lfsr -o out",
    "board_sim": "board-sim ou",
    "build": "build ou --board icebreaker -o out",
    "cdf": "cdf ou --from 0 --to 1 --eps 0.1",
    "estimate": "estimate ou --eps 0.1",
    "inspect": "inspect ou",
    "levels": "levels ou --levels 0:1 --samples 1",
    "paths": "paths ou",
    "program": "program top.bin --board icebreaker",
    "reproduce": "reproduce giles",
    "sweep": "sweep european --over strike=90,100 --eps 1",
    "verify": "verify ou",
    "verilog": "verilog ou -o out",
}
# For each kind, a value that it refuses, and text that it reads but then refuses.
REFUSED = {
    kinds.Between: (-1, "-1"),
    kinds.Choice: (77, "77"),
    kinds.File: (3, None),
    kinds.Interval: ((0, "1"), "inf"),
    kinds.NameList: ([1], None),
    kinds.NamedLists: ([1], None),
    kinds.NamedNumbers: ([1], None),
    kinds.Names: ([1], None),
    kinds.Option: None,
    kinds.Positive: (0, "0"),
    kinds.Probabilities: ([2], "0.5,2"),
    kinds.Probability: (1, "1"),
    kinds.PythonObject: None,
    kinds.RandomSeed: (1.0, "-1"),
    kinds.Span: ((2, 1), "2:1"),
    kinds.Switch: None,
    kinds.Whole: (True, "-1"),
}


@pytest.mark.parametrize(
    ("name", "keyword"), [key for key, each in OPTIONS.items() if REFUSED[type(each.option)]]
)
def test_an_error_names_the_keyword_or_the_flag(capsys, tmp_path, monkeypatch, name, keyword):
    monkeypatch.chdir(tmp_path)
    declared = OPTIONS[name, keyword]
    value, text = REFUSED[type(declared.option)]
    with pytest.raises(bitsde.InputError, match=rf"(^|of |unknown ){keyword}\b") as raised:
        CALLS[name](**{keyword: value})
    assert "--" not in str(raised.value)
    if text and declared.flags and name in SHORTEST_COMMANDS:
        flag = declared.flags[-1]
        outcome = command(capsys, *SHORTEST_COMMANDS[name].split(), flag, text)
        assert outcome.status == 2
        assert re.search(rf"(error:|of|unknown) {flag} ", outcome.err)


@pytest.mark.parametrize(
    ("keywords", "in_python", "in_a_command"),
    [
        ({"refine": 4, "scheme": 2}, "refine=4 needs scheme=1", "--refine 4 needs --scheme 1"),
        ({"port": "p"}, "need backend='board'", "need --backend board"),
        ({"plot": "p.jpg"}, "plot='p.jpg' must end", "--plot p.jpg must end"),
        ({"algorithm": "bakhvalov", "bits": 2}, "at least bits=10", "at least --bits 10"),
    ],
)
def test_so_does_an_error_about_several_options(capsys, keywords, in_python, in_a_command):
    with pytest.raises(bitsde.InputError, match=in_python):
        bitsde.estimate("ou", eps=0.1, **keywords)
    flags = [f"--{keyword}={value}" for keyword, value in keywords.items()]
    assert in_a_command in command(capsys, "estimate", "ou", "--eps", 0.1, *flags).err


def test_no_exception_spells_out_a_flag():
    flags = {flag for each in OPTIONS.values() for flag in each.flags}
    spelt_out = [
        f"{file.relative_to(PACKAGE)}:{text.lineno}"
        for folder, _, names in os.walk(PACKAGE, followlinks=True)
        for file in (Path(folder, name) for name in names if name.endswith(".py"))
        for statement in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(statement, ast.Raise)
        for text in ast.walk(statement)
        if isinstance(text, ast.Constant) and flags & {*re.findall(r"--[\w-]+", str(text.value))}
    ]
    assert not spelt_out, "use bitsde.base.option_names.named"


def test_a_commands_worker_threads_name_flags_too():
    with naming_flags(), ThreadPoolExecutor(1) as threads:
        assert threads.submit(named, "max_level", 8).result() == "--max-level 8"
    assert named("max_level", 8) == "max_level=8"


def test_a_misspelt_keyword_gets_a_suggestion():
    with pytest.raises(bitsde.InputError, match="did you mean 'report'"):
        bitsde.estimate("ou", eps=0.1, reprot="r.html")
    with pytest.raises(TypeError, match="'eps'"):
        bitsde.estimate("ou")


def test_values_may_come_from_numpy_and_optional_ones_may_be_none():
    unset = {k: None for (n, k), v in OPTIONS.items() if n == "cdf" and v.parameter.default is None}
    from_numpy = {"seed": np.int64(1), "scheme": np.int64(1), "quantiles": np.array([0.5])}
    result = bitsde.cdf(problem="ou", interval=[0, 3], eps=np.float32(0.1), **unset | from_numpy)
    assert (type(result.seed), result.options["scheme"], len(result.quantiles)) == (int, "1", 1)


def test_every_bus_can_be_chosen():
    """The declaration cannot read `BUSES`, as that would import Amaranth at start-up."""
    assert OPTIONS["core", "bus"].option.choices == BUSES


@pytest.mark.parametrize("name", CALLS)
def test_a_call_documents_its_arguments_and_its_result(name):
    docstring, parameters = CALLS[name].__doc__, inspect.signature(CALLS[name]).parameters
    assert all(each.kind != each.VAR_KEYWORD for each in parameters.values())
    for text in ("Returns:", "Example:", *(f"\n    {each}: " for each in parameters)):
        assert text in docstring


@pytest.mark.parametrize("name", [*CALLS, "Estimate", "InputError"])
def test_the_examples(name):
    docstring = getattr(bitsde, name).__doc__
    examples = doctest.DocTestParser().get_doctest(docstring, {"bitsde": bitsde}, name, None, 0)
    assert examples.examples
    assert not doctest.DocTestRunner(verbose=False).run(examples).failed


NEW_OPTION = '    spin: Annotated[int, Whole(0, 9, help="Turns it round.")] = 3\n\n'
TRY_THE_NEW_OPTION = """
import inspect, sys, bitsde
from bitsde.cli import main
from bitsde.cli.options_page import options_page

problem, checkpoint = sys.argv[1:]
for call in (bitsde.estimate, bitsde.cdf, bitsde.verify, bitsde.core, bitsde.build):
    assert inspect.signature(call).parameters["spin"].default == 3
    assert "spin: Turns it round. Values: a whole number from 0 to 9. Default: 3." in call.__doc__
assert "| `spin` | `--spin` |" in options_page()
assert bitsde.inspect("ou", spin=5).options["spin"] == 5
run = ["estimate", problem, "--eps", "0.02", "--checkpoint", checkpoint, "--json"]
assert [main([*run, *more]) for more in ([], ["--spin", "4"], ["--spin", "10"])] == [0, 2, 2]
"""


def test_a_new_option_takes_one_line_and_stored_checkpoints_have_its_default(tmp_path):
    file = shutil.copytree(PACKAGE, tmp_path / "bitsde") / "compiler/options.py"
    method = "    def __post_init__"
    file.write_text(file.read_text("utf-8").replace(method, NEW_OPTION + method), "utf-8")
    files = RELEASED / "problem.toml", shutil.copy(RELEASED / "checkpoint-1.json", tmp_path)
    line = [sys.executable, "-c", TRY_THE_NEW_OPTION, *files]
    outcome = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert outcome.returncode == 0, outcome.stderr
    assert json.loads(outcome.stdout)["options"]["spin"] == 3
    assert "not the same spin" in outcome.stderr
    assert "--spin must be a whole number from 0 to 9" in outcome.stderr
