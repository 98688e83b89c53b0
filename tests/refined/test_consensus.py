"""Test the consensus of the searches on subsamples, and what the estimator reports about it."""

from itertools import combinations

import numpy as np
import pytest

from experiments.refined.trials import Trial
from scehg import RefinedSCEHG, simulate_cohort
from scehg.covariates import Groups
from scehg.refined.clustering import cluster
from scehg.refined.consensus import consensus, recurrence, search_subsamples, stability
from scehg.refined.space import WeightedKernel
from scehg.stability import comembership

pytestmark = pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")


def kernel_of(points):
    return WeightedKernel(np.ones(points.shape[1]), points @ points.T, Groups.independent(len(points)))


def runs_that_separate(labels, share):
    """Return twenty runs, of which a `share` find these clusters and the others find one cluster."""
    return np.array([labels * (run < 20 * share) for run in range(20)])


def test_comembership_counts_the_runs_that_had_both_subjects():
    runs = np.random.default_rng(0).integers(-1, 3, (30, 7))
    shares = comembership(runs)
    for a, b in combinations(range(7), 2):
        both = runs[(runs[:, a] >= 0) & (runs[:, b] >= 0)]
        assert shares[a, b] == shares[b, a] == pytest.approx(np.mean(both[:, a] == both[:, b]))


@pytest.mark.parametrize(("share", "n_clusters"), [(0.3, 1), (0.55, 1), (0.65, 2), (1, 2)])
def test_only_clusters_that_most_runs_keep_apart_are_reported(share, n_clusters):
    labels = np.arange(12) // 7
    runs = runs_that_separate(labels, share)
    assert consensus(comembership(runs), kernel_of(np.eye(12)), 3).max() + 1 == n_clusters
    assert recurrence(comembership(runs), labels)[0, 1] == pytest.approx(share)
    assert stability(runs, labels) == pytest.approx(np.full(12, share))


def test_a_subjects_stability_counts_only_the_runs_that_had_it():
    runs = np.array([[0, 0, 0, 1, 1, -1], [-1, 0, 0, 1, 1, 1], [0, 0, 1, 1, 1, 1]])
    assert stability(runs, np.arange(6) // 3) == pytest.approx([1, 1, 2 / 3, 1, 1, 1])


def test_fragments_that_no_run_joined_go_where_their_data_lie():
    points = np.repeat(np.eye(3), [8, 6, 6], axis=0)
    fragments = np.repeat(range(4), [8, 6, 3, 3])
    labels = consensus(comembership(fragments[None]), kernel_of(points - points.mean(axis=0)), 5)
    assert np.array_equal(labels[:, None] == labels, points @ points.T)


def test_runs_leave_everyone_out_equally_often_and_stop_when_they_agree():
    groups, rng = Groups(np.arange(40) // 2), np.random.default_rng(0)
    assert len(search_subsamples(lambda drawn: drawn % 2, groups)) == 5
    runs = search_subsamples(lambda drawn: rng.integers(2, size=len(drawn)), groups)
    assert len(runs) == 20 and set((runs < 0).sum(axis=0)) == {4}
    assert np.array_equal(runs[:, ::2] < 0, runs[:, 1::2] < 0)


def test_clear_needs_a_high_recurrence_and_the_gaps_name_the_final_clusters():
    seen = set()
    for seed in range(25):
        points = np.random.default_rng(seed).standard_normal((40, 20))
        points[:15, :4] += 2.3
        found = cluster(points, np.ones((40, 1)), None, 0.05)
        if found.gaps:
            [gap], [scores] = found.gaps, found.gap_scores.T
            assert (found.evidence == "clear") == (gap.is_clear() and found.recurrence >= 0.8)
            assert gap.pair == (0, 1) and scores[found.labels == 0].mean() < scores[found.labels == 1].mean()
            apart = 1 - found.comembership[np.ix_(found.labels == 0, found.labels == 1)].mean()
            assert found.recurrence == pytest.approx(apart)
            seen.add((found.evidence, found.recurrence >= 0.8))
    assert {("clear", True), ("suggestive", False)} <= seen


def test_one_population_needs_no_runs_and_a_forced_cut_of_it_does_not_recur():
    series = simulate_cohort((40,), random_state=0).series
    free, forced = RefinedSCEHG().fit(series), RefinedSCEHG(2).fit(series)
    assert np.isnan(free.recurrence_) and "subsample" not in set(free.tuning_.search)
    assert forced.recurrence_ == 0 and not forced.stability_.any()


@pytest.mark.parametrize("scenario", ["Three faint clusters", "Uneven across sites", "Among relatives"])
def test_the_order_of_the_subjects_the_threads_and_the_seed_change_nothing(scenario):
    truth = Trial(scenario, 36, 10, 3, 0).draw()

    def fit(order, **settings):
        sites, groups = (None if one is None else one[order] for one in (truth.sites, truth.groups))
        confounds = None if sites is None else {"site": [f"site {site}" for site in sites]}
        return RefinedSCEHG(**settings).fit(
            [truth.series[i] for i in order], confounds=confounds, groups=groups
        )

    order = np.random.default_rng(0).permutation(36)
    first, second = fit(np.arange(36)), fit(order, n_jobs=2, random_state=5)
    assert first.n_clusters_ > 1 and first.evidence_ == second.evidence_ and first.p_value_ == second.p_value_
    assert len(set(zip(first.labels_[order], second.labels_, strict=True))) == first.n_clusters_
    assert first.recurrence_ == second.recurrence_ and np.array_equal(
        first.stability_[order], second.stability_
    )
    assert np.array_equal(first.comembership_[np.ix_(order, order)], second.comembership_)
    assert first.axis_stability_ == pytest.approx(second.axis_stability_, nan_ok=True)
