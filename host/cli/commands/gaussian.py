"""Random-bit Brownian bridges, Gaussian elements and refined Milstein paths, in software."""

import argparse
import csv
import inspect
import sys
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from bitsde import gaussian
from bitsde.base.option_groups import Declaration, declarations_of
from bitsde.base.option_kinds import Option, Positive, Span, Switch, Whole
from bitsde.cli.display import (
    Status,
    complain,
    print_facts,
    print_json,
    print_line,
    print_table,
    verdict,
)
from bitsde.cli.flags import add_json, add_option, keywords
from bitsde.cli.python_objects import PythonObjects
from bitsde.gaussian.error_tables import Errors
from bitsde.gaussian.expectation import Quadrature
from bitsde.gaussian.paths import Paths
from bitsde.options import PROBLEM, SEED, ParameterValues
from bitsde.public_calls import NOT_CONVERGED

_ACTIONS = {
    "bridges": "sample Brownian bridges",
    "elements": "sample Karhunen-Loeve sums",
    "milstein": "sample refined Milstein paths",
    "quadrature": "estimate a functional's expectation",
    "normal_errors": "the error of the p-bit normal",
    "bridge_errors": "the error of the bridges",
    "element_errors": "the error of the Karhunen-Loeve sums",
    "milstein_errors": "the error of the refined Milstein paths",
}
# The calls check these themselves, as their limits depend on the action.
_OPTIONS: dict[str, Option] = {
    "process": Option(metavar="PROCESS", help="motion, bridge, or an Expansion as FILE.py:NAME."),
    "functional": Option(metavar="FUNCTIONAL", help="norm, or a function as FILE.py:NAME."),
    "problem": PROBLEM,
    "parameters": declarations_of(ParameterValues)["parameters"].option,
    "seed": SEED,
    "level": Whole(0, metavar="L", help="A path has 2^L steps."),
    "levels": Span(metavar="A:B", help="The first and the last level."),
    "terms": Whole(1, metavar="M", help="The terms of the expansion."),
    "samples": Whole(1, metavar="N", help="The number of paths."),
    "eps": Positive(metavar="E", help="The root mean square error to reach."),
    "adaptive": Switch(help="Choose the levels and the samples from what they show."),
    "max_steps": Positive(metavar="N", help="The most terms to sample in all."),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Each action is the Python call of the same name, and has its arguments."""
    actions = parser.add_subparsers(required=True, metavar="ACTION")
    for action, text in _ACTIONS.items():
        call = getattr(gaussian, action)
        own = actions.add_parser(action.replace("_", "-"), help=text, description=text)
        own.set_defaults(call=call)
        for name, each in inspect.signature(call).parameters.items():
            add_option(own, Declaration(each, _OPTIONS[name]))
        add_json(own)


def run(arguments: argparse.Namespace) -> Status:
    given, objects = keywords(arguments), PythonObjects()
    with objects.blamed(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", NOT_CONVERGED)  # the verdict below gives the reason
        given |= {name: objects[given[name]] for name in ("process", "functional") if name in given}
        result = given.pop("call")(**given)
    if arguments.json:
        arrays = {k: v.tolist() for k, v in vars(result).items() if isinstance(v, np.ndarray)}
        print_json(replace(result, **arrays))
    elif isinstance(result, Paths):
        _show_paths(result)
    elif isinstance(result, Errors):
        _show_errors(result)
    else:
        _show_quadrature(result)
    return verdict(result.reason if isinstance(result, Quadrature) else None)


def _show_paths(result: Paths) -> None:
    """Print the paths as CSV, with a column for each sample."""
    complain("note", f"seed {result.seed}, {result.bits_per_sample} bits a sample")
    table: Any = result.coefficients if result.values is None else result.values
    places = range(1, table.shape[1] + 1) if result.times is None else result.times.tolist()
    writer = csv.writer(sys.stdout, lineterminator="\n")
    names = (f"x{number}" for number in range(1, len(table) + 1))
    writer.writerow(["i" if result.times is None else "t", *names])
    writer.writerows([place, *row.tolist()] for place, row in zip(places, table.T, strict=True))


def _show_errors(result: Errors) -> None:
    sampled = result.seed is not None
    print_line(f"order {result.order}; " + (f"seed {result.seed}" if sampled else "computed"))
    print_table(
        ("level", "bits p", "RMSE", "RMSE / order", *["95 % interval of the RMSE"] * sampled),
        (
            (
                *(str(each.level), f"{each.bits:,}", f"{each.rmse:.4e}", f"{each.ratio:.4g}"),
                *[f"{each.low:.3e} to {each.high:.3e}"] * sampled,
            )
            for each in result.levels
        ),
    )


def _show_quadrature(result: Quadrature) -> None:
    print_line(f"{'adaptive' if result.adaptive else 'Theorem 5'}, seed {result.seed}")
    print_table(
        ("level", "samples", "mean", "variance", "bits a sample"),
        (
            (
                *(str(each.level), f"{each.samples:,}", f"{each.mean:.4e}"),
                *(f"{each.variance:.3e}", f"{each.bits_per_sample:,}"),
            )
            for each in result.levels
        ),
    )
    proviso = "" if result.adaptive else " at most, if the functional's Lipschitz constant is 1"
    print_facts(
        {
            "estimate": f"{result.value:.6g} ± {result.rmse:.2g} (RMSE)",
            "standard error": f"{result.standard_error:.1e}",
            "bias": f"{result.bias:.1e}{proviso}",
            "work": f"{result.random_bits:.2e} bits",
        }
    )
