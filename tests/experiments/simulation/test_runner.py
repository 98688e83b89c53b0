"""The cache and the simulation runner."""

import importlib
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest

from experiments.baselines.scan import scan_subjects
from experiments.harness import cache
from experiments.harness.cache import cached_map, code_key, dependencies
from experiments.simulation.draws import differing_scores
from experiments.simulation.methods import BASELINE, METHODS, Estimate
from experiments.simulation.runner import COLUMNS, plan, run
from scehg import InputError, simulate_cohort, use_scheduler

CALLS = []
CHEAP = {"SCAN-subjects": scan_subjects}


def square(number, stop_at=None):
    if number in (stop_at or ()):
        raise KeyboardInterrupt
    CALLS.append(number)
    return number**2


def one_cluster(sample):
    CALLS.append(sample.random_state)
    if len(CALLS) == 3:
        raise KeyboardInterrupt
    return Estimate(np.zeros(len(sample.series), int), None)


def singular(sample):
    return np.linalg.inv(np.zeros((2, 2)))


def buggy(sample):
    return sample.no_such_thing


@pytest.fixture(autouse=True)
def no_calls_yet():
    CALLS.clear()


def small_plan(replications=2):
    return plan(replications, scenarios=[1, 4], sizes=[(10, 10)], random_state=0)


def test_cached_map_computes_only_what_is_missing_or_damaged(tmp_path):
    assert cached_map(square, [2], tmp_path) == [4]
    next(tmp_path.glob("*/*.pickle")).write_bytes(b"")
    assert cached_map(square, [1, 2], tmp_path) == [1, 4]
    assert cached_map(square, [3, 2, 1], tmp_path) == [9, 4, 1]
    assert CALLS == [2, 1, 2, 3]


def test_other_settings_are_not_reused(tmp_path):
    cached_map(partial(square, stop_at=[7]), [1], tmp_path)
    cached_map(partial(square, stop_at=[8]), [1], tmp_path)
    assert CALLS == [1, 1]


def test_the_key_follows_imported_code_but_not_its_comments(tmp_path, monkeypatch):
    package = tmp_path / "keyed"
    package.mkdir()
    (package / "__init__.py").touch()
    (package / "top.py").write_text("from .helper import SCALE\ndef f(x):\n    return SCALE * x\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(cache, "OUR_PACKAGES", ("keyed",))

    def key(helper):
        (package / "helper.py").write_text(helper)
        cache._tree.cache_clear()
        cache._code.cache_clear()
        return code_key(importlib.import_module("keyed.top").f)

    assert key("SCALE = 2") == key('"""Why."""\n\nSCALE=2  # twice') != key("SCALE = 3")
    for name in ("keyed", "keyed.top", "keyed.helper"):
        del sys.modules[name]


def test_each_method_is_keyed_by_its_own_code_alone():
    used = {
        name: dependencies(["experiments.simulation.draws", getattr(method, "func", method).__module__])
        for name, method in METHODS.items()
    }
    assert {"scehg.fusion", "scehg.solvers.glasso", "scehg.simulate", "scehg.scores"} <= used["SCEHG"]
    assert "experiments.baselines.kmeans" in used["SKM"] - used["SCEHG"]
    assert [name for name in used if any("refined" in module for module in used[name])] == ["RefinedSCEHG"]
    assert not [m for m in set().union(*used.values()) if m.split(".")[1] in ("plots", "report", "cli", "io")]


def test_a_stopped_run_resumes_with_nothing_lost(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        run(small_plan(), {"one": one_cluster}, tmp_path)
    rows = run(small_plan(), {"one": one_cluster, **CHEAP}, tmp_path)
    assert len(CALLS) == 5 and len(set(CALLS)) == 4  # only the interrupted draw is fitted twice
    assert list(rows.columns) == [*COLUMNS, "edge_lambda2", "edge_lambda3", "seconds"]
    assert len(rows) == 4 * 2 * 3
    assert rows.query("method == 'one'")["rand"].tolist() == pytest.approx([135 / 435] * 12, abs=1e-6)


def test_a_failed_fit_is_a_row_and_a_bug_is_an_error(tmp_path):
    rows = run(small_plan(1), {"singular": singular}, tmp_path)
    assert set(rows["status"]) == {"LinAlgError: Singular matrix"}
    assert len(rows) == 6 and rows["arand"].isna().all()
    with pytest.raises(AttributeError):
        run(small_plan(1), {"buggy": buggy}, tmp_path)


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
