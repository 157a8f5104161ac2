"""What several test modules need."""

import json
import tomllib
from dataclasses import dataclass

import numpy as np

from bitsde.cli import main
from bitsde.compiler.language.schema import problem_from_tables
from bitsde.options import design_for

PAPER_PROBLEMS = ("bm-max", "gbm-max", "ou", "cir-positive", "cir-absolute")
STRIP = {
    "parameters": {"spot": {"value": 100, "range": [80, 120]}, "sigma": 0.2, "rate": 0.05},
    "state": {"s": {"initial": "spot", "drift": "rate * s", "diffusion": "sigma * s"}},
    "output": {"call": {"value": "exp(-rate) * max(final(s) - K, 0)", "over": {"K": "80:120:2"}}},
}


def design(problem, **options):
    return design_for(problem, options)


def problem_text(*, initial=1, drift="0", diffusion="1", value="final(x)", state="", top=""):
    return (
        f'{top}\n[state.x]\ninitial = {initial}\ndrift = "{drift}"\ndiffusion = "{diffusion}"\n'
        f'{state}\n[functional]\nvalue = "{value}"\n'
    )


def parsed(text):
    return problem_from_tables(tomllib.loads(text), name="test")


def scalar_problem(**parts):
    return parsed(problem_text(**parts))


def all_samples(sampler, job):
    return np.concatenate([values for values, _ in sampler.samples(job)])


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(capsys, *arguments):
    status = main([str(each) for each in arguments])
    return Outcome(status, *capsys.readouterr())
