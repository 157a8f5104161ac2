"""How checkpoints name a run and its jobs, and how they write sums."""

import hashlib
import json
from dataclasses import asdict, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.sums import Moments, Sums
from bitsde.compiler.options import Options
from bitsde.compiler.rewrites.stratonovich import states_without_walls
from bitsde.reference.mlmc.hierarchy import Tally


def identity(design: Design, backend: str | None) -> dict[str, Any]:
    """All that decides a job's result, apart from the seed."""
    problem, states = design.problem, states_without_walls(design.problem)
    equations = repr((problem.duration, states, problem.value, *problem.events))
    options = _sampling_options(design.options)
    return {
        "problem": hashlib.sha256(equations.encode()).hexdigest(),
        "parameters": {each.name: [each.value, each.low, each.high] for each in problem.parameters},
        "arithmetic": "float" if backend == "float" or options["scheme"] == "normal" else "fixed",
        **options,
    }


def _sampling_options(options: Options) -> dict[str, Any]:
    """The design options on which samples depend, in the form in which JSON returns them."""
    return json.loads(json.dumps({k: v for k, v in asdict(options).items() if k != "lanes"}))


def core_name(design: Design) -> str:
    """The name of a core in the file. A run tries several cores if it starts again."""
    return replace(design, options=replace(design.options, lanes=1)).digest


def term_name(core: str, of: Job | Tally) -> str:
    return f"{core} {of.level} {int(of.term)} {int(of.coupled)}"


def job_name(core: str, job: Job) -> str:
    return f"{term_name(core, job)} {job.stream} {job.count}"


def require_the_same_run(
    path: Path, stored: dict[str, Any], run: dict[str, Any], seed: int | None
) -> None:
    """`stored` is a file's content, and `run` the present run's `identity`."""
    known = _sampling_options(Options()) | stored["run"]  # an absent option has its default
    differing = [key for key in known if run.get(key) != known[key]]
    if differing := differing + ["seed"] * (seed not in (None, stored["seed"])):
        raise InputError(
            f"{path} is the checkpoint of another run: not the same "
            f"{', '.join(differing)}; name a new file"
        )


def encode(sums: Sums) -> dict[str, Any]:
    return {
        "moments": [str(power) for power in sums.moments.powers],
        "reference": [str(power) for power in sums.reference.powers],
        "overflows": sums.overflows,
        "faults": sorted(sums.faults),
    }


def decode(entry: dict[str, Any]) -> Sums:
    own, reference = (Moments(tuple(map(Fraction, entry[k]))) for k in ("moments", "reference"))
    return Sums(own, entry["overflows"], frozenset(entry["faults"]), reference)
