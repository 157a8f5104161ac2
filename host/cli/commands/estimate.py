"""Estimate the functional's expectation to a given accuracy."""

import argparse

from bitsde.api.estimate import estimate
from bitsde.cli.display import Status, digits_for, print_facts, print_line, print_table, verdict
from bitsde.cli.flags import add_call
from bitsde.cli.sampled_runs import run_and_show
from bitsde.sampling.estimate_run import Estimate
from bitsde.views.outputs import OutputEstimate
from bitsde.views.results import subject_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, estimate)


def run(arguments: argparse.Namespace) -> Status:
    result = run_and_show(estimate, arguments, _show)
    return verdict(result.reason, result.warnings)


def _show(result: Estimate) -> None:
    how = f"{result.algorithm}, " if result.algorithm != "adaptive" else ""
    how += f"scheme {result.scheme} on {result.backend}"
    print_line(f"{subject_of(result)}: {how}, seed {result.seed}")
    work = f"{result.steps:.2e} steps, {result.random_bits:.2e} bits, {result.seconds:.1f} s"
    print_facts((_outputs if result.outputs[1:] else _levels)(result) | {"work": work})


def _outputs(result: Estimate) -> dict[str, str]:
    """Print the table, and return the facts that follow it. So does `_levels`."""

    def row(each: OutputEstimate) -> tuple[str, ...]:
        digits = digits_for(each.rmse or result.eps)
        figures = f"{each.value:.{digits}f}", f"{each.rmse:.{digits}f}"
        return each.label, *figures, f"{each.standard_error:.1e}", f"{each.bias:.1e}"

    headings = "output", "estimate", "RMSE", "standard error", "bias"
    print_table(headings, map(row, result.outputs), left=1)
    return {"levels": f"{result.levels[0].level} to {result.levels[-1].level}"}


def _levels(result: Estimate) -> dict[str, str]:
    print_table(
        ("level", "samples", "mean", "variance", "round-off", "its samples", "back end"),
        (
            (
                str(each.level),
                f"{each.samples:,}",
                f"{each.mean:.4e}",
                f"{each.variance:.3e}",
                f"{each.roundoff.correction:.1e}" if each.roundoff.samples else "",
                f"{each.roundoff.samples:,}" if each.roundoff.samples else "",
                each.backend,
            )
            for each in result.levels
        ),
    )
    digits = digits_for(result.rmse or result.eps)
    facts = {"estimate": f"{result.value:.{digits}f} ± {result.rmse:.{digits}f} (RMSE)"}
    if result.exact is not None:
        facts["exact"] = f"{result.exact:.{digits}f} (error {result.value - result.exact:+.1e})"
    facts["standard error"] = f"{result.standard_error:.1e}"
    facts["bias"] = f"{result.bias:.1e}"
    if (roundoff := result.roundoff).samples:
        text = f"{roundoff.correction:+.1e} ± {roundoff.standard_error:.1e}, included"
        facts["round-off correction"] = text
    if result.extrapolation:
        facts["extrapolation"] = f"{result.extrapolation:+.1e}, included"
    return facts
