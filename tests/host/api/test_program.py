"""bitsde program, with a script in the place of openFPGALoader."""

import pytest

from support import command


@pytest.fixture
def loader(tmp_path, monkeypatch):
    """The script. It writes its arguments to the file `arguments`."""
    script = tmp_path / "openFPGALoader"
    script.write_text("#!/bin/sh\nprintf '%s\\n' \"$@\" > arguments\n")
    script.chmod(0o755)
    for name in ("a top.bit", "top.bin"):
        (tmp_path / name).write_bytes(b"\xff")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return script


@pytest.mark.parametrize(
    ("file", "options", "expected"),
    [
        ("a top.bit", "ulx3s-85f", "ulx3s --write-sram"),
        ("a top.bit", "ecpix5-85", "ecpix5 --write-sram"),
        ("a top.bit", "arty-a7 --serial 21", "arty_a7_35t --write-sram --ftdi-serial=21"),
        ("top.bin", "icebreaker", "ice40_generic --write-sram"),
        ("top.bin", "icebreaker --flash", "ice40_generic --write-flash"),
    ],
)
def test_the_loaders_arguments(capsys, loader, tmp_path, file, options, expected):
    assert command(capsys, "program", file, "--board", *options.split()).status == 0
    arguments = (tmp_path / "arguments").read_text().splitlines()
    assert arguments == ["--board", *expected.split(), str(tmp_path / file)]


@pytest.mark.parametrize(
    ("file", "board", "message"),
    [
        ("a top.bit", "ulx3s", "did you mean 'ulx3s-85f'"),
        ("other.bit", "ulx3s-85f", "no such file"),
        ("top.bin", "ulx3s-85f", "ends in .bit"),
    ],
)
def test_bad_input_reaches_no_board(capsys, loader, tmp_path, file, board, message):
    outcome = command(capsys, "program", file, "--board", board)
    assert outcome.status == 2
    assert message in outcome.err
    assert not (tmp_path / "arguments").exists()


def test_a_loader_that_fails_or_is_missing(capsys, loader):
    loader.write_text("#!/bin/sh\necho no cable >&2\nexit 1\n")
    failed = command(capsys, "program", "top.bin", "--board", "icebreaker")
    loader.unlink()
    missing = command(capsys, "program", "top.bin", "--board", "icebreaker")
    assert (failed.status, missing.status) == (1, 1)
    assert "no cable" in failed.err
    assert "openFPGALoader was not found" in missing.err


@pytest.mark.parametrize(
    ("printed", "status"),
    [
        ("Wait for CDONE FAIL\n", 1),
        ("Loading to CRAM: [====  ] 40.00%%\r\nFail\n", 1),
        ("Wait for CDONE \\033[31mFAIL\\033[0m\n", 1),
        ("Open file /tmp/Fail/fail.bin DONE\nWait for CDONE DONE\n", 0),
        ("Shift IR 11\nir: 1 isc_done 0 isc_ena 0 init 1 done 0\n", 1),
        ("Shift IR 31\nir: 1 isc_done 0 isc_ena 0 init 1 done 1\n", 0),
        ("\\033[31mError: block protection is set\\033[0m\n", 1),
    ],
)
def test_a_failure_that_the_loader_only_prints(capsys, loader, printed, status):
    loader.write_text(f"#!/bin/sh\nprintf '{printed}'\n")
    assert command(capsys, "program", "top.bin", "--board", "icebreaker").status == status
