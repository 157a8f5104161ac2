"""`bitsde.reproduce`: runs the papers' experiments, and sets the results beside their figures."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

from bitsde.base.exceptions import InputError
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
from bitsde.options import Progress, seed_or_fresh, silent
from bitsde.reporting.curves import Experiment, Finding, Panel, Setting
from bitsde.sampling.workers import open_runner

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


@dataclass(frozen=True)
class Reproduction:
    papers: list[Paper]
    full: bool
    seed: int


def reproduce(
    papers: str | Sequence[str] = (),
    *,
    full: bool = False,
    output: PathLike | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: Progress = silent,
) -> Reproduction:
    """Run the experiments of `papers`, or of all, and draw their figures in the folder `output`."""
    names = list(dict.fromkeys([papers] if isinstance(papers, str) else papers or PAPERS))
    for name in names:
        if name not in PAPERS:
            raise InputError(f"unknown paper {name!r}; {suggestion(str(name), PAPERS)}")
    seed, results = seed_or_fresh(seed), list[Paper]()
    with open_runner({"workers": workers}, silent) as runner:
        folder = None if output is None else output_folder(output)
        for name in names:
            progress(f"reproducing {name}", len(results), len(names))
            began, (title, experiment) = time.perf_counter(), PAPERS[name]
            outcomes, figure = list(experiment(Setting(seed, full, runner))), None
            if folder:
                from bitsde.reporting.figures import drawn

                figure = str(path := folder / f"{name}.png")
                path.write_bytes(drawn(title, [o for o in outcomes if isinstance(o, Panel)], "png"))
            findings = [each for each in outcomes if isinstance(each, Finding)]
            results.append(Paper(name, title, findings, figure, time.perf_counter() - began))
    return Reproduction(results, full, seed)
