"""Show the formats and the cost of a problem's core, and how many lanes fit each board."""

import argparse
from functools import partial

from bitsde.api.inspect import Inspection, inspect
from bitsde.base.option_names import spelt_as_flag
from bitsde.cli.display import Status, print_facts, print_json, print_line, print_table
from bitsde.cli.flags import add_call, keywords
from bitsde.compiler.fixed.datapath import FAULT_BITS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_call(parser, inspect)


def run(arguments: argparse.Namespace) -> Status:
    (print_json if arguments.json else _show)(inspect(**keywords(arguments)))
    return Status.DONE


def _show(result: Inspection) -> None:
    print_line(
        f"{result.title or result.problem}: scheme {result.scheme}, design {result.design}",
        fits=True,
    )
    table = partial(print_table, fits=True)
    if result.parameters:
        table(
            ("parameter", "value", "from", "to"),
            ((p.name, f"{p.value:g}", f"{p.low:g}", f"{p.high:g}") for p in result.parameters),
            left=1,
        )
    table(
        ("signal", "format", "from", "to", "formula"),
        (
            (each.name, each.format, f"{each.low:.4g}", f"{each.high:.4g}", each.formula)
            for each in (*result.coefficients, *result.signals)
        ),
        left=5,
    )
    table(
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
    if result.faults:
        bits = (str(number % FAULT_BITS) for number in range(len(result.faults)))
        table(("fault bit", "cause"), zip(bits, result.faults, strict=True), left=2)
    lane, boards = result.lane, result.lanes_that_fit.items()
    facts = {
        "a step": f"{result.multipliers} multipliers, latency {result.latency} clocks",
        "a whole lane": f"{lane.multipliers:g} multipliers, {lane.block_rams:g} block RAMs and "
        f"about {lane.logic_cells:,.0f} logic cells of an ECP5",
        "lanes that fit": "about " + ", ".join(f"{lanes} on {board}" for board, lanes in boards),
        "first level": _first_level(result),
        **{spelt_as_flag(each.option, each.value): each.reason for each in result.picks},
    }
    print_facts(facts, fits=True)


def _first_level(result: Inspection) -> str:
    first, last = result.first_level, result.options["max_level"]
    return f"{first}" + f", above --max-level {last}: the core runs no stable level" * (
        first > last
    )
