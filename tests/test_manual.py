"""The README's and the tutorial's commands work as written."""

import re
import shlex
from pathlib import Path

import pytest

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


@pytest.mark.parametrize(("page", "name"), [("README.md", "gbm"), ("docs/tutorial.md", "spread")])
def test_a_pages_commands(capsys, tmp_path, monkeypatch, page, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / f"{name}.toml").write_text(blocks(TOP / page, "toml")[0])
    run_all(capsys, bitsde_lines("".join(blocks(TOP / page, "sh"))))


def test_make_run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_all(capsys, bitsde_lines((TOP / "Makefile").read_text()))


def test_links_lead_somewhere():
    for page in [TOP / "README.md", *TOP.glob("docs/*.md")]:
        for target in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_page_of_options_is_current():
    assert (TOP / "docs/options.md").read_text("utf-8") == options_page(), "run: make docs"
