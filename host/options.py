"""The options that several public calls share, and the design that a call's options ask for."""

import logging
import secrets
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

from bitsde.base.exceptions import InputError
from bitsde.base.option_groups import OptionGroup, check_values, declarations_of
from bitsde.base.option_kinds import (
    Choice,
    File,
    NamedNumbers,
    Option,
    Positive,
    PythonObject,
    RandomSeed,
    Switch,
    require_span,
)
from bitsde.base.option_kinds import require_positive as require_positive
from bitsde.base.option_names import named, spelt_as_flag
from bitsde.base.outputs import PathLike
from bitsde.base.patience import still
from bitsde.compiler.automatic import automatic_design
from bitsde.compiler.design import Design, compile_design
from bitsde.compiler.interface.extras import Extras
from bitsde.compiler.interface.job_queue import QUEUE_SIZES
from bitsde.compiler.interface.jobs import MAX_SEED
from bitsde.compiler.options import Options
from bitsde.compiler.problem import Problem
from bitsde.compiler.rewrites.choice import keeping_the_law
from bitsde.problems.loading import ProblemLike, built_in_problems, load

# It is told what is going on, and how many of how many units are done. The total is 0 if unknown.
Progress = Callable[[str, int, int], None]

_EVALUATED_BITS = 16  # enough that the fit's error is not the word's, and two words fill a draw
_JUMP_BITS = 14  # a short step jumps on few of its words
_FRESH_SEED_BITS = 53  # JSON readers that hold numbers as doubles keep such a seed whole

_FIRST_OUTSIDE: dict[tuple[Problem, str], float] = {}  # by problem and parameter

SEED = RandomSeed(
    0, MAX_SEED, metavar="S", help="The seed of the random bits.", unset="a fresh one"
)
PROBLEM = Option(
    metavar="PROBLEM",
    help=f"A TOML file, or a built-in problem: {', '.join(built_in_problems())}.",
    see="problems.md",
)

ProblemOption = Annotated[ProblemLike, PROBLEM]
SeedOption = Annotated[int | None, SEED]
ProgressOption = Annotated[
    Progress,
    PythonObject(
        help="A function that is called with the activity, the units done and their total.",
        unset="nothing is shown",
    ),
]
MaxStepsOption = Annotated[
    float | None,
    Positive(
        metavar="N",
        help="The most fine steps to take in all.",
        unset="the back end's limit",
        see="commands.md#back-ends",
    ),
]
EpsOption = Annotated[float, Positive(metavar="E", help="The root mean square error to reach.")]
CheckpointOption = Annotated[
    PathLike | None,
    File(
        metavar="FILE",
        help="Record the run in this file, and go on from what the file holds.",
        see="scaling.md",
    ),
]
WavesOption = Annotated[
    PathLike | None,
    File(metavar="FILE.vcd", bare="bitsde.vcd", help="Write the simulator's trace to this file."),
]
OutputOption = Annotated[
    PathLike, File(flags=("-o", "--output"), metavar="DIR", help="The folder to fill.")
]


@dataclass(frozen=True, kw_only=True)
class ParameterValues(OptionGroup):
    """The values of the problem's parameters. They are registers, and so no part of the core."""

    title = "Parameters"

    parameters: Annotated[
        Mapping[str, float] | None,
        NamedNumbers(
            metavar="NAME=VALUE",
            help="New values for the problem's parameters. A value outside its parameter's range "
            "calls for another core.",
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class GatewareOptions(OptionGroup):
    """What gateware may hold beside its design."""

    title = "Gateware"
    changes_core = True

    histogram: Annotated[
        bool, Switch(help="Add the histogram that a distribution function needs.", see="cdf.md")
    ] = False
    queue: Annotated[
        int | None,
        Choice(
            QUEUE_SIZES,
            metavar="WORDS",
            help="The memory of the queue, with which the core runs many jobs without the host.",
            unset=f"{max(QUEUE_SIZES)} on a board other than an iCE40, and otherwise 0",
            see="integration.md#the-queue",
        ),
    ] = None

    def extras(self, usual_queue: int) -> Extras:
        return Extras(bool(self.histogram), usual_queue if self.queue is None else self.queue)


# A call's `**options: DesignOption` holds only those that the caller gave. Their defaults depend on
# one another, on the algorithm and on the board, and what the caller chose is never overruled.
DesignOption = Annotated[Any, ParameterValues, Options]


def design_for(problem: ProblemLike, options: Mapping[str, Any]) -> Design:
    """Compile `problem` with the design options and the `parameters` that `options` holds."""
    check_values({**declarations_of(Options), **declarations_of(ParameterValues)}, options)
    stated = load(problem)
    chosen = _implied(stated, options) | {**options}
    loaded = stated.with_values(chosen.pop("parameters", None) or {})
    _note_moved_ranges(stated, loaded)
    with still("compiling the problem"):
        if not chosen.get("auto"):
            return compile_design(loaded, Options(**chosen))
        design = automatic_design(loaded, chosen)
    flags = " ".join(spelt_as_flag(each.option, each.value) for each in design.picks)
    logging.getLogger("bitsde").info("--auto picks %s", flags or "nothing beyond the options given")
    return design


def _note_moved_ranges(stated: Problem, changed: Problem) -> None:
    """Each such value costs a compilation. That is a note the first time, and then a warning, as a
    loop over values would otherwise be slow for no reason that its author can see."""
    for old, new in zip(stated.parameters, changed.parameters, strict=True):
        if not old.holds(new.value):
            outside = f"outside its range [{old.low:g}, {old.high:g}], so"
            advice = "the problem is compiled anew; give it a wider `range` in the problem"
            logging.getLogger("bitsde").info(
                "%s = %g lies %s %s", old.name, new.value, outside, advice
            )
            if _FIRST_OUTSIDE.setdefault((stated, old.name), new.value) != new.value:
                warnings.warn(f"{old.name} is again {outside} {advice}", stacklevel=1)


def _implied(problem: Problem, options: Mapping[str, Any]) -> dict[str, Any]:
    """The defaults that follow from the problem and from other options."""
    implied: dict[str, Any] = {"method": "milstein"} if options.get("antithetic") else {}
    if problem.has_tables or problem.has_random_events:  # their wide products need pipelining
        implied["precision"] = "auto"
    if problem.has_random_events:
        implied["scheme"] = 1
        implied |= {} if "approximation" in options else {"bits": _JUMP_BITS}
    if options.get("approximation") in ("dyadic", "polynomial"):
        implied["bits"] = _EVALUATED_BITS
    switched = any(map(options.get, ("bridge", "smooth", "antithetic", "control", "sobol")))
    if switched or options.get("refine") == 4 or "approximation" in options:
        implied["scheme"] = 1
    return implied


def law_keeping(problem: ProblemLike, options: Mapping[str, Any]) -> dict[str, Any]:
    """`options`, with the methods ruled out that would change the functional's distribution."""
    check_values(declarations_of(ParameterValues), {"parameters": options.get("parameters")})
    return keeping_the_law(load(problem).with_values(options.get("parameters") or {}), options)


def core_design(
    problem: ProblemLike, options: Mapping[str, Any], *, histogram: bool = False
) -> Design:
    """The design for a call that makes or runs gateware. For a core with a `histogram`, `auto`
    picks what it picks for `cdf`."""
    if histogram and options.get("auto"):
        options = law_keeping(problem, {"parameters": options.get("parameters")}) | {**options}
    design = design_for(problem, options)
    for note in design.notes:  # a run has them among its warnings
        logging.getLogger("bitsde").info("%s", note)
    if design.options.scheme == "normal":
        raise InputError(
            f"{named('scheme', 'normal')} has no core; it runs on {named('backend', 'float')} alone"
        )
    design.require_core()
    design.check_core(design.coarsest_level, coupled=False)
    return design


def seed_or_fresh(seed: int | None) -> int:
    if seed is None:
        return secrets.randbits(_FRESH_SEED_BITS)
    SEED.check(named("seed"), seed)
    return int(seed)


def level_range(levels: tuple[int, int], highest: int) -> range:
    """The levels from the first to the last of the pair, which may not lie above `highest`."""
    require_span(named("levels"), levels, highest)
    return range(levels[0], levels[1] + 1)


def silent(activity: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""
