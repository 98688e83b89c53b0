import numpy as np
import pytest

from experiments.harness.paths import results_folder
from experiments.refined import plan, planting
from experiments.refined.ablation import BASE, VARIANTS, ablate
from experiments.refined.cohorts import VARIATIONS, Truth, lifelike_cohort, null_cohort
from experiments.refined.figures import MAPS, map_plot
from experiments.refined.other_methods import pca_kmeans
from experiments.refined.real import Folders, load_real
from experiments.refined.scenarios import ON_THE_MAP, SCENARIOS, WITH_SUBGROUPS
from experiments.refined.study import RANDOM_STATE, load_fits, trials_of
from experiments.refined.tables import study_tables
from experiments.refined.trials import RefinedResult, Trial, refined, score
from scehg.core.arrays import partial_correlations

SIMULATED = [name for name, scenario in ON_THE_MAP.items() if scenario.pick is None]


@pytest.fixture(scope="module")
def real(adhd200, real_data):
    return load_real(Folders(adhd200, *map(real_data, ("ABIDE", "PROPOFOL", "SLEEP"))))


def arands(scenario, sizes, real=None):
    """Return RefinedSCEHG's adjusted Rand index at each size, on a seed that the study does not use."""
    trials = [Trial(scenario, *size, 0, 0).picked(real or {}) for size in sizes]
    return [score(refined, trial)["arand"] for trial in trials]


@pytest.mark.parametrize("variation", [None, *VARIATIONS[:4]])
def test_cohorts_have_the_graphs_that_they_claim(variation):
    rng = np.random.default_rng(0)
    truth = lifelike_cohort(rng) if variation is None else null_cohort(rng, variation)
    members = [truth.series[index] for index in np.flatnonzero(truth.labels == 0)]
    strengths = partial_correlations(np.linalg.inv([np.corrcoef(scan.T) for scan in members])).mean(axis=0)
    assert ((np.abs(strengths) > 0.07) == truth.graphs[0]).mean() > 0.99
    assert len({len(scan) for scan in members}) > 1


@pytest.mark.parametrize(("signal", "n_edges"), [(planting.FEW, 10), (planting.ALL, 190)])
def test_planting_changes_half_of_the_subjects_by_as_much_in_few_edges_as_in_all(signal, n_edges):
    rng = np.random.default_rng(0)
    noise = Truth(list(rng.standard_normal((4, 100_000, 20))), np.zeros(4))
    planted = planting.subgroups(noise, rng, signal, 0.5)
    edges = np.array([np.triu(np.corrcoef(scan.T), 1) for scan in planted.series])
    assert planted.labels.sum() == 2
    assert (np.abs(edges) > 0.016).sum(axis=(1, 2)) == pytest.approx(n_edges * planted.labels, rel=0.1)
    assert np.linalg.norm(edges, axis=(1, 2)) == pytest.approx(0.5 * planted.labels, abs=0.05)


@pytest.mark.parametrize("scenario", [name for name in SIMULATED if "overlap" not in name])
def test_a_slice_of_the_map(scenario):
    assert np.mean(arands(scenario, [(60, 4), (60, 8), (60, 30), (150, 8), (150, 30)])) >= 0.8


def test_a_slice_of_the_map_on_real_scans(real):
    assert np.mean(arands("Real: few edges differ", [(60, 30), (60, 116), (150, 116)], real)) >= 0.9
    assert np.mean(arands("Real: uneven across scanners", [(150, 30), (150, 116)], real)) >= 0.9
    assert arands("Real: one scanner", [(80, 30), (80, 116), (150, 116)], real) == [1, 1, 1]
    assert arands("All of ABIDE", [(0, 0)], real)[0] >= 0.92


def test_the_truth_scores_perfectly_and_a_refusal_is_kept():
    trial = Trial("Lifelike clusters", 0, 0, 0, 0)
    truth = trial.draw()
    row = score(lambda _: RefinedResult(truth.labels, truth.graphs, truth.graphs.std(axis=0) > 0, {}), trial)
    assert [row[name] for name in ("arand", "tpr", "difference_tpr")] == [1, 1, 1]
    assert row["fdr"] == row["difference_fdr"] == 0
    assert "could not convert" in score(lambda _: float("no"), trial)["status"]


def test_the_components_peer_takes_fewer_subjects_than_it_has_components():
    assert score(pca_kmeans, Trial("Two subgroups, few edges differ", 12, 8, 0, 0))["status"] == "ok"


def test_an_ablation_takes_effect_and_is_undone():
    trial = Trial("3 to 10 subgroups", 60, 30, 0, 0)
    scores = ablate(trial)
    assert scores["No merging"] < 0.8 < scores[BASE] and set(VARIANTS) < set(scores)
    assert ablate(trial) == scores


def test_the_committed_fits_are_the_whole_plan_and_give_the_committed_tables():
    fits = load_fits()
    simulated = [cell for cell in plan.cells(200) if SCENARIOS[cell.scenario].pick is None]
    stored = fits.groupby(["part", "scenario", "n_subjects", "n_regions", "method"]).size()
    assert [stored[*cell[:4], cell.method] for cell in simulated] == [cell.n_draws for cell in simulated]
    for name, table in study_tables().items():
        assert table.markdown() == (results_folder() / "tables" / f"{name}.md").read_text(encoding="utf-8")
    titles = [panel.get_title() for panel in map_plot(fits, next(iter(MAPS))).axes]
    assert titles[:-1] == list(WITH_SUBGROUPS)


def test_no_planned_fit_of_real_scans_is_missing(real):
    fits = load_fits()
    for name in "Real: 2 to 9 scanners", "Real: 10% from another scanner":
        cells = [cell for cell in plan.cells(200) if cell.scenario == name]
        assert len(trials_of(cells, real, RANDOM_STATE)) == (fits.scenario == name).sum()
