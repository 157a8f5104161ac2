"""What `estimate`, `levels` and `cdf` do alike: run, print, then write the reports."""

import argparse
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from bitsde.reporting.reports import Reports

from .display import print_json, progress_bar
from .flags import keywords

Result = TypeVar("Result")


def add_reports(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reports").add_argument
    add("--report", metavar="FILE.html", help="one page with the result and its plots")
    add("--plot", metavar="FILE.png|pdf|svg", help="the plots alone")
    add("--csv", metavar="FILE", help="the result's table")


def run_and_show(
    call: Callable[..., Result], arguments: argparse.Namespace, show: Callable[[Any], None]
) -> Result:
    """The result is out before the reports begin, so their failure cannot lose it."""
    options = keywords(arguments)
    reports = Reports(options)
    with progress_bar() as progress:
        result = call(**options, progress=progress)
    try:
        (print_json if arguments.json else show)(result)
        sys.stdout.flush()
    finally:  # also for a reader that has left
        with progress_bar() as progress:
            reports.write(result, progress)
    return result
