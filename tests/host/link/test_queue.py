"""A device with a queue, against the RTL behind a pseudo-terminal."""

import threading
from contextlib import closing

import pytest
from lines import BOARD, Noisy, Tapped

from bitsde import ToolError, board_sim
from bitsde.compiler.interface.extras import Extras
from bitsde.compiler.interface.job_queue import FIRST_WORD, RUN, Batch
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import ABORT, BUSY, IGNORED, START, RegisterMap
from bitsde.link.bulk import Bulk, SerialLink
from bitsde.link.connection import Stopped
from bitsde.link.device import Device
from bitsde.link.matching import Wanted
from bitsde.link.port import SerialPort
from bitsde.link.protocol import Link
from bitsde.reference.kernels.samplers import Twin
from support import design

DESIGN = design("gbm-max", **BOARD)
WANTED = Wanted(DESIGN, DESIGN.problem, any_lanes=False)
REGISTERS = Extras(queue_words=4096).registers(DESIGN)
STATUS, CONTROL, JOBS, QUEUE_START = (
    REGISTERS[name].address for name in ("status", "control", "queue_jobs", "queue_start")
)
JOB, ENDLESS_JOB = Job(level=6, count=1000, seed=5), Job(level=6, count=2**31, seed=1)


@pytest.fixture
def board():
    with board_sim("gbm-max", **BOARD) as running:
        yield running


@pytest.fixture
def port(board):
    with closing(SerialPort(board.port, 1_000_000)) as opened:
        yield Tapped(opened)


def small_jobs(count):
    return [Job(level=n // 9 % 4, count=1 + n % 3 * 7, seed=0x7E7D, stream=n) for n in range(count)]


def run(device, jobs):
    return list(device.run([(job, None) for job in jobs]))


def writes_for(*jobs):
    batch = Batch(REGISTERS)
    assert all(batch.add(job, REGISTERS.job_words(job)) for job in jobs)
    return batch.writes


@pytest.mark.parametrize(("count", "exchanges"), [(40, 1), (280, 6)])
def test_a_round_takes_one_exchange_if_it_fits(port, count, exchanges):
    """The longer round fills the queue twice. Its first entries take two frames, and its first
    results four, as no reply may pass the 4 kB that a host buffers."""
    device, jobs = Device(WANTED, SerialLink(port)), small_jobs(count)
    port.sent.clear()
    assert run(device, jobs) == list(map(Twin(DESIGN), jobs))
    assert len(port.sent) == exchanges


def test_each_job_has_its_own_parameters(port):
    designs = [design("gbm-max", **BOARD, parameters={"sigma": x}) for x in (0.1, 0.3, 0.3, 0.1)]
    sums = Device(WANTED, SerialLink(port)).run([(JOB, RegisterMap(each)) for each in designs])
    assert list(sums) == [Twin(each)(JOB) for each in designs]


@pytest.mark.parametrize("direction", ["out", "back"])
@pytest.mark.parametrize("fault", Noisy.FAULTS)
def test_a_noisy_line_changes_no_sum(port, fault, direction):
    line, jobs = Noisy(port, faults=[fault], directions=[direction], rate=0.01), small_jobs(30)
    assert run(Device(WANTED, SerialLink(line)), jobs) == list(map(Twin(DESIGN), jobs))
    assert line.damaged >= 3


def test_a_wait_that_is_ended_early_loses_nothing(port):
    batch, job = Batch(REGISTERS), Job(level=6, count=20_000, seed=5)
    batch.add(job, REGISTERS.job_words(job))
    words = Bulk(Link(port), 4096)(batch.writes, batch.result_addresses, seconds=1e-3)
    assert list(batch.sums(words)) == [Twin(DESIGN)(job)]
    assert len(port.sent) > 3


def test_a_batch_that_a_reset_cuts_short_runs_again(board, port):
    device = Device(WANTED, SerialLink(port))
    port.after(0, board.reset)
    assert run(device, [JOB, JOB]) == [Twin(DESIGN)(JOB)] * 2


def test_a_stop_ends_the_wait_and_the_queue(port):
    device = Device(WANTED, SerialLink(port))
    port.after(0, threading.Timer(0.2, device.stop).start)
    with pytest.raises(Stopped):
        run(device, [ENDLESS_JOB, JOB])
    assert Link(port).read([STATUS, JOBS]) == {STATUS: 0, JOBS: 0}


def test_a_running_queue_refuses_writes_and_outlasts_its_host(port):
    link = Link(port)
    link.write(writes_for(Job(level=0, count=1, seed=1), ENDLESS_JOB))
    assert link.read([STATUS, FIRST_WORD]) == {STATUS: BUSY, FIRST_WORD: 0}
    head = writes_for(JOB)[0][1]
    link.write([(FIRST_WORD, 7), (QUEUE_START, 1), (CONTROL, START)])
    assert link.read([STATUS, JOBS]) == {STATUS: BUSY | IGNORED, JOBS: 1}
    link.write([(CONTROL, ABORT)])
    assert link.read([STATUS, FIRST_WORD]) == {STATUS: IGNORED, FIRST_WORD: head}
    link.write(writes_for(ENDLESS_JOB))
    assert Device(WANTED, SerialLink(port))(JOB) == Twin(DESIGN)(JOB)


@pytest.mark.parametrize(
    ("entries", "length", "finished"),
    [
        ([REGISTERS["level"].address | 1 << 16 | RUN, 8], 2, 0),  # above the last level
        ([RUN, RUN], 4096 - 12, 1),  # room for one result
        ([RUN], 4097, 0),
    ],
)
def test_entries_that_cannot_run_end_the_queue(port, entries, length, finished):
    writes = [*enumerate(entries, FIRST_WORD), (QUEUE_START, length)]
    assert Bulk(Link(port), 4096)(writes, [STATUS, JOBS], 10) == {STATUS: IGNORED, JOBS: finished}


def test_a_queue_that_stays_busy_is_given_up(port, monkeypatch):
    device, endless = (
        Device(WANTED, SerialLink(port, timeout=0.5)),
        REGISTERS.job_words(ENDLESS_JOB),
    )
    monkeypatch.setattr(RegisterMap, "job_words", lambda *_: endless)
    with pytest.raises(ToolError, match="still busy"):
        device(Job(level=0, count=1, seed=1))
