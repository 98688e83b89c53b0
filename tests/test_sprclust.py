import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import adjusted_rand_score
from sklearn.utils.estimator_checks import parametrize_with_checks

from scehg import InputError, SPRclust
from scehg._fast import fusion
from scehg._fast.convex import Step, Task, certify, guess, prove
from scehg._fast.links import look_ahead
from scehg._fast.pairs import distances, measure

SOLVERS = ["auto", "admm"]


def problem(seed, most=16):
    """Loose sparse clusters, with penalties that range from no fusion to complete fusion."""
    rng = np.random.default_rng(seed)
    n, d = rng.integers(6, most), rng.integers(1, 9)
    centers = rng.normal(size=(3, d)) * (rng.random((3, d)) < 0.6)
    X = centers[rng.integers(3, size=n)] + 0.3 * rng.normal(size=(n, d))
    return X, {
        "lambda1": rng.choice([0, 0.05, 0.3]),
        "lambda2": np.median(pdist(X)) / n * 2 ** rng.uniform(-1.5, 2),
        "tau": 1.001 * np.quantile(pdist(X), rng.uniform(0.1, 0.9)),
    }


def objective(X, mu, lambda1, lambda2, tau):
    return np.sum((X - mu) ** 2) / 2 + lambda1 * np.abs(mu).sum() + lambda2 * np.minimum(pdist(mu), tau).sum()


def conic_optimum(X, linked, lambda1, lambda2):
    first, second = np.nonzero(np.triu(linked, 1))
    mu = cp.Variable(X.shape)
    fused = cp.sum(cp.norm(mu[first] - mu[second], axis=1))
    cost = cp.sum_squares(X - mu) / 2 + lambda1 * cp.sum(cp.abs(mu)) + lambda2 * fused
    cp.Problem(cp.Minimize(cost)).solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return mu.value


@pytest.mark.parametrize("solver", SOLVERS)
def test_matches_the_authors_package(reference, solver):
    for case in reference("sprclust"):
        fit = SPRclust(case["lambda1"], case["lambda2"], case["tau"], solver).fit(case["X"])
        np.testing.assert_allclose(fit.centroids_, case["centroids"], atol=1e-6)
        np.testing.assert_array_equal(fit.centroids_ == 0, np.equal(case["centroids"], 0))
        assert adjusted_rand_score(fit.labels_, case["labels"]) == 1
        assert fit.objective_ == pytest.approx(case["objective"], abs=1e-6)
        assert fit.converged_


@pytest.mark.parametrize("seed", range(25))
def test_solvers_agree_and_descend(seed):
    X, penalties = problem(seed)
    fast, printed = (SPRclust(**penalties, solver=solver).fit(X) for solver in SOLVERS)
    np.testing.assert_allclose(fast.centroids_, printed.centroids_, atol=1e-6)
    np.testing.assert_array_equal(fast.centroids_ == 0, printed.centroids_ == 0)
    np.testing.assert_array_equal(fast.labels_, printed.labels_)
    for fit in (fast, printed):
        assert np.all(np.diff(fit.objective_path_) <= 1e-7)
        assert fit.objective_path_[0] == pytest.approx(objective(X, X, **penalties))
        assert fit.objective_ == pytest.approx(objective(X, fit.centroids_, **penalties))
        assert len(np.unique(fit.centroids_ + 0.0, axis=0)) == fit.n_clusters_


@pytest.mark.parametrize("seed", range(100, 110))
def test_the_end_point_is_optimal_for_its_own_pairs(seed):
    X, penalties = problem(seed, most=30)
    mu = SPRclust(**penalties).fit(X).centroids_
    linked = squareform(pdist(mu)) < penalties["tau"]
    optimum = conic_optimum(X, linked, penalties["lambda1"], penalties["lambda2"])
    np.testing.assert_allclose(mu, optimum, atol=1e-4)


def task_of(X, linked, lambda1, lambda2, max_iter):
    return Task(X, linked, lambda1, lambda2, np.arange(len(X)), np.zeros(len(X), bool), max_iter)


def step_of(X, centers, groups):
    return Step(centers, groups, *measure(X, centers, groups, 0.0), 0.05)


@pytest.mark.parametrize("seed", range(6))
def test_the_certificate_bounds_the_error_of_a_wrong_answer(seed):
    X, _ = problem(seed)
    linked, labels = ~np.eye(len(X), dtype=bool), np.arange(len(X)) % 3
    centers = np.array([X[labels == group].mean(axis=0) for group in range(3)])
    bound = certify(task_of(X, linked, 0.1, 0.02, 16), step_of(X, centers, labels), 1e-8)[0]
    assert 0.1 < np.linalg.norm(centers[labels] - conic_optimum(X, linked, 0.1, 0.02)) <= bound


def test_rough_early_steps_change_nothing(monkeypatch):
    problems = [problem(seed, most=60) for seed in range(200, 300)]
    quick = [fusion.fuse(X, **penalties) for X, penalties in problems]
    monkeypatch.setattr(fusion, "_ROUGH", 0.0)
    for (X, penalties), solution in zip(problems, quick, strict=True):
        assert solution.converged
        assert np.all(np.diff(solution.objective_path) <= 1e-7)
        np.testing.assert_allclose(solution.centroids, fusion.fuse(X, **penalties).centroids, atol=1e-6)


def test_groups_on_the_verge_of_fusing_are_still_proved():
    for seed in range(300):
        rng = np.random.default_rng(seed)
        n, d = rng.integers(8, 50), rng.choice([2, 3, 8, 120])
        X = rng.normal(size=(n, d)) * rng.uniform(0.6, 1.4, size=(n, 1))
        lambdas = rng.choice([0, 0.5]), np.median(pdist(X)) / n * rng.uniform(0.5, 1.6)
        taus = 1.001 * np.quantile(pdist(X), [0.3, 0.6, 0.9])
        assert all(solution.converged for solution in fusion.fuse_each(X, *lambdas, taus)), seed


def test_a_run_of_taus_ends_where_each_would_alone():
    for seed in range(300, 340):
        X, penalties = problem(seed, most=40)
        lambdas = penalties["lambda1"], penalties["lambda2"]
        taus = 1.001 * np.quantile(pdist(X), [0.05, 0.1, 0.2, 0.25, 0.3, 0.6, 0.15])
        for tau, solution in zip(taus, fusion.fuse_each(X, *lambdas, taus), strict=True):
            alone = fusion.fuse(X, *lambdas, tau)
            np.testing.assert_array_equal(solution.labels, alone.labels)
            np.testing.assert_allclose(solution.centroids, alone.centroids, atol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_rough_step_is_within_its_bound(seed):
    X, penalties = problem(seed, most=30)
    apart, lambdas = distances(X), (float(penalties["lambda1"]), penalties["lambda2"])
    linked, tol = apart < penalties["tau"], 0.03 * np.linalg.norm(X)
    task = task_of(X, linked, *lambdas, 1000)
    step, error = prove(task, guess(task, step_of(X, X, np.arange(len(X))), 0.05, tol), tol)
    assert (
        np.linalg.norm(step.centers[step.groups] - conic_optimum(X, linked, *lambdas)) - 1e-4 <= error <= tol
    )


def test_a_core_fuses_whichever_of_the_pairs_in_doubt_are_linked():
    rng, with_outsiders = np.random.default_rng(0), 0
    for _ in range(25):
        X = rng.normal(size=(16, 12)) * np.array([1] * 14 + [1.8] * 2)[:, None]
        apart, lambdas = distances(X), (rng.choice([0.0, 0.5]), rng.uniform(0.6, 1.0))
        tau, error = np.quantile(apart, rng.uniform(0.75, 0.85)), 0.02
        allowed, (cores, whole) = look_ahead(X, apart, *lambdas, tau, apart, np.zeros(16, bool), error)
        if allowed == np.inf:
            fewest, most = (conic_optimum(X, apart < tau + side * error, *lambdas) for side in (-1.4, 1.4))
            np.testing.assert_allclose(fewest, most, atol=1e-3)
            np.testing.assert_allclose(fewest, fewest[cores], atol=1e-3)
            assert not (apart[np.ix_(whole, ~whole)] < tau).any()
            with_outsiders += (np.bincount(cores)[cores][~whole] > 1).any()
    assert with_outsiders >= 3


def test_a_dense_component_that_the_l1_penalty_fuses_needs_no_descent():
    X = np.random.default_rng(2).normal(size=(24, 30))
    apart, nobody = distances(X), np.zeros(24, bool)
    lambda2, tau = 0.65 * np.median(apart) / 24, 2 * apart.max()
    for lambda1, fuses in [(0.0, False), (0.8, True)]:
        whole = look_ahead(X, apart, lambda1, lambda2, tau, apart, nobody, 0.0)[1][1]
        optimum = conic_optimum(X, apart < tau, lambda1, lambda2)
        assert whole.all() == (np.ptp(optimum, axis=0).max() < 1e-4) == fuses


@pytest.mark.parametrize("lambda1", [0.0, 0.6])
def test_wide_data_end_where_the_printed_solver_does(lambda1):
    """With hubs and leaves, as real cohorts have, and features enough for several tiles."""
    rng = np.random.default_rng(1)
    X = rng.normal(size=(12, 2500)) * np.linspace(0.8, 1.3, 12)[:, None]
    tau = np.quantile(pdist(X), 0.3)
    fast, printed = (fusion.fuse(X, lambda1, 0.14 * tau, tau, solver) for solver in SOLVERS)
    np.testing.assert_array_equal(fast.labels, printed.labels)
    np.testing.assert_allclose(fast.centroids, printed.centroids, atol=1e-6)


@pytest.mark.parametrize("seed", range(10))
def test_reordering_reorders_the_answer(seed):
    X, penalties = problem(seed, most=40)
    rng = np.random.default_rng(seed)
    rows, columns = rng.permutation(len(X)), rng.permutation(X.shape[1])
    fit, shuffled = SPRclust(**penalties).fit(X), SPRclust(**penalties).fit(X[rows][:, columns])
    np.testing.assert_allclose(shuffled.centroids_, fit.centroids_[rows][:, columns], atol=1e-6)
    assert adjusted_rand_score(shuffled.labels_, fit.labels_[rows]) == 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_limits_with_a_closed_form(solver):
    X = np.random.default_rng(0).normal(size=(7, 3)) + np.array([0, 1, -2])
    X[1] = X[0]

    def soft(values):
        return np.sign(values) * np.maximum(np.abs(values) - 0.5, 0)

    np.testing.assert_allclose(SPRclust(0.5, 0, 1, solver).fit(X).centroids_, soft(X), atol=1e-7)
    np.testing.assert_allclose(SPRclust(0.5, 1, 0, solver).fit(X).centroids_, soft(X), atol=1e-7)
    fused = SPRclust(0.5, 9, np.inf, solver).fit(X)
    np.testing.assert_allclose(fused.centroids_, np.tile(soft(X.mean(axis=0)), (7, 1)), atol=1e-7)
    emptied = SPRclust(99, 0.1, 1, solver).fit(X)
    assert (emptied.n_clusters_, np.count_nonzero(emptied.centroids_), emptied.converged_) == (1, 0, True)


@pytest.mark.parametrize("solver", SOLVERS)
def test_stopping_short_warns(solver):
    X = np.random.default_rng(0).normal(size=(20, 5))
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        fit = SPRclust(0.1, 0.1, 3.0, solver, max_iter=1).fit(X)
    assert not fit.converged_
    assert fit.error_ > 1e-6


def test_close_points_have_exact_distances():
    points = 1e3 + 1e-7 * np.random.default_rng(0).normal(size=(6, 50))
    np.testing.assert_allclose(distances(points), squareform(pdist(points)), rtol=1e-10)


def test_admm_refuses_what_cannot_fit_in_memory():
    with pytest.raises(InputError, match=r'about [\d,]+ GB.*solver="auto"'):
        SPRclust(0.1, 0.1, 1.0, "admm").fit(np.zeros((20_000, 500)))


def test_the_fast_solver_stores_no_vector_per_pair():
    X = np.random.default_rng(0).normal(size=(100, 400))
    SPRclust(0.1, 0.1, 99.0).fit(X[:20])
    tracemalloc.start()
    fit = SPRclust(0.1, 0.1, 99.0).fit(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fit.n_clusters_ == 100
    assert peak < 20 * X.nbytes  # one vector per pair is 49.5 times X


@pytest.mark.filterwarnings("ignore::scehg.ScehgWarning")
@parametrize_with_checks([SPRclust(), SPRclust(n_subsamples=2, tau_quantiles=(0.15, 0.3))])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)
