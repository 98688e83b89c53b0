"""Test the competing methods against independent answers, such as those of R's sparcl 1.0.4."""

from functools import cache, partial
from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal
from sklearn.metrics import adjusted_rand_score

from experiments.baselines import prclust, s4, scan, scan_public
from experiments.baselines.group_glasso import diagonal_precisions, group_glasso
from experiments.baselines.kmeans import gram_matrix, kmeans
from experiments.baselines.mixture import Mixture, Observations, fit_mixture, line_search, penalty_grids
from experiments.baselines.sparse_kmeans import SparseKMeans
from experiments.harness.paths import ROOT
from experiments.refined.cohorts import lifelike_cohort
from experiments.simulation.methods import METHODS, Sample, select
from scehg import InputError, graph_scores, simulate_cohort
from scehg._fast.fusion import fuse
from scehg.grids import default_grid
from scehg.tuning import Penalties


def within_squares(X, labels):
    return sum(np.sum((X[labels == k] - X[labels == k].mean(axis=0)) ** 2) for k in set(labels))


def three_blobs(rng, noise_features):
    labels = np.repeat(np.arange(3), 10)
    X = rng.normal(size=(30, 6 + noise_features))
    X[:, :6] += 5 * np.repeat(np.eye(3), 2, axis=1)[labels]
    return X, labels


@pytest.mark.parametrize("seed", range(3))
def test_kmeans_finds_the_optimum_of_a_full_search(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(7, 3))
    best = min(within_squares(X, np.array((0, *labels))) for labels in product(range(3), repeat=6))
    assert within_squares(X, kmeans(gram_matrix(X), 3, 30, rng)) == pytest.approx(best)


def test_kmeans_leaves_no_cluster_empty_when_points_coincide():
    assert set(kmeans(np.zeros((6, 6)), 3, 2, np.random.default_rng(0))) == {0, 1, 2}


def test_sparse_kmeans_matches_sparcl(reference):
    case = reference("sparse_kmeans")
    model = SparseKMeans(np.array(case["X"]), case["n_clusters"], 50, np.random.default_rng(0))
    labels, weights = model.fit(np.array([fit["l1_bound"] for fit in case["fits"]]))
    for index, fit in enumerate(case["fits"]):
        assert adjusted_rand_score(fit["labels"], labels[index]) == 1
        np.testing.assert_allclose(weights[index], fit["weights"], atol=1e-3)


def test_s4_finds_k_and_the_informative_features():
    X, truth = three_blobs(np.random.default_rng(0), noise_features=39)
    (labels, selected, *_), _ = s4.S4(X, 0).choose()
    assert adjusted_rand_score(truth, labels) == 1
    assert list(np.flatnonzero(selected)) == list(range(6))


def test_s4_goes_past_its_largest_k_and_says_when_it_may_not():
    truth = np.repeat(np.arange(7), 6)
    centres = 30 * np.eye(7, 20)
    centres[6] = centres[5] + 0.4 * centres[6]  # two lie close, so that six clusters are stable too
    X = centres[truth] + np.random.default_rng(0).normal(size=(42, 20))
    scores = s4.S4(X, 0)
    (fit, on_edge), (bound_fit, bound_edge) = scores.choose(), scores.choose(extend=False)
    assert (bound_fit.labels.max() + 1, bound_edge["K"]) == (6, 1)
    assert fit.labels.max() + 1 > 6 and on_edge["K"] == 0


def test_s4_selects_everything_only_if_dense_bounds_are_kept():
    X = np.random.default_rng(0).normal(size=(30, 20))
    scores = s4.S4(X, 0)
    assert scores.choose(keep_dense=True)[0].selected.all()
    assert not scores.choose()[0].selected.all()


def test_readings_that_share_work_answer_as_they_would_alone():
    series = simulate_cohort(design="package", random_state=0).series
    for name, change in (
        ("SKM", {"keep_dense": True}),
        ("SKM", {"smallest_bound": 3}),
        ("SKM", {"n_subsamples": 5}),
    ):
        shared = Sample(series, 3)
        METHODS[name](shared)
        after, alone = METHODS[name](shared, **change), METHODS[name](Sample(series, 3), **change)
        np.testing.assert_equal(tuple(after), tuple(alone))


def test_s4_concordance_by_hand():
    # The second subsample moves subject 1, who scores 1/4; each of the others scores 3/4.
    subsamples = np.array([[0, 1, 2, 3], [0, 1, 2, 3]])
    relabelled = np.array([[0, 0, 1, 1], [0, 1, 1, 1]])
    assert s4.concordance(np.array([0, 0, 1, 1]), relabelled, subsamples) == (0.75 + 0.25 + 0.75 + 0.75) / 4


def test_s4_concordance_trims_the_least_stable_subject():
    labels = np.repeat([0, 1], 10)
    relabelled = np.array([[1, *labels[1:]]])
    assert s4.concordance(labels, relabelled, np.arange(20)[None]) == 1


@pytest.mark.parametrize(
    ("l2", "l3", "splits"), [(0.02, 0.03, False), (0.0, 0.05, False), (0.06, 0.06, True)]
)
def test_group_glasso_meets_the_optimality_conditions(l2, l3, splits):
    Z = np.random.default_rng(0).normal(size=(3, 8, 10))  # singular covariances
    S, weights = Z.mT @ Z / 8, np.array([0.1, 0.15, 0.25])
    P = group_glasso(S, weights, l2, l3, diagonal_precisions(S), 1e-10)
    gradient = weights[:, None, None] * (S - np.linalg.inv(P))
    lengths, off_diagonal = np.linalg.norm(P, axis=0), ~np.eye(10, dtype=bool)
    assert (np.count_nonzero(lengths, axis=0) == 1).any() == splits
    pull = l2 * np.sign(P) + l3 * P / np.where(lengths > 0, lengths, 1)
    np.testing.assert_allclose((gradient + pull * off_diagonal)[P != 0], 0, atol=1e-7)
    excess = np.maximum(np.abs(gradient) - l2, 0)
    assert np.linalg.norm(excess, axis=0)[lengths == 0].max() <= l3 + 1e-7
    assert excess[(P == 0) & (lengths > 0)].max(initial=0) <= 1e-7


def test_prclust_stability_is_the_adjusted_rand_of_nearest_neighbours():
    X, penalties = three_blobs(np.random.default_rng(0), noise_features=10)[0], Penalties(0, 5, 5)
    tuner, indices = prclust.Tuner(X, 0), []
    for train, test in tuner.splits:
        nearest = np.linalg.norm(X[test, None] - X[train], axis=2).argmin(axis=1)
        predicted = fuse(X[train], *penalties).labels[nearest]
        indices.append(adjusted_rand_score(predicted, fuse(X[test], *penalties).labels))
    assert 0 < np.mean(indices) < 1
    assert tuner.stability(penalties) == pytest.approx(np.mean(indices))
    assert tuner.stability((0, 100, 100)) == -np.inf  # one cluster: 0/0


def test_prclust_chooses_as_if_it_scored_every_split():
    X = Sample(simulate_cohort(random_state=3).series, 3).connectivity().features
    grid, tuner = default_grid(X, lambda1=0.0), prclust.Tuner(X, 0)
    eligible = [point for point in grid if fuse(X, *point).labels.any()]
    assert 1 < len(eligible) < len(grid)
    assert tuner.choose(grid) == max(eligible, key=tuner.stability)


def sparse_mixture(rng, separation):
    """Simulate the data that SCAN was made for: vectors whose clusters have sparse means and chain graphs."""
    labels = np.repeat(np.arange(3), 150)
    means = separation * np.eye(3, 8)
    chain = np.eye(8, k=1) + np.eye(8, k=-1)
    precisions = np.eye(8) + np.array([0.4, 0.3, -0.4])[:, None, None] * chain
    Y = np.concatenate(
        [rng.multivariate_normal(means[k], np.linalg.inv(precisions[k]), 150) for k in range(3)]
    )
    return Observations(Y, np.zeros((8, 8)), np.ones(len(Y))), labels, means, precisions


@pytest.mark.parametrize("seed", range(4))
def test_scan_never_lowers_its_penalised_likelihood(seed):
    rng = np.random.default_rng(seed)
    observations, *_ = sparse_mixture(rng, separation=1.5)
    penalties = 10 ** rng.uniform(-3, -1.5, size=3)
    path = fit_mixture(observations, rng.integers(3, size=450), *penalties, tolerance=1e-4).objective_path
    assert len(path) > 5
    assert np.diff(path).min() >= -1e-12


def test_scan_densities_match_scipy():
    observations, _, means, precisions = sparse_mixture(np.random.default_rng(0), separation=2)
    expected = [
        multivariate_normal(means[k], np.linalg.inv(precisions[k])).logpdf(observations.means)
        for k in range(3)
    ]
    np.testing.assert_allclose(
        observations.log_densities(means, precisions) - 4 * np.log(2 * np.pi), expected
    )


def test_scan_recovers_a_mixture_of_its_own_kind():
    rng = np.random.default_rng(0)
    observations, labels, means, precisions = sparse_mixture(rng, separation=4)
    start = kmeans(gram_matrix(observations.means), 3, 100, rng)
    fit, _ = line_search(
        cache(partial(fit_mixture, observations, start)), penalty_grids(observations, start, depth=0.01)
    )
    order = [np.bincount(fit.labels[labels == k]).argmax() for k in range(3)]
    assert adjusted_rand_score(labels, fit.labels) > 0.95
    np.testing.assert_allclose(fit.means[order], means, atol=0.5)
    assert np.mean(fit.means[order][means == 0] == 0) > 0.5
    assert (np.sign(fit.precisions[order]) == np.sign(precisions))[precisions != 0].mean() > 0.95


@pytest.mark.parametrize(("factor", "side"), [(1, -1), (1e-4, 1)])
def test_scans_grids_grow_towards_a_best_value_outside_them(factor, side):
    def fit(*penalties):
        return Mixture(None, penalties, None, [], abs(np.log(penalties[1] + 1e-9) - np.log(best)))

    grid = factor * np.geomspace(1, 0.1, 8)
    best = 0.2 * grid[-1] if side < 0 else 4 * grid[0]
    mixture, on_edge = line_search(fit, [grid] * 3)
    assert mixture.means[1] == pytest.approx(best) and not any(on_edge.values())


def test_public_scan_works_on_its_own_kind_of_data_and_fails_on_a_constant_feature():
    rng = np.random.default_rng(0)
    observations, truth, expected, _ = sparse_mixture(rng, separation=5)
    start = np.where(rng.random(450) < 0.2, rng.integers(3, size=450), truth)
    labels, means = scan_public.fit(observations.means, start)
    assert adjusted_rand_score(truth, labels) > 0.95
    np.testing.assert_array_equal(means != 0, expected != 0)
    with pytest.raises(ZeroDivisionError, match="constant within a cluster"):
        scan_public.fit(np.column_stack([observations.means, np.zeros(450)]), truth)


def test_public_scan_ends_as_r_does():
    """SciPy's Brent search takes other steps than R's, and can land on another of several roots."""
    answers = np.load(ROOT / "tests" / "reference" / "scan.npz")

    def agrees(case):
        try:
            labels, means = scan_public.fit(answers[f"{case}/X"], answers[f"{case}/start"])
        except (ValueError, ArithmeticError) as error:
            in_r = str(answers.get(f"{case}/error", ""))
            return bool(in_r) and ("opposite sign" in in_r) == ("change of sign" in str(error))
        if f"{case}/labels" not in answers:
            return False
        np.testing.assert_allclose(means, answers[f"{case}/means"], atol=0.01)
        return adjusted_rand_score(answers[f"{case}/labels"], labels) == 1

    cases = [name.removesuffix("/X") for name in answers if name.endswith("/X")]
    assert len(cases) == 32 and sum(map(agrees, cases)) >= 30


@pytest.mark.parametrize("name", [name for name in METHODS if name != "SCAN-public"])
def test_every_method_finds_clear_clusters_in_series_of_unequal_lengths(name):
    truth = simulate_cohort(n_times=400, graph="small-world", random_state=1)
    series = [one[: 300 + 3 * index] for index, one in enumerate(truth.series)]
    labels, graphs, _ = METHODS[name](Sample(series, n_clusters=3))
    assert adjusted_rand_score(truth.labels, labels) == 1
    if name != "nilearn":
        matched = graphs[labels[::10]]
        assert matched.shape == truth.graphs.shape
        assert matched[truth.graphs].mean() > (0.2 if "SKM" in name else 0.6)  # S4 favours few features


def test_an_unknown_method_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"'SKM'.*not 'skm'"):
        select(["skm"])


def test_scans_search_gets_past_a_line_of_penalties_that_all_empty_a_cluster():
    for seed in range(2, 7):
        truth = lifelike_cohort(np.random.default_rng(seed))
        labels = METHODS["SCAN-subjects"](Sample(truth.series, truth.labels.max() + 1)).labels
        assert adjusted_rand_score(truth.labels, labels) == 1


def test_bic_is_why_the_repaired_scan_misses_the_edges_of_lifelike_cohorts(monkeypatch):
    """The fits that its own search tried hold one with most true edges, and BIC prefers one with few."""
    cohorts = map(lifelike_cohort, map(np.random.default_rng, range(50)))
    truth = next(one for one in cohorts if one.series[0].shape[1] <= 21)
    sample, tried = Sample(truth.series, truth.labels.max() + 1), []
    monkeypatch.setattr(scan, "fit_mixture", lambda *given: tried.append(fit_mixture(*given)) or tried[-1])

    def tpr(labels, graphs, *_):
        return np.mean([own["tpr"] for own in graph_scores(truth.labels, truth.graphs, labels, graphs)])

    chosen = tpr(*scan.scan(sample))
    varying = sample.connectivity().features.std(axis=0) > 0
    edges = np.zeros((len(tried), sample.n_clusters, len(varying)), dtype=bool)
    edges[:, :, varying] = [fit.means != 0 for fit in tried]
    best = max(
        tpr(*scan.estimate_from_components(fit.labels, own)) for fit, own in zip(tried, edges, strict=True)
    )
    assert chosen < 0.3 and best > 0.9


def test_rounding_does_not_decide_how_the_public_scan_ends():
    def outcome(X, sample):
        try:
            return scan_public.fit(X, scan.initial_labels(X, sample))[0].tolist()
        except (ValueError, ArithmeticError) as error:
            return str(error)

    rng, outcomes = np.random.default_rng(0), set()
    for seed in range(12):
        sample = Sample(simulate_cohort(design="reconstructed", random_state=seed).series, 3)
        X = sample.connectivity(standardize=False, penalize_diagonal=True, alpha=0.05).features
        nudged = [X * (1 + 1e-15 * rng.normal(size=X.shape)) for _ in range(3)]
        assert all(
            np.array_equal(scan.initial_labels(X, sample), scan.initial_labels(Y, sample)) for Y in nudged
        )
        found = outcome(X, sample)
        assert outcome(nudged[0], sample) == found
        outcomes.add(type(found))
    assert list in outcomes
