"""Test running methods on the paper's simulated settings."""

import numpy as np
import pandas as pd
import pytest

from experiments.baselines.scan import scan_subjects
from experiments.compare.columns import COLUMNS
from experiments.compare.scoring import differing_scores
from experiments.harness.sources import dependencies
from experiments.simulation.methods import BASELINE, METHODS
from experiments.simulation.methods.paper import fit_scehg
from experiments.simulation.runner import plan, run
from scehg import InputError, simulate_cohort, use_scheduler

CHEAP = {"SCAN-subjects": scan_subjects}


def singular(sample):
    return np.linalg.inv(np.zeros((2, 2)))


def small_plan(replications=2):
    return plan(replications, scenarios=[1, 4], sizes=[(10, 10)], random_state=0)


def test_each_method_is_keyed_by_its_own_code_alone():
    used = {
        name: dependencies(["experiments.compare.scoring", getattr(method, "func", method).__module__])
        for name, method in METHODS.items()
    }
    assert {"scehg.fusion", "scehg._fast.glasso", "scehg.scores"} <= used["SCEHG"]
    assert not any("scehg.simulate" in own for own in used.values())  # so a new kind of graph refits nothing
    assert "experiments.baselines.kmeans" in used["SKM"] - used["SCEHG"]
    assert [name for name in used if any("refined" in module for module in used[name])] == ["RefinedSCEHG"]
    assert not [m for m in set().union(*used.values()) if m.split(".")[1] in ("plots", "report", "cli", "io")]


def test_the_public_scans_failures_are_rows_without_a_warning(tmp_path, recwarn):
    rows = run(small_plan(1), {"SCAN-public [open]": singular}, tmp_path)
    assert set(rows["status"]) == {"LinAlgError: Singular matrix"} and not recwarn
    assert len(rows) == 6 and rows["arand"].isna().all()


def test_closures_do_not_share_their_fits(tmp_path):
    variants = {
        str(value): (lambda v: lambda sample: fit_scehg(sample, lambda1=v))(value) for value in (0.01, 0.2)
    }
    first, second = (run(small_plan(1), variants, tmp_path).groupby("method").fdr.mean() for _ in range(2))
    assert first.equals(second) and first["0.01"] > first["0.2"] + 0.3


def test_the_union_of_the_true_graphs_scores_well_except_on_the_edges_that_differ(tmp_path):
    rows = run(plan(1, scenarios=[2], sizes=[(10, 15)]), BASELINE, tmp_path)  # three blocks of ten edges
    expected = {"arand": 0, "tpr": 1, "tnr": 75 / 85, "fdr": 1 / 3, "differing_tpr": 0, "differing_tnr": 1}
    assert rows[list(expected)].mean().to_dict() == pytest.approx(expected, abs=1e-6)


def test_merging_two_clusters_loses_the_edges_that_tell_them_apart():
    truth = simulate_cohort(n_regions=15, random_state=0)
    renamed = differing_scores(truth, 2 - truth.labels, truth.graphs[::-1])
    assert renamed == [{"differing_tpr": 1, "differing_tnr": 1, "differing_fdr": 0}] * 3
    merged = np.array([truth.graphs[0] | truth.graphs[1], truth.graphs[2]])
    scores = differing_scores(truth, truth.labels // 2, merged)
    assert [own["differing_tpr"] for own in scores] == [0.5, 0.5, 0]


def test_the_numbers_do_not_depend_on_the_workers_or_the_other_draws(tmp_path, dask_cluster):
    alone = run(small_plan(3), CHEAP, tmp_path / "alone")[COLUMNS].query("replication < 2")
    local = run(small_plan(), CHEAP, tmp_path / "local", n_jobs=2)[COLUMNS]
    with use_scheduler(dask_cluster.address):
        remote = run(small_plan(), CHEAP, tmp_path / "remote")[COLUMNS]
    pd.testing.assert_frame_equal(local, alone.reset_index(drop=True), check_exact=True)
    pd.testing.assert_frame_equal(local, remote, check_exact=True)
    assert local["tnr"].nunique() > 3
    assert len(list((tmp_path / "remote").rglob("*.pickle"))) == 4


@pytest.mark.parametrize("settings", [{"replications": 0}, {"design": "easy"}, {"scenarios": [5]}])
def test_a_bad_plan_is_refused(settings):
    with pytest.raises(InputError, match=next(iter(settings))[:6]):
        plan(**{"replications": 1} | settings)
