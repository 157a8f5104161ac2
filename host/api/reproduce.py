"""`bitsde.reproduce`: runs the papers' experiments, and sets the results beside their figures."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from bitsde.base.exceptions import InputError
from bitsde.base.option_kinds import File, Option, Switch
from bitsde.base.outputs import PathLike, output_folder
from bitsde.base.spelling import suggestion
from bitsde.experiments import (
    adaptive_algorithm,
    approximate_normals,
    distribution_function,
    giles_tables,
    hilbert_spaces,
    thesis,
)
from bitsde.experiments.findings import Experiment, Finding, Setting
from bitsde.options import ProgressOption, SeedOption, seed_or_fresh, silent
from bitsde.public_calls import public_call
from bitsde.sampling.workers import WorkerOptions, WorkersOption, open_runner
from bitsde.views.curves import Panel
from bitsde.views.results import Brief

PAPERS: dict[str, tuple[str, Experiment]] = {
    "adaptive": (
        "Giles, Hefter, Mayer, Ritter: An adaptive random bit multilevel algorithm for SDEs",
        adaptive_algorithm.experiment,
    ),
    "thesis": ("Mayer: Random bits for quadrature of SDEs", thesis.experiment),
    "approximate": (
        "Giles, Sheridan-Methven: Nested multilevel Monte Carlo using approximate normals",
        approximate_normals.experiment,
    ),
    "gaussian": (
        "Giles, Hefter, Mayer, Ritter: Random bit quadrature on Hilbert spaces",
        hilbert_spaces.experiment,
    ),
    "cdf": (
        "Ritter: Multi-level Monte Carlo for approximation of distribution functions",
        distribution_function.experiment,
    ),
    "giles": ("Giles: the level tables of his example opre", giles_tables.experiment),
}


@dataclass(frozen=True)
class Paper:
    name: str
    title: str
    findings: list[Finding]
    figure: str | None
    seconds: float


@dataclass(frozen=True, repr=False)
class Reproduction(Brief):
    papers: list[Paper]
    full: bool
    seed: int


@public_call
def reproduce(
    papers: Annotated[
        str | Sequence[str],
        Option(
            metavar="PAPER",
            repeated=True,
            help=f"Any of: {', '.join(PAPERS)}.",
            unset="all",
            see="papers.md",
        ),
    ] = (),
    *,
    full: Annotated[bool, Switch(help="Take minutes, for narrower confidence intervals.")] = False,
    output: Annotated[
        PathLike | None,
        File(flags=("-o", "--output"), metavar="DIR", help="Draw each paper's figure there."),
    ] = None,
    seed: SeedOption = None,
    workers: WorkersOption = None,
    progress: ProgressOption = silent,
) -> Reproduction:
    """Run the experiments of the papers on which bitsde is based.

    Returns:
        A `Reproduction`. Each of its `papers` has `findings`, which set a `measured` figure beside
        the `published` one and say whether it `agrees`.

    Example:
        >>> (paper,) = bitsde.reproduce("giles", seed=1).papers  # doctest: +SKIP
        >>> paper.findings[0].quantity  # doctest: +SKIP
        'european: mean on level 0'
    """
    names = list(dict.fromkeys([papers] if isinstance(papers, str) else papers or PAPERS))
    for name in names:
        if name not in PAPERS:
            raise InputError(f"unknown paper {name!r}; {suggestion(str(name), PAPERS)}")
    seed, results = seed_or_fresh(seed), list[Paper]()
    with open_runner(WorkerOptions(workers=workers), silent) as runner:
        folder = None if output is None else output_folder(output)
        for name in names:
            progress(f"reproducing {name}", len(results), len(names))
            began, (title, experiment) = time.perf_counter(), PAPERS[name]
            outcomes, figure = list(experiment(Setting(seed, full, runner))), None
            if folder:
                from bitsde.views.figures import drawn

                figure = str(path := folder / f"{name}.png")
                path.write_bytes(drawn(title, [o for o in outcomes if isinstance(o, Panel)], "png"))
            findings = [each for each in outcomes if isinstance(each, Finding)]
            results.append(Paper(name, title, findings, figure, time.perf_counter() - began))
    return Reproduction(results, full, seed)
