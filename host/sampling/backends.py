"""The back ends: each is a sampler for a design, together with the reference that corrects it."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from typing import Annotated

from bitsde.base.exceptions import InputError
from bitsde.base.option_kinds import Choice, Option, Whole
from bitsde.base.option_names import named
from bitsde.base.outputs import PathLike, output_file
from bitsde.compiler.design import Design
from bitsde.compiler.interface.extras import Extras
from bitsde.compiler.interface.histogram import Bins
from bitsde.compiler.interface.jobs import FLOAT_STREAMS, Term, main_term
from bitsde.compiler.interface.link_format import DEFAULT_BAUD
from bitsde.compiler.interface.registers import RegisterMap
from bitsde.compiler.interface.sums import Sampler
from bitsde.link.driver import driver_for
from bitsde.link.mapped import Words
from bitsde.link.matching import Wanted
from bitsde.link.other_values import WithOtherValues
from bitsde.link.traffic import Traffic
from bitsde.options import Progress, WavesOption
from bitsde.problems.loading import ProblemLike, load
from bitsde.reference.cdf.binning import Binned, Grouped
from bitsde.reference.cdf.levels import DistributionLevel
from bitsde.reference.kernels.samplers import Correction, Float, Twin
from bitsde.reference.mlmc.hierarchy import (
    CORRECTION_WEIGHT,
    FLOAT_WEIGHT,
    Level,
    Runner,
    Tally,
)
from bitsde.reference.mlmc.sobol_tally import SobolTally

from .workers import WorkerOptions, open_runner

# The most fine steps that a back end takes unless told otherwise: about half an hour's worth.
STEP_LIMITS = {"twin": 2e12, "float": 1e12, "verilator": 4e9, "icarus": 2e7, "board": 2e12}
TRIAL_SHARE = 1 / 4000  # of those limits: enough to foresee what an accuracy will cost
SIMULATORS = ("icarus", "verilator")
CLOCKED = (*SIMULATORS, "board")


@dataclass(frozen=True, kw_only=True)
class BackendOptions(WorkerOptions):
    """Where the samples are taken."""

    title = "Back end"

    backend: Annotated[
        str | None,
        Choice(
            tuple(STEP_LIMITS),
            metavar="NAME",
            help="What takes the samples.",
            unset="twin, or float where nothing else will do or a long run is quicker",
            see="commands.md#back-ends",
        ),
    ] = None
    waves: WavesOption = None
    port: Annotated[
        PathLike | Words | Sequence[PathLike | Words] | None,
        Option(
            metavar="URL",
            repeated=True,
            help="The serial port of a board, or mmap:PATH[@OFFSET] for a core on a memory-mapped "
            "bus. In Python, it may also be an object with read(offset) and write(offset, value). "
            "Several boards share the run.",
            see="link.md",
        ),
    ] = None
    baud: Annotated[
        int | None,
        Whole(
            1, metavar="B", help="The rate of the boards' serial links.", unset=f"{DEFAULT_BAUD}"
        ),
    ] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.backend in SIMULATORS:
            for name in ("executor", "scheduler"):
                if vars(self)[name] is not None:
                    raise InputError(
                        f"a simulator runs on this machine, so it takes no {named(name)}"
                    )
        elif self.waves:
            raise InputError(f"{named('waves')} needs {named('backend', 'icarus')} or verilator")
        if self.backend != "board" and (self.port is not None or self.baud is not None):
            raise InputError(
                f"{named('port')} and {named('baud')} need {named('backend', 'board')}"
            )


@dataclass(frozen=True)
class Backend:
    """An open back end. It makes the levels from which an estimator takes its samples."""

    name: str
    design: Design
    sampler: Sampler
    on_cpu: Twin | Float  # gives the same samples as `sampler`
    reference: Float
    runner: Runner
    tally: type[Tally] = field(default=Tally, kw_only=True)  # of an estimate's independent samples
    only_time_counts: bool = field(default=False, kw_only=True)  # as no back end was named

    @property
    def traffic(self) -> Traffic | None:
        """What has crossed the links so far, if the back end is a board."""
        return getattr(self.sampler, "traffic", None)

    @property
    def warnings(self) -> list[str]:
        failures = getattr(self.sampler, "failures", {}).values()
        return [f"{each}; the other boards took its jobs" for each in failures]

    def with_design(self, design: Design) -> "Backend":
        """The same open back end for other values of the parameters, which its core must hold."""
        design = replace(design, options=replace(design.options, lanes=self.design.options.lanes))
        on_cpu, reference = self.on_cpu.with_design(design), self.reference.with_design(design)
        sampler: Sampler = on_cpu
        if self.name in CLOCKED:
            sampler = WithOtherValues(self.sampler, RegisterMap(design))
        return Backend(self.name, design, sampler, on_cpu, reference, self.runner)

    @property
    def rebuildable(self) -> bool:
        """Whether the back end can take another design, as after an overflow."""
        return self.name != "board"

    def runs(self, level: int) -> bool:
        """Whether the back end itself runs `level`. The reference runs those above the core's."""
        return self.name == "float" or level <= self.design.options.max_level

    def level(self, level: int, coupled: bool) -> Level:
        if not self.runs(level):
            return Level(self.tally(self.reference, level, coupled=coupled, weight=FLOAT_WEIGHT))
        main = self.tally(self.sampler, level, coupled=coupled, batch=self.design.batch)
        sobol = self.design.sobol
        if sobol and main_term(self.design.sobol, level) == Term.SOBOL:
            # True normals have more bits than the digits.
            points = None if self.on_cpu == self.reference else sobol.enumerating_points(level)
            main = SobolTally(self.sampler, level, coupled=coupled, enumerating_points=points)
        if self.on_cpu == self.reference:
            return Level(main)
        correction = Correction(self.reference, self.on_cpu)
        return Level(
            main, self.tally(correction, level, Term.CORRECTION, coupled, CORRECTION_WEIGHT)
        )

    def in_float(self, level: int, coupled: bool) -> Level:
        """A level of the core's that the reference samples in its place."""
        main = self.tally(self.reference, level, coupled=coupled, weight=FLOAT_WEIGHT)
        main.jobs = FLOAT_STREAMS
        return Level(main)

    def distribution_level(self, bins: Bins, level: int, coupled: bool) -> DistributionLevel:
        """A level of histograms. `bins` must be those that the back end was opened with."""
        if self.runs(level):
            main = Tally(self.sampler, level, coupled=coupled)
            reference = None if self.on_cpu == self.reference else self.reference
            probe = Grouped(self.on_cpu, bins, reference)
        else:
            main = Tally(Binned(self.reference, bins), level, coupled=coupled, weight=FLOAT_WEIGHT)
            probe = Grouped(self.reference, bins)
        return DistributionLevel(
            main, Tally(probe, level, Term.CORRECTION, coupled, CORRECTION_WEIGHT)
        )


@contextmanager
def open_backend(
    design: Design,
    where: BackendOptions,
    progress: Progress,
    problem: ProblemLike | None = None,
    bins: Bins | None = None,
    any_lanes: bool = True,
    runner: Runner | None = None,
) -> Iterator[Backend]:
    """Start the back end for `design`, and stop it afterwards.

    With `bins`, its sampler keeps a histogram. With another back end's `runner`, it starts no
    workers of its own. The other two arguments are for a board. `problem` is the design's problem
    before any parameter was set, as a board's core holds the ranges that it states. With
    `any_lanes`, the board may have another number of lanes than `design`.
    """
    scheme = design.options.scheme
    name = where.backend or ("float" if scheme == "normal" else "twin")
    if scheme == "normal" and name != "float":
        raise InputError(f"{named('scheme', 'normal')} runs on {named('backend', 'float')} alone")
    if name != "float":
        design.require_core()
    sampler: Sampler | None = None
    with ExitStack() as stack:
        runner = runner or stack.enter_context(open_runner(where, progress))
        if name in SIMULATORS:
            from bitsde.sim.harness import Harness

            progress(f"building the core for {name}", 0, 0)
            trace = output_file(where.waves) if where.waves else None
            harness = Harness(design, name, waves=trace, extras=Extras(histogram=bool(bins)))
            stack.enter_context(closing(harness))
            sampler = stack.enter_context(closing(driver_for(design, harness, bins)))
        elif name == "board":
            from bitsde.link.pool import open_pool

            progress("checking the board", 0, 0)
            wanted = Wanted(design, load(problem or design.problem), any_lanes=any_lanes, bins=bins)
            sampler = pool = stack.enter_context(open_pool(wanted, where.port, where.baud))
            design, runner = pool.design, pool.beside(runner, progress)
        reference = Float(design, true_normals=scheme != "2")
        on_cpu = Float(design, true_normals=scheme == "normal") if name == "float" else Twin(design)
        sampler = sampler or (Binned(on_cpu, bins) if bins else on_cpu)
        may_leave = where.backend is None and scheme == "1"  # under Scheme 2, float64 is no quicker
        yield Backend(name, design, sampler, on_cpu, reference, runner, only_time_counts=may_leave)
