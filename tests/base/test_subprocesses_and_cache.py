"""The cache and child processes, under parallel and interrupted runs."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from bitsde import ToolError
from bitsde.base.cache import cached
from bitsde.base.subprocesses import run_tool
from support import command

ESTIMATE = [sys.executable, "-m", "bitsde", "estimate", "ou", "--eps", "0.05", "--seed", "1"]


def start(cache, **environment):
    environment = os.environ | {"BITSDE_CACHE": str(cache)} | environment
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    # Background jobs and nohup ignore these signals, and their children would inherit that.
    before = {n: signal.signal(n, signal.SIG_DFL) for n in (signal.SIGINT, signal.SIGHUP)}
    try:
        return subprocess.Popen(ESTIMATE, env=environment, text=True, **pipes)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def test_two_runs_at_once_share_a_new_cache(tmp_path):
    runs = [start(tmp_path / "the cache") for _ in range(2)]
    first, second = (run.communicate()[0].split("work")[0] for run in runs)
    assert [run.returncode for run in runs] == [0, 0]
    assert first == second


def test_an_interrupted_build_is_made_anew(tmp_path, monkeypatch):
    monkeypatch.setenv("BITSDE_CACHE", str(tmp_path))

    def interrupted(folder):
        (folder / "half").touch()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        cached("test", 1, interrupted)
    folder = cached("test", 1, lambda folder: (folder / "whole").touch())
    assert [path.name for path in folder.glob("[a-z]*")] == ["whole"]
    assert cached("test", 1, interrupted) == folder


def alive(pid):
    status = Path(f"/proc/{pid}/stat")
    return status.exists() and status.read_text().split()[2] != "Z"


@pytest.mark.parametrize("interrupt", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_an_interrupt_stops_a_tool_and_its_children(tmp_path, interrupt):
    compiler, pid_file = tmp_path / "slow-cc", tmp_path / "pid"
    compiler.write_text(
        f"#!/bin/sh\nsleep 100 &\necho $! > {pid_file}.new\nmv {pid_file}.new {pid_file}\nwait\n"
    )
    compiler.chmod(0o755)
    run = start(tmp_path / "cache", CC=str(compiler))
    while not pid_file.exists():
        assert run.poll() is None
        time.sleep(0.05)
    run.send_signal(interrupt)
    assert run.communicate(timeout=60)[1] == "bitsde: error: interrupted\n"
    assert run.returncode == 130
    time.sleep(0.2)
    assert not alive(int(pid_file.read_text()))


def test_doctor_says_how_to_get_what_is_missing(capsys, monkeypatch):
    assert "MISSING: install Icarus" not in command(capsys, "doctor").out
    monkeypatch.setenv("PATH", "")
    tools = {tool["name"]: tool for tool in command(capsys, "doctor", "--json").json["tools"]}
    assert "apt-get install iverilog" in tools["iverilog"]["advice"]
    assert tools["verilator"]["found"].startswith("5.")


@pytest.mark.parametrize("damage", ["truncate", "flip", "remove"])
def test_a_damaged_file_is_built_again(tmp_path, monkeypatch, damage):
    monkeypatch.setenv("BITSDE_CACHE", str(tmp_path))

    def product():
        return cached("kind", 1, lambda folder: (folder / "a.so").write_text("whole")) / "a.so"

    if damage == "remove":
        product().unlink()
    else:
        product().write_text("who" if damage == "truncate" else "whale")
    assert product().read_text() == "whole"


def test_a_full_disk_names_the_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BITSDE_CACHE", str(tmp_path))
    with pytest.raises(ToolError, match=f"cannot write {tmp_path}/kind/.*No space"):
        cached("kind", 1, lambda folder: Path("/dev/full").write_text("x"))
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=0))
    for tool in ("false", "true"):
        with pytest.raises(ToolError, match=f"cannot write {tmp_path}: the disk is full"):
            run_tool([tool], tmp_path)
