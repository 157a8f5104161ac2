"""--report, --plot and --csv."""

import base64
import csv
import re
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

import bitsde
from bitsde.options import silent
from bitsde.record import Run
from bitsde.reporting.level_content import LevelContent
from bitsde.reporting.reports import unreported
from support import command, design, problem_text, scalar_problem

LEVELS = ("levels", "ou", "--levels", "0:2", "--samples", 1000, "--seed", 1, "--workers", 1)


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(file.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def rows(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def panels(run):
    return {each.title: each for each in LevelContent(run, silent).panels()}


def values(panel, curve=0):
    return [each.value for each in panel.curves[curve].y]


def test_a_report_is_self_contained_and_keeps_a_name_as_text(capsys, tmp_path):
    name = "<script>$\\x{$ & 粒子"
    (problem := tmp_path / f"{name}.toml").write_text(problem_text(initial=0, drift="-x"))
    files = {"report": "new/r.html", "plot": "p.PNG", "csv": "t.csv"}
    flags = [f"--{flag}={tmp_path / file}" for flag, file in files.items()]
    run = ("estimate", problem, "--eps", 1e-4, "--max-steps", 1e5, "--seed", 1, "--json")
    outcome = command(capsys, *run, *flags)
    result, page = outcome.json, Page(tmp_path / "new/r.html")
    assert outcome.status == 3
    for text in (
        name,
        f"{result['value']:.10g}",
        f"cannot be trusted: {result['reason']}",
        "γ",
        "max_level = 16",
    ):
        assert text in page.text
    assert not {"script", "link", "a"} & {tag for tag, _ in page.tags}
    images = [each for tag, each in page.tags if tag == "img"]
    assert len(images) == 9
    for each in images:
        content = base64.b64decode(each["src"].removeprefix("data:image/svg+xml;base64,"))
        assert ElementTree.fromstring(content).tag.endswith("svg")
    assert (tmp_path / "p.PNG").read_bytes().startswith(b"\x89PNG")
    table = [(float(r["mean"]), int(r["roundoff_samples"])) for r in rows(tmp_path / "t.csv")]
    assert table == [(r["mean"], r["roundoff"]["samples"]) for r in result["levels"]]


def test_the_plots_show_eulers_orders_and_the_round_off():
    options = {"fraction_bits": 14, "parameters": {"theta": 2.5}}
    run = unreported(bitsde.levels)(
        "ou", levels=(0, 7), samples=10_000, seed=1, workers=1, **options
    )
    shown = panels(run)
    assert values(shown["Variance"]) == [each.variance for each in run.result.levels[1:]]
    assert values(shown["Mean"], 1)[-1] == pytest.approx(2.5 - 1.5 / 2.71828, abs=0.012)
    rates = [float(shown[title].curves[-1].label[4:]) for title in ("Mean", "Variance")]
    assert rates == pytest.approx([1, 2], rel=0.15)
    assert max(values(shown["Consistency check"])) < 1
    assert values(shown["Cost"], 0)[0] < values(shown["Cost"], 1)[0]
    assert 2**-16 < values(shown["Round-off by level"], 1)[-1] < 2**-9


def test_the_consistency_check_shows_that_few_bits_do_not_telescope():
    problem, options = scalar_problem(initial=0, value="maximum(x)"), {"scheme": 1, "bits": 1}
    run = unreported(bitsde.levels)(problem, levels=(0, 2), samples=100, seed=1, **options)
    assert min(values(panels(run)["Consistency check"])) > 1


def test_cdf_from_python(tmp_path):
    files = {"plot": tmp_path / "p.pdf", "csv": tmp_path / "t.csv"}
    result = bitsde.cdf("ou", interval=(0, 3), eps=0.05, seed=1, backend="float", **files)
    table = [(float(r["point"]), float(r["cdf"]), float(r["density"])) for r in rows(files["csv"])]
    assert table == [*zip(result.points, result.cdf, result.density, strict=True)]
    assert files["plot"].read_bytes().startswith(b"%PDF")


@pytest.mark.filterwarnings("error")
def test_one_sample_of_a_constant_can_be_drawn(tmp_path):
    problem = scalar_problem(initial=0, diffusion="0")
    bitsde.levels(problem, levels=(0, 0), samples=1, plot=tmp_path / "p.svg")
    assert ElementTree.parse(tmp_path / "p.svg").getroot().tag.endswith("svg")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--plot p.jpg", "must end in .png or .pdf or .svg"),
        ("--report p.toml", "must end in .html"),
        ("--csv .", "is a folder"),
        ("--csv p.toml/t.csv", "cannot make the folder"),
        (f"--csv {'x' * 300}", "cannot write"),
        ("--csv ./p.toml", "would overwrite the problem"),
        ("--plot a.svg --csv a.svg", "would overwrite --plot"),
    ],
)
def test_paths_are_checked_before_the_run(capsys, tmp_path, monkeypatch, flags, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "p.toml").write_text("never read")
    outcome = command(capsys, "estimate", "p.toml", "--eps", 1, *flags.split())
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
    assert [each.read_text() for each in tmp_path.iterdir()] == ["never read"]


def test_a_full_disk_does_not_lose_the_result(capsys):
    outcome = command(capsys, *LEVELS, "--json", "--csv", "/dev/full")
    assert (outcome.status, len(outcome.json["levels"])) == (1, 3)
    assert "cannot write /dev/full" in outcome.err


def test_a_table_does_not_load_matplotlib(tmp_path):
    arguments = [*map(str, LEVELS), "--csv", str(tmp_path / "t.csv")]
    script = f"import sys, bitsde.cli; bitsde.cli.main({arguments})"
    script += "; sys.exit('matplotlib' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)
    assert [each["level"] for each in rows(tmp_path / "t.csv")] == ["0", "1", "2"]


def test_the_plots_are_of_the_precision_that_the_run_took():
    problem = scalar_problem(initial=100, drift="1e-3 * x", diffusion="1e-6 * x")
    run = unreported(bitsde.estimate)(problem, eps=2e-8, max_steps=3e7, seed=1)
    assert any("--precision 24" in warning for warning in run.result.warnings)
    shown, taken, asked = (
        values(panels(Run(run.result, each))["Round-off by level"], curve=1)
        for each in (run.design, design(problem, precision=24), design(problem))
    )
    assert shown == taken != asked


def test_a_report_is_of_the_problem_as_it_was_when_the_run_began(tmp_path):
    (problem := tmp_path / "p.toml").write_text(problem_text())
    bitsde.levels(
        problem,
        levels=(0, 1),
        samples=10,
        plot=tmp_path / "p.svg",
        progress=lambda *_: problem.write_text("edited meanwhile"),
    )
    assert ElementTree.parse(tmp_path / "p.svg").getroot().tag.endswith("svg")


def test_the_rates_come_from_the_levels_that_count(tmp_path):
    """Two steps are too few for this variance, so the means and variances rise up to level 2."""
    bitsde.estimate(
        "heston", eps=0.02, auto=True, seed=1, backend="float", report=tmp_path / "r.html"
    )
    text = re.sub("<[^>]*>", " ", (tmp_path / "r.html").read_text())
    assert re.search(r"the decay of the means\s+(not fitted|\d)", text)
    assert 1.5 < float(re.search(r"of the variances\s+(\S+)", text)[1]) < 2.5
