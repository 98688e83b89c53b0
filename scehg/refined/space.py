"""Two views of the subjects: by all edges, and by a few. Past this step, all work is on n x n inner products.

Every weight depends on the features' covariance alone, which keeps the test of one population valid.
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

MOST_AXES = 8
MANY_SUBJECTS = 200
N_SEEDS = 100
N_PASSES = 6
NEGLIGIBLE = 1e-6  # relative to the largest eigenvalue, whose products have single precision
PRIOR_FEATURES = 20  # with this many, chance varies the noise as much as real scans do: by about 30%


class View(NamedTuple):
    """The features' weights, and the subjects' inner products under them, with their groups."""

    weights: Floats
    gram: Floats
    groups: Groups

    @property
    def n_features(self) -> int:
        return int(np.count_nonzero(self.weights))

    def of(self, members: Ints) -> "View":
        """Some of the subjects, about their own mean."""
        gram = self.gram[members].take(members, axis=1)
        gram -= gram.mean(axis=0)
        gram -= gram.mean(axis=1, keepdims=True)
        return View(self.weights, gram, self.groups.of(members))


def count_axes(features: Floats, design: Floats) -> int:
    """How many principal axes to search: more in a larger cohort, always leaving some to measure noise."""
    n_subjects, n_features = features.shape
    freedom = n_subjects - int(np.linalg.matrix_rank(design))
    return min(2 + n_subjects // 20, MOST_AXES, freedom // 3, (n_features + 1) // 2)


def leading_axes(gram: Floats, n_axes: int) -> tuple[Floats, Floats]:
    """The sums of squares of up to `n_axes` principal axes, and their scores as orthonormal columns."""
    values, vectors = _top_eigenpairs(gram, n_axes)
    order = np.flatnonzero(values >= min(NEGLIGIBLE * values[-1], values[-1]))[::-1]
    return np.maximum(values[order], 0), np.ascontiguousarray(vectors[:, order])


def _top_eigenpairs(gram: Floats, count: int) -> tuple[Floats, Floats]:
    if len(gram) >= MANY_SUBJECTS + 20 * count:  # Lanczos's cost is quadratic, and LAPACK's cubic
        with suppress(ArpackError):
            return eigsh(gram, count, which="LA", v0=np.random.default_rng(0).random(len(gram)))
    return eigh(gram, subset_by_index=(max(0, len(gram) - count), len(gram) - 1))


class Space:
    """What `design`, an intercept and then the confounds, leaves of the features. It overwrites them."""

    def __init__(self, features: Floats, design: Floats, groups: Groups, n_axes: int = 0) -> None:
        n_axes = n_axes or count_axes(features, design)
        self.is_testable = bool(n_axes and np.ptp(features, axis=0).any())
        self.design, self.groups, self.n_axes = design, groups, max(1, min(n_axes, groups.count // 3))
        self.basis, self.residuals = orth(design), features
        self._remove_confounds(features)
        self.plain, self.noise = self.level(inner_products(features), features.shape[1])
        self.broad = self.broad_view()

    def of(self, members: Ints) -> "Space":
        """A subsample, which finds its own weights and as many axes."""
        return Space(self.residuals[members], self.design[members], self.groups.of(members), self.n_axes)

    def level(self, gram: Floats, n_features: int) -> tuple[Floats, Floats]:
        """Scale the subjects who are noisier than the median down to it. Also return each one's excess noise.

        A subject's noise is its squared length off the leading axes: the whole would bunch up a gradient's
        ends. A few features say little about it, and scaling by chance would move subjects into a gap.
        """
        trust = max(0, n_features - self.n_axes) / (n_features + PRIOR_FEATURES)
        lengths = _excess(np.diag(gram), trust)
        first = self._scaled(gram, lengths)
        variances, scores = leading_axes(first, self.n_axes)
        leverage = np.minimum((scores**2).sum(axis=1), 0.9)
        noise = (np.diag(first) - scores**2 @ variances) / (1 - leverage) * lengths
        excess = _excess(np.maximum(noise, NEGLIGIBLE * np.diag(gram).mean()), trust)
        del first  # it is as large as the result
        return self._scaled(gram, excess), excess

    def _scaled(self, gram: Floats, excess: Floats) -> Floats:
        return residual_gram(gram / np.outer(*[np.sqrt(excess)] * 2), self.basis)

    def _remove_confounds(self, values: Floats) -> None:
        basis = self.basis.astype(values.dtype)
        subtract_product(values, basis, basis.T @ values)

    def view(self, weights: Floats) -> View:
        """Weight the features."""
        return View(
            weights, inner_products(self.residuals, weights.astype(self.residuals.dtype)), self.groups
        )

    def axes(self, view: View) -> Floats:
        """The leading axes of a view, once the subjects are levelled."""
        return leading_axes(self.level(view.gram, view.n_features)[0], self.n_axes)[1]

    def broad_view(self) -> View:
        """Weight each feature by its multiple correlation with the leading axes, which quiets the noise.

        The correlation weights squared distances. The axes for it come from features weighted by their
        spread, since subgroups add to that.
        """
        spreads = np.maximum(np.sqrt(np.einsum("ij,ij->j", self.residuals, self.residuals)), 1e-15)
        scores = self.axes(self.view(spreads)).astype(self.residuals.dtype)
        return self.view(np.sqrt(np.linalg.norm(scores.T @ self.residuals, axis=0) / spreads))

    def narrow_axes(self) -> tuple[Floats, Floats]:
        """Sparse principal axes, grown from the most variable features: their scores and weights as columns.

        A difference in a few edges is drowned on the leading axes, but those edges vary together. Related
        scans give two sets of axes: of the differences between groups, and of those within them.
        """
        values = np.divide(self.residuals, np.sqrt(self.noise)[:, None], dtype=np.float32)
        self._remove_confounds(values)
        groups, strata = self.groups, [(values, len(values))]
        if groups.any_related:
            means = groups.means(values).astype(np.float32)
            strata = [(means, groups.count), (values - means[groups.codes], len(values) - groups.count)]
        weights = np.hstack([_sparse_weights(*stratum) for stratum in strata])
        return _unit((values @ weights).astype(float)), np.abs(weights)


def _sparse_weights(values: Floats, n_independent: int) -> Floats:
    spreads = np.maximum(np.sqrt(np.einsum("ij,ij->j", values, values)), np.float32(1e-30))
    # About one feature reaches this correlation by chance. The cap keeps a seed from ruling its axis.
    chance = np.float32(min(np.sqrt(np.log(len(spreads) + 1) / n_independent), 0.9))

    def grow(seeds: Ints) -> Floats:
        weights: Floats = np.empty(0)
        for count in range(N_PASSES):
            scores = values @ weights if count else values[:, seeds]
            weights = values.T @ _unit(scores)
            weights /= spreads[:, None]
            weights.clip(-2 * chance, 2 * chance, out=weights)
            weights -= weights.clip(-chance, chance)
        return weights

    halves = np.array_split(np.argsort(-spreads, kind="stable")[:N_SEEDS], 2)
    return np.hstack(list(in_threads(grow, halves)))


def residual_gram(gram: Floats, basis: Floats) -> Floats:
    """The inner products once the orthonormal columns of `basis` are regressed out."""
    half = gram - basis @ (basis.T @ gram)
    half -= half @ basis @ basis.T
    return half


def _excess(squares: Floats, trust: float) -> Floats:
    typical = np.median(squares)
    return 1 + trust * np.maximum(squares / typical - 1, 0) if typical > 0 else np.ones_like(squares)


def _unit(columns: Floats) -> Floats:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-30)
