import numpy as np
import pytest

from experiments.harness.paths import results_folder
from experiments.refined.cohorts import VARIATIONS, Truth, lifelike_cohort, null_cohort
from experiments.refined.figures import power_plot
from experiments.refined.real import load_test_set, plant_subgroups
from experiments.refined.study import load_fits, plan
from experiments.refined.tables import ablation
from experiments.refined.trials import SiteSample, Trial, score
from experiments.refined.variants import Finding, ablated, refined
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
    row = score(lambda _: Finding(truth.labels, truth.graphs, truth.graphs.std(axis=0) > 0), trial)
    assert [row[name] for name in ("arand", "tpr", "fdr", "difference_tpr", "difference_fdr")] == [
        1,
        1,
        0,
        1,
        0,
    ]
    assert "could not convert" in score(lambda _: float("no"), trial)["status"]


def test_an_ablation_takes_effect_and_is_undone():
    sample = SiteSample(Trial("weak", "", 0).draw().series, 3)
    before = refined(sample)
    assert not np.array_equal(ablated(sample, "prewhitening").graphs, before.graphs)
    assert np.array_equal(refined(sample).graphs, before.graphs)


def test_the_committed_fits_are_the_whole_plan_and_give_the_committed_table():
    fits, placeholder = load_fits(), Truth([], np.zeros(0))
    planned = {(*trial[:3], name) for name, trials in plan(200, placeholder).items() for trial in trials}
    assert set(zip(fits.test, fits.setting, fits.replication, fits.method, strict=True)) == planned
    committed = (results_folder() / "tables" / "refined_ablation.md").read_text(encoding="utf-8")
    assert ablation(fits).markdown() == committed
    assert len(power_plot(fits).axes) == 3


def test_the_sites_of_real_scans_are_found(adhd200):
    real = load_test_set(adhd200)
    assert {scan.shape for scan in real.series} == {(120, 116)}
    assert score(refined, Trial("sites", "", 0, real))["arand"] >= 0.75
