"""Designs in the cache on disk, and the note that a compilation goes on."""

import logging
import queue

import pytest

from bitsde.base import patience
from bitsde.compiler import design as compiler
from bitsde.compiler import remembering
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.options import Options
from bitsde.reference.kernels import samplers
from support import design, scalar_problem

DEEP = {"value": "final(x)" + " * 1.001 + sin(final(x))" * 150}


@pytest.fixture
def compiled(monkeypatch, tmp_path):
    """Compiles as a new process would, with every result going to an empty cache."""
    monkeypatch.setenv("BITSDE_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(remembering, "_WORTH_A_FILE", 0)

    def anew(options=None, **parts):
        compiler._compile.cache_clear(), compiler._piloted.cache_clear()
        return compiler.compile_design(scalar_problem(**parts), Options(**options or {}))

    return anew


def test_a_design_comes_back_whole_and_without_a_pilot(compiled, monkeypatch):
    first = compiled(**DEEP)
    monkeypatch.setattr(compiler, "find_ranges", None)
    again = compiled(**DEEP)
    assert again.recurrence is not first.recurrence
    assert (again.digest, again.coefficients(3)) == (first.digest, first.coefficients(3))


def test_other_problems_and_options_have_their_own_entries(compiled):
    designs = [compiled(), compiled(drift="1"), compiled({"scheme": "1"}), compiled(initial=2)]
    assert len({each.digest for each in designs}) == 4


def test_a_damaged_entry_is_compiled_again(compiled, tmp_path):
    digest = compiled().digest
    for file in (files := [*tmp_path.rglob("*.pickle")]):
        file.write_bytes(file.read_bytes()[:-9])
    assert (len(files), compiled().digest) == (2, digest)


def test_compiling_needs_no_cache(compiled, tmp_path):
    (tmp_path / "cache").write_text("a file is in the folder's way")
    assert compiled().has_core


def test_the_twins_source_is_written_once_for_all_values(monkeypatch):
    job = Job(level=1, count=8, seed=1)
    first = samplers.Twin(design("ou"))(job)
    monkeypatch.setattr(samplers, "twin_source", None)
    assert samplers.Twin(design("ou"))(job) == first
    assert samplers.Twin(design("ou", parameters={"kappa": 1.1}))(job) != first


def test_a_long_step_says_that_it_goes_on(monkeypatch):
    monkeypatch.setattr(patience, "INTERVAL", 0.001)
    told = queue.SimpleQueue()
    monkeypatch.setattr(logging.getLogger("bitsde"), "info", lambda text, *v: told.put(text % v))
    with patience.still("compiling"):
        assert told.get(timeout=60) == "still compiling, after 0.001 s"
