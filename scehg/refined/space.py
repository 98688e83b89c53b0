"""Weight the features and reduce them to a few axes on which to look for clusters.

Leading axes are principal components, and show differences that are spread over many edges. Narrow axes are
sparse principal components, and show differences in a few edges. Later steps work on these axes or on the
inner products between subjects, which is much faster than working on the features.

Every weight depends only on the covariance of the features, which keeps the significance test valid.
"""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, orth
from scipy.sparse.linalg import ArpackError, eigsh

from ..core.arrays import Floats, Ints
from ..core.parallel import in_threads
from ..core.products import inner_products, subtract_product
from ..covariates import Groups

MAX_AXES = 8
MIN_SUBJECTS_FOR_LANCZOS = 200
# Narrow axes are grown from this many features, in this many passes.
N_SEEDS = 100
N_PASSES = 6
# Eigenvalues below this share of the largest are rounding error, as the products have single precision.
NEGLIGIBLE = 1e-6
# With this many features, chance alone varies a subject's estimated noise as much as real scans differ in
# noise, which is by about 30%.
PRIOR_FEATURES = 20


class WeightedKernel(NamedTuple):
    """The inner products between subjects under one weighting of the features, with the subjects' groups."""

    weights: Floats
    gram: Floats
    groups: Groups

    @property
    def n_features(self) -> int:
        return int(np.count_nonzero(self.weights))

    def subset(self, members: Ints) -> "WeightedKernel":
        """Return the kernel of some of the subjects, centred on their own mean."""
        gram = self.gram[members].take(members, axis=1)
        gram -= gram.mean(axis=0)
        gram -= gram.mean(axis=1, keepdims=True)
        return WeightedKernel(self.weights, gram, self.groups.subset(members))


def count_axes(features: Floats, design: Floats) -> int:
    """Return how many leading axes to search: more in a large cohort, with some left to measure noise."""
    n_subjects, n_features = features.shape
    dof = n_subjects - int(np.linalg.matrix_rank(design))
    return min(2 + n_subjects // 20, MAX_AXES, dof // 3, (n_features + 1) // 2)


def leading_axes(gram: Floats, n_axes: int) -> tuple[Floats, Floats]:
    """Return the sums of squares and the orthonormal scores of up to `n_axes` principal axes."""
    values, vectors = _top_eigenpairs(gram, n_axes)
    order = np.flatnonzero(values >= min(NEGLIGIBLE * values[-1], values[-1]))[::-1]
    return np.maximum(values[order], 0), np.ascontiguousarray(vectors[:, order])


def _top_eigenpairs(gram: Floats, count: int) -> tuple[Floats, Floats]:
    # Lanczos's method takes quadratic time and LAPACK's takes cubic time, so large matrices use the first.
    if len(gram) >= MIN_SUBJECTS_FOR_LANCZOS + 20 * count:
        with suppress(ArpackError):
            return eigsh(gram, count, which="LA", v0=np.random.default_rng(0).random(len(gram)))
    return eigh(gram, subset_by_index=(max(0, len(gram) - count), len(gram) - 1))


class FeatureSpace:
    """The features after the design is regressed out, and the axes found in them. It overwrites `features`.

    `unweighted_gram` holds the inner products after noisy subjects are scaled down, and `noise` holds the
    factor by which each subject's variance was divided. `broad_kernel` is the weighting for the leading axes.
    """

    def __init__(self, features: Floats, design: Floats, groups: Groups, n_axes: int = 0) -> None:
        n_axes = n_axes or count_axes(features, design)
        self.is_testable = bool(n_axes and np.ptp(features, axis=0).any())
        self.design, self.groups, self.n_axes = design, groups, max(1, min(n_axes, groups.count // 3))
        self.basis, self.residuals = orth(design), features
        self._remove_confounds(features)
        self.unweighted_gram, self.noise = self.rescale_noise(inner_products(features), features.shape[1])
        self.broad_kernel = self.make_broad_kernel()

    def subset(self, members: Ints) -> "FeatureSpace":
        """Return the space of a subsample, which finds its own weights but keeps the number of axes."""
        return FeatureSpace(
            self.residuals[members], self.design[members], self.groups.subset(members), self.n_axes
        )

    def rescale_noise(self, gram: Floats, n_features: int) -> tuple[Floats, Floats]:
        """Scale subjects who are noisier than the median down to it. Return the new `gram` and the factors.

        A subject's noise is its squared distance from the span of the leading axes. Using its whole length
        would compress the ends of a gradient into clumps. With few features the estimate is unreliable, and
        scaling by chance would move subjects into a gap, so only part of the excess noise is removed.
        """
        reliability = max(0, n_features - self.n_axes) / (n_features + PRIOR_FEATURES)
        lengths = _excess_over_median(np.diag(gram), reliability)
        first_pass = self._scaled(gram, lengths)
        variances, scores = leading_axes(first_pass, self.n_axes)
        leverage = np.minimum((scores**2).sum(axis=1), 0.9)
        noise = (np.diag(first_pass) - scores**2 @ variances) / (1 - leverage) * lengths
        excess = _excess_over_median(np.maximum(noise, NEGLIGIBLE * np.diag(gram).mean()), reliability)
        # This frees a matrix as large as the result.
        del first_pass
        return self._scaled(gram, excess), excess

    def _scaled(self, gram: Floats, excess: Floats) -> Floats:
        return residual_gram(gram / np.outer(*[np.sqrt(excess)] * 2), self.basis)

    def _remove_confounds(self, values: Floats) -> None:
        basis = self.basis.astype(values.dtype)
        subtract_product(values, basis, basis.T @ values)

    def kernel(self, weights: Floats) -> WeightedKernel:
        """Return the inner products between subjects with the features multiplied by `weights`."""
        return WeightedKernel(
            weights, inner_products(self.residuals, weights.astype(self.residuals.dtype)), self.groups
        )

    def axes(self, kernel: WeightedKernel) -> Floats:
        """Return the scores on a kernel's leading axes, after noisy subjects are scaled down."""
        return leading_axes(self.rescale_noise(kernel.gram, kernel.n_features)[0], self.n_axes)[1]

    def make_broad_kernel(self) -> WeightedKernel:
        """Weight each feature by its multiple correlation with the leading axes, which suppresses noise.

        The correlation multiplies the feature's squared distances. The axes for this step come from features
        weighted by their spread, because subgroups add to the spread.
        """
        spreads = np.maximum(np.sqrt(np.einsum("ij,ij->j", self.residuals, self.residuals)), 1e-15)
        scores = self.axes(self.kernel(spreads)).astype(self.residuals.dtype)
        return self.kernel(np.sqrt(np.linalg.norm(scores.T @ self.residuals, axis=0) / spreads))

    def narrow_axes(self) -> tuple[Floats, Floats]:
        """Return the scores and the absolute feature weights of the narrow axes, one column for each axis.

        A difference in a few edges is lost on the leading axes, but those edges vary together and can form an
        axis of their own. Related scans give two sets of axes, one between groups and one within them.
        """
        values = np.divide(self.residuals, np.sqrt(self.noise)[:, None], dtype=np.float32)
        self._remove_confounds(values)
        groups, strata = self.groups, [(values, len(values))]
        if groups.any_related:
            means = groups.means(values).astype(np.float32)
            strata = [(means, groups.count), (values - means[groups.codes], len(values) - groups.count)]
        weights = np.hstack([_sparse_weights(*stratum) for stratum in strata])
        return _unit_columns((values @ weights).astype(float)), np.abs(weights)


def _sparse_weights(values: Floats, n_independent: int) -> Floats:
    """Grow a sparse axis from each of the most variable features, keeping the features correlated with it."""
    spreads = np.maximum(np.sqrt(np.einsum("ij,ij->j", values, values)), np.float32(1e-30))
    # About one feature reaches this correlation by chance. Weights are capped below, so that the starting
    # feature cannot dominate its axis.
    chance = np.float32(min(np.sqrt(np.log(len(spreads) + 1) / n_independent), 0.9))

    def grow(seeds: Ints) -> Floats:
        weights: Floats = np.empty(0)
        for count in range(N_PASSES):
            scores = values @ weights if count else values[:, seeds]
            weights = values.T @ _unit_columns(scores)
            weights /= spreads[:, None]
            weights.clip(-2 * chance, 2 * chance, out=weights)
            weights -= weights.clip(-chance, chance)
        return weights

    halves = np.array_split(np.argsort(-spreads, kind="stable")[:N_SEEDS], 2)
    return np.hstack(list(in_threads(grow, halves)))


def residual_gram(gram: Floats, basis: Floats) -> Floats:
    """Return the inner products after the orthonormal columns of `basis` are regressed out."""
    half = gram - basis @ (basis.T @ gram)
    half -= half @ basis @ basis.T
    return half


def _excess_over_median(squares: Floats, reliability: float) -> Floats:
    typical = np.median(squares)
    return 1 + reliability * np.maximum(squares / typical - 1, 0) if typical > 0 else np.ones_like(squares)


def _unit_columns(columns: Floats) -> Floats:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-30)
