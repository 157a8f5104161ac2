"""The tree stays easy to find one's way in."""

import inspect
from collections import Counter
from pathlib import Path

import bitsde

TOP = Path(__file__).parent.parent
ROOTS = ("base", "benchmarks", "campaigns", "compiler", "host", "hw", "reference", "sim", "tests")
ONE_FILE_FOR_EACH_CALL = ("host/api", "host/cli/commands")


def test_no_folder_holds_more_than_14_python_files():
    files = (file for root in ROOTS for file in (TOP / root).rglob("*.py"))
    counts = Counter(file.parent.relative_to(TOP).as_posix() for file in files)
    assert counts["host"]
    assert {folder for folder, count in counts.items() if count > 14} <= {*ONE_FILE_FOR_EACH_CALL}


def test_each_public_call_has_a_file_of_its_name():
    calls = [name for name in bitsde.__all__ if inspect.isfunction(getattr(bitsde, name))]
    assert {file.stem for file in TOP.glob("host/api/*.py")} == {"__init__", *calls}
    for name in calls:
        assert getattr(bitsde, name).__module__ == f"bitsde.api.{name}"


def test_the_tests_mirror_the_packages():
    folders = {file.parent.relative_to(TOP / "tests") for file in TOP.glob("tests/**/test_*.py")}
    assert [each for each in folders if not (TOP / each).is_dir()] == [Path("released")]
