"""What the commands that take samples do alike: run, print, then write the reports."""

import argparse
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from bitsde.public_calls import declarations_for
from bitsde.reporting.reports import Reports, unreported

from .display import print_json, progress_bar
from .flags import keywords

Result = TypeVar("Result")


def run_and_show(
    call: Callable[..., Result], arguments: argparse.Namespace, show: Callable[[Any], None]
) -> Result:
    """Print the result before the reports are written, so that their failure cannot lose it."""
    options = keywords(arguments)
    reports = Reports(call, options)
    with progress_bar() as progress:
        shown = {"progress": progress} if "progress" in declarations_for(call) else {}
        run = unreported(call)(**options, **shown)
    try:
        (print_json if arguments.json else show)(run.result)
        sys.stdout.flush()
    finally:  # the files are written even if standard output was closed
        with progress_bar() as progress:
            reports.write(run, progress)
    return run.result
