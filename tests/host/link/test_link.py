"""The link's protocol and a device's recovery, against the RTL behind a pseudo-terminal.

This board has no queue, like an iCE40 and like the first release's.
"""

import random
import struct
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lines import BOARD, Noisy, Tapped

from bitsde.api.board_sim import board_sim
from bitsde.base.exceptions import ToolError
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.link_format import BUFFER_BYTES, FLAG, WRITE
from bitsde.compiler.interface.registers import RegisterMap
from bitsde.link.bulk import SerialLink
from bitsde.link.connection import DeviceReset, LinkError
from bitsde.link.device import Device
from bitsde.link.driver import Driver
from bitsde.link.matching import Wanted
from bitsde.link.port import SerialPort
from bitsde.link.protocol import Link, framed, unframed
from bitsde.reference.kernels.samplers import Twin
from support import design

DESIGN = design("gbm-max", **BOARD)
WANTED = Wanted(DESIGN, DESIGN.problem, any_lanes=False)
REGISTERS = RegisterMap(DESIGN)
SEED = REGISTERS["seed"].address
SHORT_JOB = Job(level=3, count=50, seed=0x7E7D_5E7D_7E7E)
LONG_JOB = Job(level=6, count=10_000, seed=5)


@pytest.fixture
def board():
    with board_sim("gbm-max", queue=0, **BOARD) as running:
        yield running


@pytest.fixture
def port(board):
    with closing(SerialPort(board.port, 1_000_000)) as opened:
        yield Tapped(opened)


@given(st.lists(st.sampled_from(b"\x7e\x7d\x5e\x5d\x00\xff"), min_size=4), st.data())
def test_a_frame_keeps_its_content_and_shows_damage(content, data):
    inside = bytearray(framed(bytes(content))[1:-1])
    assert FLAG not in inside
    assert unframed(bytes(inside)) == bytes(content)
    inside[data.draw(st.integers(0, len(inside) - 1))] ^= data.draw(st.integers(1, 255))
    assert unframed(bytes(inside)) is None


def test_every_byte_value_gets_through(port):
    link = Link(port)
    for first in range(0, 256, 4):
        word = int.from_bytes(range(first, first + 4))
        link.write([(SEED, word)])
        assert link.read([SEED]) == {SEED: word}


def test_long_transfers_are_split(port):
    link = Link(port)
    link.write([(SEED + 1, 7), *((SEED, n) for n in range(300))])
    assert link.read([SEED + 1] + [SEED] * 300) == {SEED: 299, SEED + 1: 7}


def test_a_job_takes_one_frame_and_each_look_at_it_another(port):
    driver = Driver(DESIGN, Link(port))
    port.sent.clear()
    assert driver(Job(level=0, count=1, seed=1)).moments.count == 1
    assert len(set(port.sent)) == 2


def test_a_late_request_changes_nothing(port):
    link = Link(port)
    link.write([(SEED, 1)])
    late = port.sent[-1]
    link.write([(SEED, 2)])
    for request in (late, port.sent[-1], late):
        port.write(request)
        assert port.read(1000)
    assert link.read([SEED]) == {SEED: 2}


def test_a_damaged_or_oversized_request_changes_nothing(port):
    link = Link(port)
    link.write([(SEED, 1)])
    write = struct.pack("<HI", WRITE | SEED, 2)

    def request(accesses):
        tag = unframed(port.sent[-1][1:-1])[2:4]  # in turn, and leaves the link in turn
        return framed(tag + tag + accesses)

    good, oversized = request(write), request(write * (BUFFER_BYTES // len(write)))
    for index in range(1, len(good) - 1):
        port.write(good[:index] + bytes([good[index] ^ 4]) + good[index + 1 :])
    port.write(oversized + framed(b""))
    assert link.read([SEED]) == {SEED: 1}
    for _ in range(10):  # the device ignores the line while it answers a repeated read
        port.write(request(write))
        if (words := link.read([SEED])) == {SEED: 2}:
            break
    assert words == {SEED: 2}


def test_a_reset_shows_once(board, port):
    link = Link(port)
    link.write([(SEED, 1)])
    board.reset()
    with pytest.raises(DeviceReset):
        link.write([(SEED, 2)])
    assert link.read([SEED]) == {SEED: 0}


@pytest.mark.parametrize("cut", [1, 20, -1])
def test_a_host_that_died_in_a_job_and_a_frame_leaves_no_trace(port, cut):
    Link(port).write(REGISTERS.job_writes(Job(level=6, count=2**31, seed=1)))
    port.write(port.sent[-1][:cut] + b"\x7d" * (cut > 0))
    assert Device(WANTED, SerialLink(port))(SHORT_JOB) == Twin(DESIGN)(SHORT_JOB)


@pytest.mark.parametrize("direction", ["out", "back"])
@pytest.mark.parametrize("fault", Noisy.FAULTS)
def test_a_noisy_line_changes_no_sum(port, fault, direction):
    line = Noisy(port, faults=[fault], directions=[direction], rate=0.01)
    device = Device(WANTED, SerialLink(line))
    for stream in range(10):
        job = Job(level=stream % 7, count=20, seed=3, stream=stream)
        assert device(job) == Twin(DESIGN)(job)
    assert line.damaged >= 3


def test_a_job_that_a_reset_cuts_short_runs_again(board, port):
    device = Device(WANTED, SerialLink(port))
    port.after(2, board.reset)
    assert device(LONG_JOB) == Twin(DESIGN)(LONG_JOB)
    assert not port.actions


def test_a_device_that_keeps_resetting_is_given_up(board, port):
    device = Device(WANTED, SerialLink(port))
    for frames in range(2, 60, 2):
        port.after(frames, board.reset)
    with pytest.raises(ToolError, match="reset 5 times"):
        device(LONG_JOB)


def test_a_device_that_falls_silent_is_given_up(port):
    device = Device(WANTED, SerialLink(port, timeout=0.5))
    port.after(2, port.cut)
    with pytest.raises(LinkError, match="no reply"):
        device(LONG_JOB)


def test_a_core_that_stays_busy_is_given_up(port, monkeypatch):
    device = Device(WANTED, SerialLink(port, timeout=1))
    endless = REGISTERS.job_writes(Job(level=6, count=2**31, seed=1))
    monkeypatch.setattr(RegisterMap, "job_writes", lambda *_: endless)
    with pytest.raises(ToolError, match="still busy"):
        device(SHORT_JOB)


def test_a_core_with_wrong_sums_is_refused(port, monkeypatch):
    values = RegisterMap.job_values
    monkeypatch.setattr(RegisterMap, "job_values", lambda *job: values(*job) | {"seed": 1})
    with pytest.raises(ToolError, match="differ from the twin's"):
        Device(WANTED, SerialLink(port))


def test_endless_chatter_is_no_reply():
    class Chatter:
        read = random.Random(1).randbytes
        write = len

    with pytest.raises(LinkError, match="garbled"):
        Link(Chatter(), timeout=0.05)
