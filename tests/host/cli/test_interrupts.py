import subprocess
import sys

import pytest

# Each case defines the `main` that the script runs, or a hook that the real one will meet.
SCRIPT = """
import atexit, signal, sys, threading, time, weakref
signal.signal(signal.SIGINT, signal.default_int_handler)  # which a background job lacks
def interrupt(*_):
    signal.raise_signal(signal.{name})
class Importing:
    def __init__(self, module):
        self.find_spec = lambda name, *_: interrupt() if name == module else None
main = None
{case}
import bitsde.cli
bitsde.cli.main = main or bitsde.cli.main
bitsde.cli.script()
"""
CASES = {
    "while NumPy is imported": "sys.meta_path.insert(0, Importing('numpy'))",
    "while the command is imported": "sys.meta_path.insert(0, Importing('bitsde.api.sweep'))",
    "turned into another error": """
def main():
    try:
        interrupt()
    except KeyboardInterrupt:
        raise ImportError from None
""",
    "in a finaliser": """
def main():
    weakref.finalize(set(), interrupt)
    time.sleep(20)
""",
    "with a thread that does not end": """
def main():
    threading.Thread(target=threading.Event().wait).start()
    interrupt()
""",
    "at the exit": "main = lambda: atexit.register(interrupt) and 0",
}
QUIET_END = (130, "bitsde: error: interrupted\n")


def run(case, name):
    line = [sys.executable, "-c", SCRIPT.format(case=case, name=name), "sweep"]
    return subprocess.run(line, capture_output=True, text=True, timeout=60, check=False)


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
@pytest.mark.parametrize("moment", CASES)
def test_an_interrupt_gets_one_line_and_status_130(moment, name):
    outcome = run(CASES[moment], name)
    assert (outcome.returncode, outcome.stderr) == QUIET_END


def test_a_signal_that_comes_twice_does_not_stop_the_clean_up():
    case = """
def main():
    try:
        interrupt()
    finally:
        interrupt()
        print("saved", flush=True)
"""
    outcome = run(case, "SIGTERM")
    assert (outcome.stdout, outcome.returncode, outcome.stderr) == ("saved\n", *QUIET_END)
