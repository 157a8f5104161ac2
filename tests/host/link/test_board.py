"""--backend board, against board-sim."""

import json
import signal
import subprocess
import sys
import threading
from contextlib import closing
from dataclasses import replace

import pytest
from lines import BOARD, Noisy, Tapped

import bitsde
from bitsde.api.board_sim import board_sim
from bitsde.compiler.interface import stored_options
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.stored_options import decode
from bitsde.compiler.interface.sums import Sums
from bitsde.link import transports
from bitsde.link.port import SerialPort
from bitsde.options import silent
from bitsde.sampling.backends import BackendOptions, open_backend
from support import command, design

RUN = {"eps": 1e-2, "seed": 3, "workers": 1, **BOARD}
LEVELS = ("levels", "gbm-max", "--levels", "0:3", "--samples", 500, "--seed", 1, "--json")


@pytest.fixture
def board():
    with board_sim("gbm-max", **BOARD) as running:
        yield running


@pytest.fixture
def on_lines(monkeypatch):
    """Puts each port of a run behind `wrap`, and returns the list that will hold them."""

    def install(wrap):
        lines = []

        def opened(url, baud):
            lines.append(wrap(SerialPort(url, baud)))
            return lines[-1]

        monkeypatch.setattr(transports, "SerialPort", opened)
        return lines

    return install


def levels(capsys, port, *options):
    return command(capsys, *LEVELS, "--backend", "board", "--port", port, *options)


def assert_is_the_twins_estimate(port):
    result, twin = (
        bitsde.estimate("gbm-max", **RUN, **where)
        for where in ({"backend": "board", "port": port}, {})
    )
    assert "board" in {each.backend for each in result.levels}
    rows = [replace(a, backend=b.backend) for a, b in zip(result.levels, twin.levels, strict=True)]
    same = {"backend": "twin", "seconds": twin.seconds, "link": None, "warnings": twin.warnings}
    assert replace(result, levels=rows, **same) == twin
    return result


def after(frames, action):
    def wrap(port):
        line = Tapped(port)
        line.after(frames, action)
        return line

    return wrap


def test_an_estimate_on_a_noisy_line_is_the_twins(board, on_lines):
    lines = on_lines(lambda port: Noisy(port, rate=0.01))
    assert_is_the_twins_estimate(board.port)
    assert lines[0].damaged > 5


def test_an_estimate_outlasts_a_reset(board, on_lines):
    lines = on_lines(after(9, board.reset))
    assert_is_the_twins_estimate(board.port)
    assert not lines[0].actions


def test_a_board_that_is_unplugged_ends_the_run(board, on_lines):
    on_lines(after(9, board.close))
    with pytest.raises(bitsde.ToolError, match=f"{board.port}: the device is gone"):
        bitsde.estimate("gbm-max", backend="board", port=board.port, **RUN)


def test_two_boards_share_a_run(board, on_lines):
    lines = on_lines(Tapped)
    with board_sim("gbm-max", **BOARD) as second:
        assert_is_the_twins_estimate([board.port, second.port])
    job_frames = [sum(len(frame) > 40 for frame in set(line.sent)) for line in lines]
    assert min(job_frames) > 1  # more than the check


def test_a_board_that_fails_hands_its_jobs_to_the_other(board, on_lines):
    with board_sim("gbm-max", **BOARD) as second:
        wraps = iter([after(8, board.close), Tapped])
        on_lines(lambda port: next(wraps)(port))
        result = assert_is_the_twins_estimate([board.port, second.port])
    assert [each for each in result.warnings if f"{board.port}: the device is gone" in each]


def test_the_result_counts_what_crossed_the_link(board, on_lines):
    lines = on_lines(Tapped)
    result = assert_is_the_twins_estimate(board.port)
    link, sent = result.link, lines[0].sent
    assert (link.exchanges, link.bytes_sent) == (len(sent), sum(map(len, sent)))
    assert link.bytes_received > 10 * link.exchanges
    assert link.steps == sum(x.samples << x.level for x in result.levels if x.backend == "board")
    assert link.steps / BOARD["lanes"] < link.cycles


def test_one_worker_corrects_while_the_board_samples(board, on_lines):
    lines, polled = on_lines(Tapped), threading.Event()

    def on_cpu(job):
        assert polled.wait(20)
        return Sums()

    options = BackendOptions(backend="board", port=board.port, workers=1)
    with open_backend(design("gbm-max", **BOARD), options, silent) as backend:
        lines[0].after(0, polled.set)
        job = Job(level=2, count=9, seed=1)
        results = backend.runner([(on_cpu, job), (backend.sampler, job)])
        assert list(results) == [Sums(), backend.on_cpu(job)]


def test_levels_reports_the_boards_lanes_and_cycles(capsys, board):
    options = ("--max-level", 7, "--set", "sigma=0.35")
    result, twin = (
        levels(capsys, board.port, *options).json,
        command(capsys, *LEVELS, *options).json,
    )
    assert (result["lanes"], result["design"]) == (2, design("gbm-max", **BOARD).digest)
    assert [each["sum"] for each in result["levels"]] == [each["sum"] for each in twin["levels"]]
    assert all(each["cycles"] > 0 for each in result["levels"])


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ((), 1, "built with --max-level 7\n"),
        (("--max-level", 7, "--lanes", 3), 1, "built with --lanes 2\n"),
        (("--scheme", 1, "--precision", 16), 1, "with --scheme 2 --max-level 7 --precision 18\n"),
        (("--max-level", 7, "--headroom", 2, "--bits", 5), 1, "built with --headroom 0\n"),
        (("--shift", "--fraction-bits", 20), 1, "level 7 and without --shift --fraction-bits\n"),
        (("--max-level", 7, "--set", "sigma=0.9"), 2, "sigma=0.9 lies outside [0.05, 0.4]"),
    ],
)
def test_another_design_is_refused(capsys, board, options, status, message):
    outcome = levels(capsys, board.port, *options)
    assert (outcome.status, outcome.out) == (status, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--backend", "board"), "needs --port"),
        (("--port", "loop://"), "need --backend board"),
        (("--backend", "board", "--port", "loop://", "--port", "loop://"), "twice"),
        (("--backend", "board", "--port", "loop://", "--baud", 0), "--baud must be"),
        (("--backend", "board", "--port", "pigeon://"), "--port pigeon://"),
    ],
)
def test_bad_options(capsys, options, message):
    outcome = command(capsys, *LEVELS, *options)
    assert outcome.status == 2
    assert message in outcome.err


def test_a_python_caller_is_told_keywords(board):
    run = {"levels": (0, 1), "samples": 10, "backend": "board"}
    with pytest.raises(bitsde.InputError, match=r"^backend='board' needs port, such as port='"):
        bitsde.levels("gbm-max", **run)
    with pytest.raises(bitsde.ToolError, match=r"built with max_level=7$"):
        bitsde.levels("gbm-max", **run, port=board.port)
    with pytest.raises(bitsde.ToolError, match=r"built from another problem"):
        bitsde.levels("ou", **run, port=board.port)


def test_a_core_that_reports_no_options_is_still_driven_and_explained(capsys, board, monkeypatch):
    """The first release's cores read 0 in the place of `options`."""
    monkeypatch.setattr(stored_options, "decode", lambda _, problem, real=decode: real(0, problem))
    assert levels(capsys, board.port, "--max-level", 7).status == 0
    assert "with --scheme 2 --max-level 7\n" in levels(capsys, board.port, "--scheme", 1).err
    assert "or build it anew" in levels(capsys, board.port, "--headroom", 2).err


def test_a_port_that_is_missing_or_taken(capsys, board, tmp_path):
    missing = levels(capsys, tmp_path / "tty")
    with closing(SerialPort(board.port, 9600)):
        taken = levels(capsys, board.port)
    assert (missing.status, taken.status) == (1, 1)
    assert "No such file" in missing.err
    assert "another run holds it" in taken.err


def test_the_board_sim_command(capsys):
    arguments = ["board-sim", "gbm-max", "--max-level", "7", "--lanes", "2", "--json"]
    arguments = [sys.executable, "-m", "bitsde", *arguments]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as process:
        try:
            port = json.loads(process.stdout.readline())["port"]
            process.send_signal(signal.SIGUSR1)
            assert levels(capsys, port, "--max-level", 7).status == 0
        finally:
            process.terminate()
    assert process.returncode == 0
