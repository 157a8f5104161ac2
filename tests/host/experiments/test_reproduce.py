"""The command on its quickest papers, and the parts that the slower experiments rest on."""

import numpy as np
import pytest

from bitsde.experiments.findings import near
from bitsde.experiments.published_algorithm import published_run
from bitsde.experiments.replication import Runs, Supply, float_sampler
from bitsde.views.curves import Measured
from support import command


@pytest.mark.long
def test_the_error_orders_and_giles_table_are_reproduced(capsys, tmp_path):
    arguments = ("gaussian", "giles", "--seed", 1, "--workers", 1, "-o", tmp_path, "--json")
    outcome = command(capsys, "reproduce", *arguments)
    findings = [each for paper in outcome.json["papers"] for each in paper["findings"]]
    assert len(findings) == 5 + 21
    assert [each["quantity"] for each in findings if not each["agrees"]] == []
    assert (tmp_path / "giles.png").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_paper_is_refused(capsys):
    outcome = command(capsys, "reproduce", "thesys")
    assert outcome.status == 2
    assert "did you mean 'thesis'" in outcome.err


def test_a_finding_agrees_only_if_the_intervals_meet():
    assert near("x", 1, 0.1, Measured(1.2, 0.06)).agrees
    assert not near("x", 1, 0.1, Measured(1.2, 0.05)).agrees
    assert not near("x", 1, 0.1, Measured(0.8)).agrees


def test_errors_propagate_as_they_do_in_samples():
    def formula(a, b):
        return (a / b) ** 0.5 * 3

    a, b = np.random.default_rng(1).normal((4, 9), (0.04, 0.2), (10**5, 2)).T
    result = formula(Measured(4, 0.04), Measured(9, 0.2))
    assert (result.value, result.error) == pytest.approx((2, formula(a, b).std()), rel=0.01)


def test_a_supply_hands_out_each_sample_once():
    supply = Supply(float_sampler("ou", scheme="normal"), seed=1)
    values = np.concatenate([supply.take(8, count) for count in (1, 700, 5000, 3, 900)])
    assert len(set(values)) == len(values) == 6604


@pytest.mark.parametrize("settings", [{}, {"bias_share": 0.5, "logarithmic": True}])
def test_the_published_algorithm_is_about_as_accurate_as_asked(settings):
    sampler = float_sampler("ou", scheme="normal")
    supply = Supply(sampler, seed=2)
    runs = Runs.of(
        sampler.design, 0.02, (published_run(supply, 0.02, **settings) for _ in range(100))
    )
    assert near("RMSE / ε", 1, 0.25, runs.rmse / runs.eps).agrees
