"""The back ends: each is a sampler for a design, together with the reference that corrects it."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from bitsde.base.exceptions import InputError
from bitsde.base.outputs import PathLike, output_file
from bitsde.base.spelling import suggestion
from bitsde.compiler.design import Design
from bitsde.compiler.interface.histogram import Bins
from bitsde.compiler.interface.jobs import Term
from bitsde.compiler.interface.sums import Sampler
from bitsde.link.driver import driver_for
from bitsde.link.matching import Wanted
from bitsde.options import DesignOptions, Progress
from bitsde.problems.loading import ProblemLike, load
from bitsde.reference.cdf.binning import Binned, Grouped
from bitsde.reference.cdf.levels import DistributionLevel
from bitsde.reference.kernels.samplers import Correction, Float, Twin
from bitsde.reference.mlmc.hierarchy import Level, Runner, Tally
from bitsde.reporting.reports import ReportOptions

from .workers import WorkerOptions, open_runner

# The most fine steps that a back end takes unless told otherwise: about half an hour's worth.
STEP_LIMITS = {"twin": 2e12, "float": 1e12, "verilator": 4e9, "icarus": 2e7, "board": 2e12}
TRIAL_SHARE = 1 / 4000  # of those limits: enough to foresee what an accuracy will cost
SIMULATORS = ("icarus", "verilator")
CLOCKED = (*SIMULATORS, "board")

# The cost of a step beside the main term's. All fixed-point back ends share these weights, so a
# seed gives them one result.
_FLOAT_WEIGHT = 2
_CORRECTION_WEIGHT = 8


class SamplingOptions(DesignOptions, WorkerOptions, ReportOptions, total=False):
    """The options of the calls that take samples."""

    backend: str | None
    waves: PathLike | None
    port: PathLike | Sequence[PathLike] | None
    baud: int | None


@dataclass(frozen=True)
class Backend:
    name: str
    design: Design
    sampler: Sampler
    on_cpu: Twin | Float  # gives the same samples as `sampler`
    reference: Float
    runner: Runner

    @property
    def rebuildable(self) -> bool:
        """Whether the back end can take another design, as after an overflow."""
        return self.name != "board"

    def runs(self, level: int) -> bool:
        """Levels above the core's are left to the reference."""
        return self.name == "float" or level <= self.design.options.max_level

    def level(self, level: int, coupled: bool) -> Level:
        if not self.runs(level):
            return Level(Tally(self.reference, level, coupled=coupled, weight=_FLOAT_WEIGHT))
        main = Tally(self.sampler, level, coupled=coupled)
        if self.on_cpu == self.reference:
            return Level(main)
        correction = Correction(self.reference, self.on_cpu)
        return Level(main, Tally(correction, level, Term.CORRECTION, coupled, _CORRECTION_WEIGHT))

    def distribution_level(self, bins: Bins, level: int, coupled: bool) -> DistributionLevel:
        """`bins` are those that the back end was opened with."""
        if self.runs(level):
            main = Tally(self.sampler, level, coupled=coupled)
            reference = None if self.on_cpu == self.reference else self.reference
            probe = Grouped(self.on_cpu, bins, reference)
        else:
            main = Tally(Binned(self.reference, bins), level, coupled=coupled, weight=_FLOAT_WEIGHT)
            probe = Grouped(self.reference, bins)
        return DistributionLevel(
            main, Tally(probe, level, Term.CORRECTION, coupled, _CORRECTION_WEIGHT)
        )


@contextmanager
def open_backend(
    design: Design,
    options: SamplingOptions,
    progress: Progress,
    problem: ProblemLike | None = None,
    bins: Bins | None = None,
) -> Iterator[Backend]:
    """`problem` is `design`'s before `--set`; a board holds the ranges that it states.

    With `bins`, the back end's sampler keeps a histogram.
    """
    scheme = design.options.scheme
    name = options.get("backend") or ("float" if scheme == "normal" else "twin")
    if name not in STEP_LIMITS:
        raise InputError(f"unknown --backend {name!r}; {suggestion(str(name), STEP_LIMITS)}")
    if scheme == "normal" and name != "float":
        raise InputError("--scheme normal runs on --backend float alone")
    if (waves := options.get("waves")) and name not in SIMULATORS:
        raise InputError("--waves needs --backend icarus or verilator")
    port, baud = options.get("port"), options.get("baud")
    if name != "board" and (port is not None or baud is not None):
        raise InputError("--port and --baud need --backend board")
    reference = Float(design, true_normals=scheme != "2")
    on_cpu = Float(design, true_normals=scheme == "normal") if name == "float" else Twin(design)
    sampler: Sampler = Binned(on_cpu, bins) if bins else on_cpu
    with ExitStack() as stack:
        runner = stack.enter_context(open_runner(options, progress))
        if name in SIMULATORS:
            from bitsde.sim.harness import Harness

            progress(f"building the core for {name}", 0, 0)
            trace = output_file(waves) if waves else None
            harness = Harness(design, name, waves=trace, histogram=bool(bins))
            stack.enter_context(closing(harness))
            sampler = stack.enter_context(closing(driver_for(design, harness, bins)))
        elif name == "board":
            from bitsde.link.pool import open_pool

            progress("checking the board", 0, 0)
            wanted = Wanted(
                design, load(problem or design.problem), any_lanes="lanes" not in options, bins=bins
            )
            sampler = pool = stack.enter_context(open_pool(wanted, port, baud))
            design, runner = pool.design, pool.beside(runner, progress)
        yield Backend(name, design, sampler, on_cpu, reference, runner)
