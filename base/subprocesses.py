"""Runs outside programs, such as compilers, and turns their failures into `ToolError`."""

import os
import shutil
import signal
import subprocess
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from .exceptions import ToolError
from .outputs import writing

_ADVICE = {
    "cc": "install a C compiler, for example with: apt-get install gcc",
    "g++": "install it, for example with: apt-get install g++",
    "iverilog": "install Icarus Verilog with: apt-get install iverilog",
    "openFPGALoader": "install it, for example with: apt-get install openfpgaloader",
    "vvp": "install Icarus Verilog with: apt-get install iverilog",
}
_LOG_LINES = 15
_WATCH_SECONDS = 2
_FULL_DISK_BYTES = 2**22  # a tool that fails often removes the file that did not fit
_running: set[int] = set()
_stopped = threading.Event()


def advice_for(name: str) -> str:
    """How to install the program `name`."""
    return _ADVICE.get(name, "install it and put it on PATH")


def require_tool(name: str) -> str:
    """The path of the program `name`. If it is missing, the error says how to install it."""
    if path := shutil.which(name):
        return path
    raise ToolError(f"{name} was not found; {advice_for(name)}")


def stop_tools() -> None:
    """End the tools that any thread is waiting for, and any that are started later.

    This cannot be undone, so call it only when the process is about to exit.
    """
    _stopped.set()
    for group in list(_running):
        _stop(group)


def _stop(group: int) -> None:
    with suppress(ProcessLookupError):
        os.killpg(group, signal.SIGKILL)


def _status_soon(process: subprocess.Popen[bytes]) -> int | None:
    with suppress(subprocess.TimeoutExpired):
        return process.wait(_WATCH_SECONDS)
    return None


def run_tool(
    command: Sequence[str | Path],
    folder: Path,
    *,
    log: str = "build.log",
    name: str | None = None,
    environment: Mapping[str, str] | None = None,
    watch: Callable[[], None] = lambda: None,
) -> None:
    """Run `command` in `folder`, and append its output to the file `log` there.

    If it fails, the error calls it `name` and quotes the end of the log. An interrupt ends the tool
    together with the processes that it started, and so does an exception from `watch`, which is
    called every few seconds.
    """
    program = require_tool(str(command[0]))
    with writing(folder / log):
        output = (folder / log).open("ab")
    with output:
        process = subprocess.Popen(
            [program, *command[1:]],
            cwd=folder,
            env=os.environ | dict(environment or {}),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            process_group=0,
        )
    _running.add(process.pid)
    try:
        if _stopped.is_set():
            _stop(process.pid)
        while (status := _status_soon(process)) is None:
            watch()
    except BaseException:
        _stop(process.pid)
        process.wait()
        raise
    finally:
        _running.discard(process.pid)
    # Whatever the status, because nextpnr reports success even if it could write nothing.
    if shutil.disk_usage(folder).free < _FULL_DISK_BYTES:
        raise ToolError(f"cannot write {folder}: the disk is full")
    if status:
        tail = (folder / log).read_text(errors="replace").splitlines()[-_LOG_LINES:]
        heading = f"{name or Path(program).name} failed; the end of {folder / log}:"
        raise ToolError("\n".join([heading, *tail]))
