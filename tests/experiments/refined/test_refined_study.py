import numpy as np
import pytest

from experiments.harness.paths import results_folder
from experiments.refined.ablation import BASE, ablate
from experiments.refined.cohorts import VARIATIONS, Truth, lifelike_cohort, null_cohort
from experiments.refined.figures import power_plot
from experiments.refined.real import Folders, load_real, load_test_set, plant_subgroups, real_cohorts
from experiments.refined.study import load_fits, plan
from experiments.refined.tables import ablation
from experiments.refined.trials import Trial, score
from experiments.refined.variants import Finding, refined
from scehg.core.arrays import partial_correlations


@pytest.mark.parametrize("variation", [None, *VARIATIONS[:4]])
def test_cohorts_have_the_graphs_that_they_claim(variation):
    rng = np.random.default_rng(0)
    truth = lifelike_cohort(rng) if variation is None else null_cohort(rng, variation)
    members = [truth.series[index] for index in np.flatnonzero(truth.labels == 0)]
    strengths = partial_correlations(np.linalg.inv([np.corrcoef(scan.T) for scan in members])).mean(axis=0)
    assert ((np.abs(strengths) > 0.07) == truth.graphs[0]).mean() > 0.99
    assert len({len(scan) for scan in members}) > 1


def test_planting_adds_ten_edges_to_half_of_the_subjects():
    rng = np.random.default_rng(0)
    planted = plant_subgroups(Truth(list(rng.standard_normal((4, 2000, 30))), np.zeros(4)), 0.5, rng)
    edges = [np.sum(np.triu(np.corrcoef(scan.T), 1) > 0.2) for scan in planted.series]
    assert planted.labels.sum() == 2 and edges == list(10 * planted.labels)


def test_the_truth_scores_perfectly_and_a_refusal_is_kept():
    trial = Trial("lifelike", "1", 0)
    truth = trial.draw()
    row = score(
        lambda _: Finding(truth.labels, truth.graphs, truth.graphs.std(axis=0) > 0, 0.0, "clear"), trial
    )
    assert [row[name] for name in ("arand", "tpr", "fdr", "difference_tpr", "difference_fdr")] == [
        1,
        1,
        0,
        1,
        0,
    ]
    assert "could not convert" in score(lambda _: float("no"), trial)["status"]


def test_an_ablation_takes_effect_and_is_undone():
    trial = Trial("weak", "", 0)
    scores = ablate(trial)
    assert scores["MIN_SEPARATION × 2"] == 0 < scores[BASE]
    assert ablate(trial) == scores


def test_the_committed_fits_are_the_whole_plan_and_give_the_committed_table():
    scan = np.zeros((1, 1))
    real = {name: Truth([scan] * 90, np.arange(90) % 9) for name in Folders._fields}
    fits, planned = load_fits(), plan(200, real)
    planned = {(*trial[:3], name) for name, trials in planned.items() for trial in trials}
    assert set(zip(fits.test, fits.setting, fits.replication, fits.method, strict=True)) == planned
    committed = (results_folder() / "tables" / "refined_ablation.md").read_text(encoding="utf-8")
    assert ablation().markdown() == committed
    assert len(power_plot(fits).axes) == 3


def test_the_sites_of_real_scans_are_found(adhd200):
    real = load_test_set(adhd200)
    assert {scan.shape for scan in real.series} == {(120, 116)}
    assert score(refined, Trial("sites", "", 0, real))["arand"] >= 0.75


def test_abides_scanners_are_found_and_a_long_tail_is_no_subgroup(real_data):
    real = load_real(Folders(abide=real_data("ABIDE")))
    cohorts = {(test, setting): truth for test, setting, truth in real_cohorts(real, 0, None)}
    for key, least in {
        ("scanners", "all"): 0.92,
        ("one scanner", "UCLA"): 1,
        ("one scanner", "NYU"): 1,
    }.items():
        assert score(refined, Trial(*key, 0, cohorts[key]))["arand"] >= least, key
