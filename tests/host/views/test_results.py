"""What a researcher sees of a result: in a notebook, in pandas and in a browser."""

import html
import json
import pickle
import re
import shlex
import shutil
import subprocess

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bitsde
from bitsde.views.results import with_error
from support import command, problem_text

RUNS = {
    "estimate": {"eps": 0.05},
    "levels": {"levels": (0, 3), "samples": 100},
    "cdf": {"interval": (0, 3), "eps": 0.05, "quantiles": [0.5]},
    "sweep": {"eps": 0.05, "over": {"theta": [1.5, 2.5]}, "parameters": {"kappa": 1.25}},
    "paths": {"count": 2, "auto": True, "sobol": False},
}


@pytest.mark.parametrize("call", RUNS)
def test_a_result_shows_itself_and_its_report_has_the_command_that_repeats_it(
    capsys, tmp_path, call
):
    result = getattr(bitsde, call)("ou", report=tmp_path / "r.html", **RUNS[call])
    result = pickle.loads(pickle.dumps(result))
    assert len(repr(result)) < 100
    assert "<table>" in result._repr_html_()
    assert len(result._repr_html_()) < 20_000
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    frame = pd.DataFrame(result.table())
    assert len(frame) >= 2
    assert not frame.map(lambda cell: isinstance(cell, dict | list)).any(axis=None)

    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    _, *words = shlex.split(html.unescape(re.search('"command">(.*)</pre>', page)[1]))
    assert command(capsys, *words, "--csv", tmp_path / "t.csv").status == 0
    again = pd.read_csv(tmp_path / "t.csv")
    column = next(each for each in ("mean", "cdf", "value", "fixed") if each in frame)
    assert again[column].tolist() == pytest.approx(frame[column].tolist(), rel=1e-12)


def test_the_other_results_are_short_too():
    results = [bitsde.load("basket"), bitsde.inspect("heston"), bitsde.doctor(), bitsde.boards()]
    assert max(len(repr(each)) for each in results) < 1000


def test_a_result_that_cannot_be_trusted_says_so_everywhere():
    with pytest.warns(UserWarning, match="out of reach"):
        result = bitsde.estimate("ou", eps=1e-6, max_steps=1e5, seed=1)
    assert "NOT TO BE TRUSTED" in repr(result)
    assert "cannot be trusted" in result._repr_html_()
    assert "cannot be trusted" in result.plot().get_suptitle()


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (10.45058, 0.0402, "10.451 ± 0.040"),
        (-0.00004, 0.0996, "0.00 ± 0.10"),
        (123456.7, 2345, "123500 ± 2300"),
        (1.23456e-9, 7.8e-12, "(1.2346 ± 0.0078)e-9"),
        (2.5, 0, "2.5 ± 0"),
    ],
)
def test_an_answer_has_the_digits_that_its_error_supports(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-1e12, 1e12), st.floats(1e-9, 1e6))
def test_rounding_an_answer_adds_little_to_its_error(value, error):
    first, second, power = re.fullmatch(
        r"\(?(\S+) ± ([\d.]+)\)?(e.*)?", with_error(value, error)
    ).groups("")
    assert abs(float(first + power) - value) <= 0.06 * error + 1e-15 * abs(value)
    assert float(second + power) == pytest.approx(error, rel=0.06, abs=1e-15 * abs(value))


LOOK = """<iframe src="r.html" width="WIDTH" height="900" onload="
const page = this.contentDocument, place = name => page.querySelector(name).getBoundingClientRect();
document.body.textContent = JSON.stringify({
  opening: ['h1', '.equations', '.answer', '.command'].map(x => page.querySelector(x).innerText),
  bottom: place('.command').bottom,
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  drawn: [...page.images].map(image => image.naturalWidth > 0),
})"></iframe>"""
BROWSER = "--headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-sync"
BROWSER += " --disable-background-networking --disable-component-update"
BROWSER += " --allow-file-access-from-files --virtual-time-budget=5000 --dump-dom"


@pytest.mark.parametrize("width", [400, 1400])
def test_a_report_opens_with_its_answer_in_a_browser(tmp_path, monkeypatch, width):
    monkeypatch.chdir(tmp_path)
    title = "<b>Walk</b> & <script>document.write(1)</script>"
    (tmp_path / "p.toml").write_text(problem_text(top=f'title = "{title}"', drift="2 - x"))
    result = bitsde.estimate("p.toml", eps=0.05, seed=1, report="r.html")
    (tmp_path / "look.html").write_text(LOOK.replace("WIDTH", str(width)))
    browser = [
        shutil.which("chromium") or "chromium",
        *BROWSER.split(),
        f"--user-data-dir={tmp_path}",
    ]
    dom = subprocess.run(
        [*browser, (tmp_path / "look.html").as_uri()], capture_output=True, text=True, timeout=120
    )
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dom.stdout, re.DOTALL)[1]))
    assert seen["opening"] == [
        title,
        "dx = (2 - x) dt + 1 dW, x(0) = 1\nE[final(x)], for t from 0 to 1",
        with_error(result.value, result.rmse),
        "bitsde estimate p.toml --eps 0.05 --seed 1",
    ]
    assert (seen["overflow"], seen["drawn"]) == (0, [True] * 9)
    assert seen["bottom"] < 600
