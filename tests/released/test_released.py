"""What users rely on. The files beside this one may gain entries, but never lose or change one."""

import argparse
import dataclasses
import inspect
import json
import pickle
import shutil
import typing
from pathlib import Path

import pytest

import bitsde
import bitsde.blocks
from bitsde.cli import COMMANDS, module_of
from bitsde.cli.flags import Parser
from bitsde.compiler.interface.extras import Extras
from support import design

HERE = Path(__file__).parent


def result_keys(kind):
    if dataclasses.is_dataclass(kind):
        hints = typing.get_type_hints(kind)
        yield f"keys of {kind.__name__}", list(hints)
        yield f"methods of {kind.__name__}", [x for x in ("table", "plot") if hasattr(kind, x)]
        parts = hints.values()
    else:
        parts = typing.get_args(kind)
    for part in parts:
        yield from result_keys(part)


def calls(module):
    yield f"names in {module.__name__}", module.__all__
    for call in filter(inspect.isfunction, (getattr(module, name) for name in module.__all__)):
        signature = inspect.signature(call)
        yield f"arguments of {call.__name__}", list(signature.parameters)
        if signature.return_annotation is not bitsde.Problem:
            yield from result_keys(signature.return_annotation)


def flags(name, parser):
    yield f"flags of {name}", [flag for each in parser._actions for flag in each.option_strings]
    for each in parser._actions:
        if isinstance(each, argparse._SubParsersAction):
            for action, inner in each.choices.items():
                yield from flags(f"{name} {action}", inner)


def interface():
    yield from calls(bitsde)
    yield from calls(bitsde.gaussian)
    yield from calls(bitsde.blocks)
    for name in bitsde.blocks.__all__:
        block = getattr(bitsde.blocks, name)
        yield f"arguments of {name}", list(inspect.signature(block.__init__).parameters)[1:]
        yield f"arguments of {name}.model", list(inspect.signature(block.model).parameters)[1:]
    for name, command in zip(COMMANDS, map(module_of, COMMANDS), strict=True):
        command.add_arguments(parser := Parser())
        yield from flags(name, parser)
    registers = Extras(histogram=True, queue_words=512).registers(design("ou")).values()
    yield "registers", [f"{r.name}@{r.address}" for r in registers if "coefficient" not in r.name]


def test_the_released_interface_is_still_there():
    current = dict(interface())
    for line in (HERE / "interface.txt").read_text().splitlines():
        subject, _, names = line.partition(": ")
        assert set(names.split()) <= set(current[subject]), subject


def test_every_public_name_is_listed_so_that_none_is_added_by_accident():
    lines = (line.partition(": ") for line in (HERE / "interface.txt").read_text().splitlines())
    listed = {(subject, name) for subject, _, names in lines for name in names.split()}
    current = {(subject, name) for subject, names in interface() for name in names}
    assert {each for each in current - listed if each[1] not in ("-h", "--help")} == set()


def test_a_result_of_version_1_keeps_its_keys_and_names_its_design():
    stored = json.loads((HERE / "result-1.json").read_text())
    given = {"eps": stored["eps"], "scheme": stored["scheme"], "parameters": {"sigma": 0.35}}
    again = dataclasses.asdict(bitsde.estimate(HERE / "problem.toml", seed=stored["seed"], **given))
    assert stored.keys() <= again.keys()
    assert stored["levels"][0].keys() <= again["levels"][0].keys()
    assert again["design"] == stored["design"]
    assert abs(again["value"] - stored["value"]) < 3 * stored["rmse"]


def test_a_checkpoint_of_version_1_opens_whole(tmp_path):
    file = shutil.copy(HERE / "checkpoint-1.json", tmp_path)
    (stored,) = json.loads(Path(file).read_text())["finished"]
    jobs = []
    again = bitsde.estimate(
        HERE / "problem.toml",
        eps=stored["eps"],
        checkpoint=file,
        progress=lambda *_: jobs.append(1),
    )
    assert (again.value, len(jobs)) == (1.00714835312599, 0)
    finer = bitsde.estimate(HERE / "problem.toml", eps=stored["eps"] / 20, checkpoint=file)
    assert finer.converged
    assert finer.levels[0].samples > again.levels[0].samples


def test_an_estimate_can_be_made_and_unpickled_without_its_later_fields():
    stored = pickle.loads((HERE / "estimate-1.pickle").read_bytes())
    first_fields = dataclasses.astuple(stored)[:21]
    assert (stored.seed, stored.options, stored.levels[0].level) == (1, {}, 0)
    assert bitsde.Estimate(*first_fields).seconds == stored.seconds


def test_a_file_of_cases_of_version_1_gives_its_points():
    swept = bitsde.sweep(HERE / "problem.toml", cases=HERE / "cases-1.csv", eps=0.1, seed=1)
    found = [(each.labels["name"], each.parameters["sigma"]) for each in swept.points]
    assert found == [("calm", 0.2), ("wild, or so", 0.35)]


def test_a_model_with_a_table_and_several_outputs_and_its_checkpoint_keep_their_meaning(tmp_path):
    """The table's integral is 0.023, the jumps add 0.2 to b, and the covariance is 0.06."""
    file = shutil.copy(HERE / "checkpoint-1-outputs.json", tmp_path)
    stored = json.loads((HERE / "result-1-outputs.json").read_text())
    again = bitsde.estimate(HERE / "model.toml", eps=stored["eps"], checkpoint=file)
    values = [each.value for each in again.outputs]
    assert values == [each["value"] for each in stored["outputs"]]
    assert values == pytest.approx([0.223, -0.777, 0.06 + 0.023 * 0.2], abs=3 * stored["eps"])
