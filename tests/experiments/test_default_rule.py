import pandas as pd
import pytest

from experiments import default_rule
from experiments.harness.records import read_record


def test_a_slice_of_the_study(tmp_path, monkeypatch):
    names = "Five clusters of 10", "One population of 15 to 60", "Real: one scanner, 116 regions"
    monkeypatch.setattr(default_rule, "KINDS", {name: default_rule.KINDS[name] for name in names})
    default_rule.study(tmp_path, replications=2, n_jobs=1)
    table = pd.read_csv(tmp_path / "results/tables/default_rule.csv").set_index(["cohorts", "rule"])
    assert table.draws.tolist() == [1, 1, 7, 7]  # and none of the real scans, which were not given
    assert table.arand[names[0], "ours"] == pytest.approx(1, abs=0.1)
    assert table.stable[names[1], "ours"] < table.stable[names[1], "the paper's"]
    assert not read_record(tmp_path, "default_rule")["full"]
