"""Show the formats, tables, latencies and multipliers of a problem's core."""

import argparse

from bitsde.api.inspect import Inspection, inspect
from bitsde.base.option_names import spelt_as_flag
from bitsde.cli.display import Status, print_facts, print_json, print_line, print_table
from bitsde.cli.flags import add_call, keywords


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, inspect)


def run(arguments: argparse.Namespace) -> Status:
    (print_json if arguments.json else _show)(inspect(**keywords(arguments)))
    return Status.DONE


def _show(result: Inspection) -> None:
    print_line(f"{result.title or result.problem}: scheme {result.scheme}, design {result.design}")
    if result.parameters:
        print_table(
            ("parameter", "value", "from", "to"),
            ((p.name, f"{p.value:g}", f"{p.low:g}", f"{p.high:g}") for p in result.parameters),
            left=1,
        )
    print_table(
        ("signal", "format", "from", "to", "formula"),
        (
            (each.name, each.format, f"{each.low:.4g}", f"{each.high:.4g}", each.formula)
            for each in (*result.coefficients, *result.signals)
        ),
        left=5,
    )
    print_table(
        ("block", "multipliers", "tables (entries × bits)", "clocks"),
        (
            (
                each.name,
                " ".join(f"{left}×{right}" for left, right in each.multipliers),
                " ".join(f"{table.entries}×{table.bits}" for table in each.tables),
                str(each.latency),
            )
            for each in result.blocks
        ),
        left=3,
    )
    print_facts(
        {
            "a step": f"{result.multipliers} multipliers, latency {result.latency} clocks",
            "first level": _first_level(result),
            "watched for": "; ".join(result.faults) or "nothing",
            **{spelt_as_flag(each.option, each.value): each.reason for each in result.picks},
        }
    )


def _first_level(result: Inspection) -> str:
    first, last = result.first_level, result.options["max_level"]
    return f"{first}" + f", above --max-level {last}: the core runs no stable level" * (
        first > last
    )
