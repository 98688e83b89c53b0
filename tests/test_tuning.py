import numpy as np
import pytest

from scehg import ScehgWarning, SPRclust, grids, simulate_cohort, stability, tuning
from scehg.connectivity import estimate_connectivity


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
    shared = stability.comembership(stability.as_runs(20, subsamples, labelings))
    found = stability.concordance(labels, shared, 0.2)
    assert found == pytest.approx(loop_concordance(labels, subsamples, labelings, 0.2))


def test_feature_concordance_by_hand():
    labels = np.array([0, 0, 1, 1, 2, 2])
    selected = np.array([[1, 1, 0, 0], [0, 0, 1, 0], [1, 1, 1, 1]], dtype=bool)  # the full graph is left out
    subsamples = [np.array([0, 2]), np.array([1, 4]), np.array([0, 1, 2, 3])]
    labelings = [np.array([1, 0]), np.array([0, 1]), np.arange(4)]  # the third has too many clusters
    selections = [[[0, 0, 1, 1], [1, 1, 0, 0]], [[1, 0, 0, 0], [0, 0, 0, 0]], np.ones((4, 4))]
    selections = [np.array(rows, dtype=bool) for rows in selections]
    score = stability.feature_concordance(labels, selected, subsamples, labelings, selections)
    # The second cluster is in one of the two subsamples that count, so no feature of it recurs in over half.
    assert score == pytest.approx(((3 / 4 + 1 - 1) + (1 / 2 + 5 / 6 - 1)) / 2)
    assert np.isnan(
        stability.feature_concordance(labels, selected, subsamples[2:], labelings[2:], selections[2:])
    )


def test_splitting_off_a_subject_cannot_lift_the_feature_concordance():
    """Its own features recur only where it is drawn: in two of five subsamples, here."""
    labels, selected = np.array([0, 0, 0, 1, 1, 1, 2]), np.eye(3, 4, dtype=bool)
    subsamples = [np.array(members) for members in ([0, 3, 6], [1, 4, 6], [0, 1, 3], [2, 4, 5], [1, 2, 5])]
    labelings = [labels[members] for members in subsamples]
    selections = [selected[: own.max() + 1] for own in labelings]
    score = stability.feature_concordance(labels, selected, subsamples, labelings, selections)
    assert score == pytest.approx((1 + 1 + 2 / 5) / 3)


def test_a_feature_needs_more_than_half_of_a_cluster():
    centroids = np.array([[1, 1, 0], [1, 1, 0], [1, 0, 0], [0, 0, 0.0]])
    assert stability.selected_features(centroids, np.zeros(4, int)).tolist() == [[True, False, False]]


CANDIDATES = [  # the clusters' sizes, whether every feature is selected, and the two scores
    ([30], False, np.nan, np.nan),
    ([10, 10, 10], True, 1.0, np.nan),
    ([12, 11] + [1] * 7, False, 1.0, 0.1),  # its clusters recur, and its edges do not
    ([10, 10, 10], False, 0.95, 0.5),
    ([10, 10, 10], False, 0.9, 0.6),
    ([10, 10, 10], False, 0.7, 0.8),
    ([15, 15], False, 0.55, 0.98),
    ([10, 10, 10], False, 0.1, 0.1),
]


@pytest.mark.parametrize(
    ("n_clusters", "criterion", "weight", "winner"),
    [
        (None, "top", 0.5, 4),
        (4, "top", 0.5, 2),
        (None, "sum", 0.5, 6),
        (None, "sum", 0.85, 3),
        (None, "geometric", 0.5, 5),
    ],
)
def test_choice(n_clusters, criterion, weight, winner):
    candidates = [
        tuning.Candidate(None, np.repeat(range(len(sizes)), sizes), np.full((len(sizes), 4), dense), True)
        for sizes, dense, *_ in CANDIDATES
    ]
    admissible, competes = tuning.screen(candidates, n_clusters)
    scores = np.array([row[2:] for row in CANDIDATES])[competes]
    assert np.flatnonzero(competes)[tuning.choose(*scores.T, criterion, 0.4, weight)] == winner
    assert list(admissible) == [False, False] + [True] * 6


@pytest.mark.parametrize(
    ("loss", "best", "tried"),
    [
        (lambda x: abs(np.log(x / 16)), 16, (1, 32)),
        (lambda x: abs(np.log(x / 0.5)), 0.5, (0.25, 4)),
        (lambda x: -x, 128, (1, 128)),  # a natural end
        (lambda x: x, 1 / 16, (1 / 16, 4)),
        (lambda x: max(8 - x, 0), 8, (1, 16)),  # a plateau is not followed
        (lambda x: 0, 2, (1, 4)),
    ],
)
def test_a_grid_grows_until_it_holds_the_choice(loss, best, tried):
    seen = set()

    def choose(grid):
        seen.update(point[0] for point in grid)
        return min(grid, key=lambda point: loss(point[0]) - point[1])

    axes = {"free": grids.Axis.geometric([1, 2, 4], (0.1, 100)), "given": grids.Axis([1, 2])}
    assert grids.search(axes, choose) == ((best, 2), {"free": 0, "given": 1})
    assert (min(seen), max(seen)) == tried


def test_far_values_lead_past_a_local_optimum():
    losses = {1: 2, 2: 1, 4: 2, 8: 0, 16: -1, 32: 3}
    axis = grids.Axis([1, 2, 4], [8, 16, 32], far_values=[8])
    assert grids.search({"x": axis}, lambda grid: min(grid, key=lambda point: losses[point[0]]))[0] == (16,)


def test_the_default_grid_does_not_bind_and_one_that_does_warns():
    X = estimate_connectivity(simulate_cohort(random_state=3).series).features
    with pytest.warns(ScehgWarning) as caught:
        narrow = SPRclust(extend_grid=False).fit(X)
    assert any("lambda1" in str(w.message) and "highest" in str(w.message) for w in caught)
    assert narrow.on_edge_["lambda1"] == 1
    assert list(narrow.tuning_.iloc[:, :3].itertuples(index=False)) == grids.default_grid(X)
    wide = SPRclust(guard=False).fit(X)
    assert wide.penalties_.lambda1 > narrow.penalties_.lambda1
    for name, value in wide.penalties_._asdict().items():
        assert wide.tuning_[name].min() < value < wide.tuning_[name].max()
        assert wide.on_edge_[name] == 0


def blobs(sizes):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    return 3 * np.eye(8)[labels] + 0.1 * np.random.default_rng(0).normal(size=(len(labels), 8)), labels


def test_a_users_grid_is_scored_whole():
    X, labels = blobs([12, 8])
    with pytest.warns(ScehgWarning, match="of its grid"):
        fit = SPRclust(lambda1=0.1, lambda2=[0.001, 0.5], tau=(1, 2, 99)).fit(X)
    assert fit.on_edge_ == {"lambda1": 0, "lambda2": 1, "tau": -1}
    assert fit.tuning_[["lambda2", "tau"]].to_numpy().tolist() == [
        [a, b] for a in (0.001, 0.5) for b in (1, 2, 99)
    ]
    assert list(fit.tuning_.n_clusters[3:]) == [2, 2, 1]
    assert list(fit.tuning_.feature_concordance.notna()[3:]) == [True, True, False]
    assert (fit.penalties_.lambda2, fit.stable_) == (0.5, True)
    np.testing.assert_array_equal(fit.labels_, labels)


def test_the_default_grid_follows_the_units():
    X = blobs([12, 8])[0]
    np.testing.assert_allclose(grids.default_grid(1e3 * X), np.multiply(1e3, grids.default_grid(X)))


def test_n_clusters_pools_the_rest_or_places_strays():
    X, labels = blobs([10, 7, 6, 1])
    pooled = SPRclust(0.1, 0.5, 1.0, n_clusters=2).fit(X)
    np.testing.assert_array_equal(pooled.fused_labels_, labels)
    np.testing.assert_array_equal(pooled.labels_, labels == 0)  # the pool is now the largest
    X[-1, 0] = 1
    np.testing.assert_array_equal(SPRclust(0.1, 0.5, 1.0, n_clusters=3).fit(X).labels_, labels % 3)
    with pytest.warns(UserWarning, match="n_clusters=5 .* fused into 4"):
        SPRclust(0.1, 0.5, 1.0, n_clusters=5).fit(X)


def test_the_grid_of_lambda1_is_in_units_of_one_features_noise():
    X = np.random.default_rng(0).normal(scale=0.3, size=(40, 2000))
    assert grids.default_axes(X)["lambda1"].values == pytest.approx([0.075, 0.15, 0.3], rel=0.05)
