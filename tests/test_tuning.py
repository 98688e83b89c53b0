import numpy as np
import pandas as pd
import pytest

from scehg import SPRclust, stability, tuning


def loop_concordance(labels, subsamples, labelings, trim):
    """The paper's C, one pair at a time."""
    fits = [
        dict(zip(members, found, strict=True)) for members, found in zip(subsamples, labelings, strict=True)
    ]
    scores = []
    for i in range(len(labels)):
        same, other = [], []
        for j in set(range(len(labels))) - {i}:
            if votes := [fit[i] == fit[j] for fit in fits if i in fit and j in fit]:
                (same if labels[i] == labels[j] else other).append(np.mean(votes))
        if same and other:
            scores.append(np.mean(same) + np.mean(1 - np.array(other)) - 1)
    return np.mean(sorted(scores)[int(trim * len(scores)) :])


@pytest.mark.parametrize("seed", range(5))
def test_concordance_is_the_papers_formula(seed):
    rng = np.random.default_rng(seed)
    labels = np.append(rng.integers(3, size=19), 3)
    subsamples = stability.draw_subsamples(20, 0.5, 5, rng)
    assert [len(set(members)) for members in subsamples] == [10] * 5
    labelings = [np.where(rng.random(10) < 0.3, 0, labels[members]) for members in subsamples]
    found = stability.concordance(labels, stability.comembership(20, subsamples, labelings), 0.2)
    assert found == pytest.approx(loop_concordance(labels, subsamples, labelings, 0.2))


def test_feature_concordance_by_hand():
    labels = np.array([0, 0, 1, 1, 2, 2])
    selected = np.array([[1, 1, 0, 0], [0, 0, 1, 0], [1, 1, 1, 1]], dtype=bool)  # the full graph is left out
    subsamples = [np.array([0, 2]), np.array([1, 4]), np.array([0, 1, 2, 3])]
    labelings = [np.array([1, 0]), np.array([0, 1]), np.arange(4)]  # the third has too many clusters
    selections = [[[0, 0, 1, 1], [1, 1, 0, 0]], [[1, 0, 0, 0], [0, 0, 0, 0]], np.ones((4, 4))]
    selections = [np.array(rows, dtype=bool) for rows in selections]
    score = stability.feature_concordance(labels, selected, subsamples, labelings, selections)
    assert score == pytest.approx(((3 / 4 + 1 - 1) + (1 + 2 / 3 - 1)) / 2)


def test_a_feature_needs_more_than_half_of_a_cluster():
    centroids = np.array([[1, 1, 0], [1, 1, 0], [1, 0, 0], [0, 0, 0.0]])
    assert stability.selected_features(centroids, np.zeros(4, int)).tolist() == [[True, False, False]]


CANDIDATES = pd.DataFrame(
    [
        (1, 1, 30, 0.2, np.nan, np.nan),  # one cluster
        (3, 3, 30, 1.0, 1.0, np.nan),  # every feature selected
        (9, 2, 23, 0.2, 1.0, 0.99),  # stable, thanks to singletons
        (3, 3, 30, 0.2, 0.95, 0.5),
        (3, 3, 30, 0.2, 0.9, 0.6),
        (3, 3, 30, 0.2, 0.7, 0.8),
        (2, 2, 30, 0.2, 0.55, 0.98),
        (3, 3, 30, 0.2, 0.1, 0.1),
    ],
    columns=[
        *("n_clusters", "n_large_clusters", "n_in_large_clusters"),
        *("selected_share", "concordance", "feature_concordance"),
    ],
)


@pytest.mark.parametrize(
    ("guard", "n_clusters", "criterion", "weight", "winner"),
    [
        (False, None, "top", 0.5, 2),
        (True, None, "top", 0.5, 4),
        (True, 2, "top", 0.5, 6),
        (True, None, "sum", 0.5, 6),
        (True, None, "sum", 0.9, 3),
        (True, None, "geometric", 0.5, 5),
    ],
)
def test_choice(guard, n_clusters, criterion, weight, winner):
    scores = tuning.choose(tuning.screen(CANDIDATES, guard, n_clusters), criterion, 0.4, weight)
    assert list(scores.index[scores.chosen]) == [winner]
    assert list(scores.admissible) == [False, False] + [True] * 6


def blobs(sizes):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    return 3 * np.eye(8)[labels] + 0.1 * np.random.default_rng(0).normal(size=(len(labels), 8)), labels


def test_a_users_grid_is_scored_whole():
    X, labels = blobs([12, 8])
    fit = SPRclust(lambda1=0.1, lambda2=[0.001, 0.5], tau=(1, 2, 99)).fit(X)
    assert fit.tuning_[["lambda2", "tau"]].to_numpy().tolist() == [
        [a, b] for a in (0.001, 0.5) for b in (1, 2, 99)
    ]
    assert list(fit.tuning_.n_clusters[3:]) == [2, 2, 1]
    assert list(fit.tuning_.feature_concordance.notna()[3:]) == [True, True, False]
    assert (fit.penalties_.lambda2, fit.stable_) == (0.5, True)
    np.testing.assert_array_equal(fit.labels_, labels)


def test_the_default_grid_follows_the_units():
    X = blobs([12, 8])[0]
    np.testing.assert_allclose(tuning.default_grid(1e3 * X), np.multiply(1e3, tuning.default_grid(X)))


def test_n_clusters_pools_the_rest_or_places_strays():
    X, labels = blobs([10, 7, 6, 1])
    pooled = SPRclust(0.1, 0.5, 1.0, n_clusters=2).fit(X)
    np.testing.assert_array_equal(pooled.fused_labels_, labels)
    np.testing.assert_array_equal(pooled.labels_, labels == 0)  # the pool is now the largest
    X[-1, 0] = 1
    np.testing.assert_array_equal(SPRclust(0.1, 0.5, 1.0, n_clusters=3).fit(X).labels_, labels % 3)
    with pytest.warns(UserWarning, match="n_clusters=5 .* fused into 4"):
        SPRclust(0.1, 0.5, 1.0, n_clusters=5).fit(X)
