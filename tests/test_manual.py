"""The README's and the tutorial's commands work as written."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import bitsde
from bitsde.cli.api_page import api_page
from bitsde.cli.options_page import options_page
from support import command

TOP = Path(__file__).parent.parent


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def bitsde_lines(text):
    return re.findall(r"^\s*(?:\$\(BIN\)/)?bitsde (.*)", text, re.MULTILINE)


def run_all(capsys, lines):
    assert len(lines) >= 3
    for line in lines:
        outcome = command(capsys, *shlex.split(line, comments=True))
        assert outcome.status == 0, f"{line}\n{outcome.err}"
        assert "warning" not in outcome.err.lower(), line


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("README.md", "gbm"),
        pytest.param("docs/outputs.md", "calls", marks=pytest.mark.long),
        pytest.param("docs/models.md", "model", marks=pytest.mark.long),
        pytest.param("docs/tutorial.md", "spread", marks=pytest.mark.long),
    ],
)
def test_a_pages_commands(capsys, tmp_path, monkeypatch, page, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / f"{name}.toml").write_text(
        next(each for each in blocks(TOP / page, "toml") if "[state" in each)
    )
    run_all(capsys, bitsde_lines("".join(blocks(TOP / page, "sh"))))


def test_make_run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_all(capsys, bitsde_lines((TOP / "Makefile").read_text()))


def test_links_lead_somewhere():
    for page in TOP.glob("*.md"):
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


@pytest.mark.parametrize(("name", "page"), [("options", options_page), ("api", api_page)])
def test_a_generated_page_is_current(name, page):
    assert (TOP / f"docs/{name}.md").read_text("utf-8") == page(), "run: make docs"


def test_the_site_builds_with_no_warning(tmp_path):
    line = [sys.executable, "-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path]
    done = subprocess.run(line, cwd=TOP, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Normals" in (tmp_path / "api.html").read_text("utf-8")


@pytest.mark.parametrize("page", ["problems", "models", "events"])
def test_a_whole_problem_on_a_page_loads(page):
    whole = [text for text in blocks(TOP / f"docs/{page}.md", "toml") if "[functional]" in text]
    assert whole
    for text in whole:
        assert bitsde.load(tomllib.loads(text)).states
