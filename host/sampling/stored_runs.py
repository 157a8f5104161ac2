"""How checkpoints name a run and its jobs, and how they write sums."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from bitsde.base.exceptions import InputError
from bitsde.compiler.design import Design
from bitsde.compiler.interface.jobs import FLOAT_STREAMS, Job, Term
from bitsde.compiler.interface.sums import Moments, Sums
from bitsde.compiler.options import Options
from bitsde.compiler.rewrites.stratonovich import states_without_walls
from bitsde.reference.mlmc.estimator import Estimator
from bitsde.reference.mlmc.first_level.estimator import FirstLevelEstimator
from bitsde.reference.mlmc.hierarchy import Tally
from bitsde.reference.mlmc.sobol_tally import SobolTally

RULES = 8  # goes up whenever the estimator would ask for other jobs than before
EDITION = 1  # goes up whenever a discretisation turns out to have had a wrong limit
_KEYS = "moments", "reference"
_PICKED: tuple[str, ...] = ("scheme", "bits", "method", "precision", "sobol")
_PICKED += ("logarithm", "shift", "bridge", "smooth", "antithetic", "control")


def identity(design: Design, backend: str | None) -> dict[str, Any]:
    """All that decides a job's result, apart from the seed."""
    problem, states = design.problem, states_without_walls(design.problem)
    equations = repr((problem.duration, states, problem.value, *problem.events))
    if problem.draws:
        equations += repr(problem.draws)
    if len(problem.outputs) > 1:
        equations += repr(problem.outputs)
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


def stored_options(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The design options in a file's content. One that it lacks has its default."""
    defaults = _sampling_options(Options())
    return {key: stored["run"].get(key, default) for key, default in defaults.items()}


def finished_run(design: Design, estimator: Estimator, values: list[float]) -> dict[str, Any]:
    """All that a later release needs to give a run's result again. `values` has the outputs'."""
    terms = {term_name(core_name(design), each): state_of(each) for each in estimator.sampled}
    run = {"terms": terms, "options": _sampling_options(design.options), "edition": EDITION}
    if isinstance(estimator, FirstLevelEstimator) and estimator.leaves_out_levels:
        run["values"] = values
    return run


def has_left_the_core(state: Mapping[str, Any] | None) -> bool:
    """Whether float64 alone has sampled a main term."""
    return state is not None and state["jobs"] >= FLOAT_STREAMS


def state_of(tally: Tally) -> dict[str, Any]:
    state = {"jobs": tally.jobs, "set_aside": tally.set_aside, **encode(tally.sums)}
    if isinstance(tally, SobolTally):  # a single output's are plain numbers
        state["means"] = [each if each[1:] else each[0] for each in tally.means]
    return state


def restore(tally: Tally, state: Mapping[str, Any]) -> None:
    tally.sums, tally.jobs = decode(state), state["jobs"]
    tally.set_aside = state.get("set_aside", 0)
    if isinstance(tally, SobolTally):
        tally.means = [each if isinstance(each, list) else [each] for each in state["means"]]


def summed_by_term(jobs: Mapping[str, Any]) -> dict[str, Any]:
    """The state of each term, from its jobs by their `job_name`. Of several jobs on one stream, the
    longest holds the rest, and of Sobol' points only the largest randomisations count."""
    streams: dict[str, dict[int, Sums]] = {}
    for key in sorted(jobs, key=lambda key: int(key.split()[-1])):
        term, stream, _ = key.rsplit(maxsplit=2)
        streams.setdefault(term, {})[int(stream)] = decode(jobs[key])
    states = {}
    for term, own in streams.items():
        *place, kind, coupled = term.split()
        is_sobol = int(kind) == Term.SOBOL
        tally = (SobolTally if is_sobol else Tally)(lambda job: Sums(), 0)
        tally.jobs = 0 if is_sobol else max(own) + 1
        for number, sums in own.items():
            if number >= FLOAT_STREAMS or max(own) < FLOAT_STREAMS:
                tally.add(sums)
        states[" ".join([*place, f"{Term.MAIN:d}" if is_sobol else kind, coupled])] = state_of(
            tally
        )
    return states


def require_the_same_run(
    path: Path, stored: dict[str, Any], design: Design, backend: str | None, seed: int | None
) -> None:
    """`stored` is a file's content. What `auto` picks may change from release to release."""
    known, run = stored["run"] | stored_options(stored), identity(design, backend)
    open_to_auto = set(_PICKED if known["auto"] else ()) - {*design.given, *stored.get("given", ())}
    differing = [key for key in known if run.get(key) != known[key] and key not in open_to_auto]
    if differing := differing + ["seed"] * (seed not in (None, stored["seed"])):
        raise InputError(
            f"{path} is the checkpoint of another run: not the same "
            f"{', '.join(differing)}; name a new file"
        )


def set_aside(path: Path) -> str:
    """The run is the same, so another core in its file is an earlier release's."""
    return (
        f"the samples in {path.name} were taken with another discretisation or other number "
        "formats, so they are set aside and the run starts afresh"
    )


def encode(sums: Sums) -> dict[str, Any]:
    first, *others = (
        {key: [*map(str, each.powers)] for key, each in zip(_KEYS, sums.of(n), strict=True)}
        for n in range(len(sums.outputs))
    )
    entry = first | {"overflows": sums.overflows, "faults": sorted(sums.faults)}
    return entry | {"others": others} if others else entry


def decode(entry: Mapping[str, Any]) -> Sums:
    outputs = [entry, *entry.get("others", ())]
    own, references = ([Moments(tuple(map(Fraction, x[key]))) for x in outputs] for key in _KEYS)
    faults = Sums(overflows=entry["overflows"], faults=frozenset(entry["faults"]))
    return faults.with_outputs(own, references)
