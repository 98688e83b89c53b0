import numpy as np
import pytest
from sklearn.covariance import graphical_lasso as sklearn_glasso

from scehg import InputError, ScehgWarning, graphical_lasso
from scehg._fast.glasso import emptying_alpha
from scehg.connectivity import cross_validation, estimate_connectivity, kernel_weights


def kkt_violation(S, alpha, precision):
    gradient = np.linalg.inv(precision) - S
    off = ~np.eye(len(S), dtype=bool)
    edges = off & (precision != 0)
    return max(
        np.abs(np.diag(gradient)).max(),
        np.abs(gradient[off]).max() - alpha,
        np.abs(gradient - alpha * np.sign(precision))[edges].max(initial=0),
    )


def correlations(seed, n_times, n_regions):
    rng = np.random.default_rng(seed)
    return np.corrcoef((rng.normal(size=(n_times, n_regions)) + rng.normal(size=(n_times, 1))).T)


def test_matches_r_glasso(reference):
    for case in reference("glasso"):
        for fit in case["fits"]:
            precision = graphical_lasso(case["S"], fit["alpha"], fit["penalize_diagonal"])
            np.testing.assert_allclose(precision, fit["precision"], atol=1e-6)
            np.testing.assert_array_equal(precision == 0, np.equal(fit["precision"], 0))


@pytest.mark.parametrize("seed", range(12))
def test_is_optimal_and_follows_a_reordering(seed):
    rng = np.random.default_rng(seed)
    S = correlations(seed, rng.integers(5, 60), rng.integers(2, 40))
    alpha, order = emptying_alpha(S) * 10 ** rng.uniform(-2, 0), rng.permutation(len(S))
    precision = graphical_lasso(S, alpha)
    assert kkt_violation(S, alpha, precision) < 1e-7
    assert np.linalg.eigvalsh(precision)[0] > 0
    reordered = graphical_lasso(S[np.ix_(order, order)], alpha)
    np.testing.assert_allclose(reordered, precision[np.ix_(order, order)], atol=1e-5)


def test_ends_of_the_path():
    S = correlations(0, 50, 6)
    np.testing.assert_allclose(graphical_lasso(S, 0), np.linalg.inv(S), atol=1e-9)
    assert np.count_nonzero(graphical_lasso(S, emptying_alpha(S))) == 6
    assert np.count_nonzero(graphical_lasso(S, 0.999 * emptying_alpha(S))) == 8


@pytest.mark.parametrize("scale", [1e-16, 1e12])
def test_units_do_not_matter(scale):
    S = correlations(1, 40, 8)
    np.testing.assert_allclose(scale * graphical_lasso(scale * S, scale * 0.1), graphical_lasso(S, 0.1), 1e-6)


@pytest.mark.parametrize("alpha", [1e-4, None])
def test_nearly_identical_regions_give_a_definite_estimate(alpha):
    rng = np.random.default_rng(0)
    series = rng.normal(size=(80, 1)) + 1e-6 * rng.normal(size=(80, 8))
    connectivity = estimate_connectivity([series], alpha=alpha)
    assert np.linalg.eigvalsh(connectivity.precisions[0])[0] > 0
    assert connectivity.converged.all()


@pytest.mark.parametrize("tol", [1e-4, 1e-8])
def test_a_claim_of_convergence_is_true(tol):
    S = correlations(2, 100, 50)
    assert kkt_violation(S, 0.05, graphical_lasso(S, 0.05, tol=tol)) <= tol


@pytest.mark.parametrize("settings", [{"tol": 1e-20, "max_iter": 50}, {"max_iter": 2}])
def test_stopping_short_warns(settings):
    with pytest.warns(ScehgWarning, match="did not converge.*max_iter"):
        graphical_lasso(correlations(3, 31, 100), 0.2, **settings)


def test_subjects_that_do_not_converge_are_named_once_and_recorded(monkeypatch):
    monkeypatch.setattr("scehg._fast.glasso.MAX_SWEEPS", 3)
    rng = np.random.default_rng(0)
    series = [rng.normal(size=(31, 100)) + rng.normal(size=(31, 1)) for _ in range(2)]
    with pytest.warns(ScehgWarning, match="subject ann, bo") as caught:
        connectivity = estimate_connectivity(series, alpha=0.2, subjects=["ann", "bo"])
    assert len(caught) == 1
    assert not connectivity.converged.any()


@pytest.mark.parametrize(
    ("S", "alpha", "cause"),
    [
        (np.ones((2, 3)), 0.1, "square"),
        ([[1, np.nan], [np.nan, 1]], 0.1, "NaN"),
        ([[1, 0], [0, 0]], 0.1, "variable 1"),
        ([[1, 0.5], [0, 1]], 0.1, "symmetric"),
        (np.eye(2), -1, "alpha"),
        (np.ones((3, 3)), 0, "larger alpha"),
    ],
)
def test_bad_input(S, alpha, cause):
    with pytest.raises(InputError, match=cause):
        graphical_lasso(S, alpha)


@pytest.mark.parametrize("bandwidth", [0.5, 3.1, 500])
def test_kernel_weights_give_the_papers_average_of_covariances(bandwidth):
    Z = np.random.default_rng(0).normal(size=(40, 3))
    kernel = np.exp(-0.5 * (np.subtract.outer(np.arange(40), np.arange(40)) / bandwidth) ** 2)
    printed = np.mean([(Z.T * row) @ Z / row.sum() for row in kernel], axis=0)
    np.testing.assert_allclose((Z.T * kernel_weights(40, bandwidth)) @ Z, printed, atol=1e-13)


def test_cross_validation_matches_scikit_learn():
    Z = np.random.default_rng(4).normal(size=(60, 6)) @ np.linalg.cholesky(correlations(4, 30, 6)).T
    alphas, expected = np.geomspace(0.6, 0.06, 5), np.zeros(5)
    for block in np.split(np.arange(60), 5):
        train, test = np.delete(Z, block, axis=0), Z[block]
        for index, alpha in enumerate(alphas):
            precision = sklearn_glasso(train.T @ train / 48, alpha, tol=1e-8, enet_tol=1e-10)[1]
            expected[index] += np.sum(test.T @ test / 12 * precision) - np.linalg.slogdet(precision)[1]
    loss = cross_validation(Z / np.sqrt(60), np.full(60, 1 / 60))
    np.testing.assert_allclose([loss(alpha) for alpha in alphas], expected, 1e-3)
