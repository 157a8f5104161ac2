import subprocess
import sys

import pytest

import bitsde
from support import command


def test_estimate_prints_the_table_the_correction_and_the_exact_value(capsys):
    outcome = command(capsys, "estimate", "ou", "--eps", "1e-2", "--seed", 1)
    value = bitsde.estimate("ou", eps=1e-2, seed=1).value
    assert (outcome.status, outcome.err) == (0, "")
    for text in ("seed 1", "variance", "round-off correction", f"{value:.5f}", "1.63212"):
        assert text in outcome.out


def test_estimate_json(capsys):
    result = command(capsys, "estimate", "ou", "--eps", "1e-2", "--set", "theta=2.5", "--json").json
    keys = "value rmse standard_error bias roundoff converged overflows random_bits levels seed"
    assert set(keys.split()) <= set(result)
    assert {"correction", "standard_error"} <= set(result["roundoff"])
    assert result["exact"] is None
    means = sum(level["mean"] for level in result["levels"])
    assert result["value"] == pytest.approx(means + result["roundoff"]["correction"])


def test_levels_json(capsys):
    arguments = ("levels", "ou", "--levels", "0:2", "--samples", "1e5", "--seed", 1, "--json")
    result = command(capsys, *arguments).json
    first = result["levels"][0]
    assert [level["bits_per_sample"] for level in result["levels"]] == [2, 6, 14]
    assert first["mean"] == first["sum"] / 2 ** result["fraction_bits"] / 100_000
    assert first["kurtosis"] == pytest.approx(1.735, abs=0.02)  # of four equally likely values


def test_verilog(capsys, tmp_path):
    file, *_ = command(capsys, "verilog", "ou", "-o", tmp_path / "new", "--json").json["files"]
    subprocess.run(["iverilog", "-g2005", "-o", tmp_path / "out", file], check=True)


def test_bits_end_quietly_when_the_reader_does():
    line = f'"{sys.executable}" -m bitsde bits --seed 4 --bytes 1e12 | head -c 10'
    result = subprocess.run(line, shell=True, capture_output=True, check=True)
    assert (result.stdout, result.stderr) == (bitsde.bits(seed=4, count=10), b"")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("estimate gbm-mx --eps 1", "did you mean 'gbm-max'"),
        ("estimate missing.toml --eps 1", "missing.toml: there is no such file"),
        ("estimate . --eps 1", "cannot be read"),
        ("estimate ou", "--eps"),
        ("estimate ou --eps 0", "--eps must be a positive number"),
        ("estimate ou --eps nan", "--eps must be a positive number"),
        ("estimate ou --eps 0,01", "use a decimal point"),
        ("estimate ou --eps 1 --seed -1", "--seed must be"),
        ("estimate ou --eps 1 --scheme 3", "--scheme must be"),
        ("estimate ou --eps 1 --scheme normal --backend twin", "float alone"),
        ("estimate ou --eps 1 --backend twim", "did you mean 'twin'"),
        ("estimate ou --eps 1 --set sigm=1", "did you mean 'sigma'"),
        ("estimate ou --eps 1 --set sigma", "expected NAME=VALUE"),
        ("estimate ou --eps 1 --set sigma=inf", "finite"),
        ("estimate ou --eps 1 --max-level 21", "--max-level must be"),
        ("estimate ou --eps 1 --workers 0", "--workers must be"),
        ("estimate ou --eps 1 --waves", "--waves needs"),
        ("levels ou --levels 3:1 --samples 5", "--levels"),
        ("levels ou --levels 0:1 --samples 0", "--samples must be"),
        ("verify ou --sim vcs", "unknown --sim"),
        ("verify ou --scheme normal", "no core"),
        ("verilog ou -o /dev/null/folder", "cannot make the folder"),
        ("bits --seed 1 --bytes -1", "--bytes must be"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(capsys, line, message):
    outcome = command(capsys, *line.split())
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


def test_an_accuracy_out_of_reach_gets_the_best_result_and_status_3(capsys):
    outcome = command(capsys, "estimate", "ou", "--eps", "1e-9", "--seed", 1, "--json")
    result = outcome.json
    assert (outcome.status, result["converged"]) == (3, False)
    assert "out of reach" in outcome.err
    assert abs(result["value"] - result["exact"]) < 4 * result["rmse"] < 4e-3


def test_a_missing_simulator_is_a_clear_failure(capsys, monkeypatch):
    monkeypatch.setenv("PATH", "")
    outcome = command(capsys, "verify", "ou", "--sim", "icarus")
    assert outcome.status == 1
    assert "apt-get install iverilog" in outcome.err


def test_importing_loads_no_hardware_tools():
    heavy = {"amaranth", "cocotb", "matplotlib"}
    check = f"import sys, bitsde.cli; sys.exit(len({heavy} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
