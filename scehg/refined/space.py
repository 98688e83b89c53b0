"""Two views of the subjects: by all edges, and by a few. Past this step, all work is on n x n inner products.

Every weight depends on the features' covariance alone, which keeps the test of one population valid.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh, orth

from ..core.arrays import Floats, Ints
from ..covariates import Groups

MOST_AXES = 8
N_SEEDS = 100
N_PASSES = 6
NEGLIGIBLE = 1e-10  # relative to the largest eigenvalue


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
        gram = self.gram[np.ix_(members, members)]
        gram = gram - gram.mean(axis=0)
        return View(self.weights, gram - gram.mean(axis=1, keepdims=True), self.groups.of(members))


def count_axes(features: Floats, design: Floats) -> int:
    """How many principal axes to search: more in a larger cohort, always leaving some to measure noise."""
    n_subjects, n_features = features.shape
    freedom = n_subjects - int(np.linalg.matrix_rank(design))
    return min(2 + n_subjects // 20, MOST_AXES, freedom // 3, (n_features + 1) // 2)


def leading_axes(gram: Floats, n_axes: int) -> tuple[Floats, Floats]:
    """The sums of squares of up to `n_axes` principal axes, and their scores as orthonormal columns."""
    values, vectors = eigh(gram, subset_by_index=(max(0, len(gram) - n_axes), len(gram) - 1))
    order = np.flatnonzero(values >= min(NEGLIGIBLE * values[-1], values[-1]))[::-1]
    return np.maximum(values[order], 0), np.ascontiguousarray(vectors[:, order])


class Space:
    """What `design`, an intercept and then the confounds, leaves of the features."""

    def __init__(self, features: Floats, design: Floats, groups: Groups) -> None:
        self.basis, self.groups = orth(design), groups
        self.n_axes = max(1, min(count_axes(features, design), groups.count // 3))
        self.residuals = _residualize(features, self.basis)
        gram = self.residuals @ self.residuals.T
        self.noise = self._noise(gram)
        self.plain = self._scaled(gram, self.noise)

    def view(self, weights: Floats) -> View:
        """Weight the features, and scale the subjects who are noisier than the median down to it."""
        weighted = self.residuals[:, weights > 0]
        weighted *= weights[weights > 0]
        gram = weighted @ weighted.T
        return View(weights, self._scaled(gram, self._noise(gram)), self.groups)

    def broad_view(self) -> View:
        """Weight each feature by its multiple correlation with the leading axes, which quiets the noise.

        The correlation weights squared distances. The axes for it come from features weighted by their
        spread, since subgroups add to that.
        """
        spreads = np.maximum(np.linalg.norm(self.residuals, axis=0), 1e-100)
        scores = leading_axes(self.view(spreads).gram, self.n_axes)[1]
        return self.view(np.sqrt(np.linalg.norm(scores.T @ self.residuals, axis=0) / spreads))

    def narrow_axes(self) -> tuple[Floats, Floats]:
        """Sparse principal axes, grown from the most variable features: their scores and weights as columns.

        A difference in a few edges is drowned on the leading axes, but those edges vary together. Related
        scans give two sets of axes: of the differences between groups, and of those within them.
        """
        values = np.divide(self.residuals, np.sqrt(_excess(self.noise))[:, None], dtype=np.float32)
        values = _residualize(values, self.basis.astype(np.float32))
        groups, strata = self.groups, [(values, len(values))]
        if groups.any_related:
            means = groups.means(values).astype(np.float32)
            strata = [(means, groups.count), (values - means[groups.codes], len(values) - groups.count)]
        weights = np.hstack([_sparse_weights(*stratum) for stratum in strata])
        return _unit((values @ weights).astype(float)), np.abs(weights)

    def _noise(self, gram: Floats) -> Floats:
        """Each subject's squared length off the leading axes: the whole would bunch up a gradient's ends."""
        lengths = np.diag(gram)
        first = self._scaled(gram, lengths)
        variances, scores = leading_axes(first, self.n_axes)
        leverage = np.minimum((scores**2).sum(axis=1), 0.9)
        noise = (np.diag(first) - scores**2 @ variances) / (1 - leverage) * _excess(lengths)
        return np.maximum(noise, NEGLIGIBLE * lengths.mean())

    def _scaled(self, gram: Floats, squares: Floats) -> Floats:
        scale = np.sqrt(_excess(squares))
        return residual_gram(gram / np.outer(scale, scale), self.basis)


def _sparse_weights(values: Floats, n_independent: int) -> Floats:
    spreads = np.maximum(np.linalg.norm(values, axis=0), np.float32(1e-30))
    scores = values[:, np.argsort(-spreads, kind="stable")[:N_SEEDS]]
    # About one feature reaches this correlation by chance. The cap keeps a seed from ruling its axis.
    chance = np.float32(min(np.sqrt(np.log(len(spreads) + 1) / n_independent), 0.9))
    for _ in range(N_PASSES):
        correlations = values.T @ _unit(scores) / spreads[:, None]
        weights = np.copysign(np.clip(np.abs(correlations) - chance, 0, chance), correlations)
        scores = values @ weights
    return weights


def residual_gram(gram: Floats, basis: Floats) -> Floats:
    """The inner products once the orthonormal columns of `basis` are regressed out."""
    return _residualize(_residualize(gram, basis).T, basis)


def _residualize(values: Floats, basis: Floats) -> Floats:
    fitted = basis @ (basis.T @ values)
    return np.subtract(values, fitted, out=fitted)


def _excess(squares: Floats) -> Floats:
    typical = np.median(squares)
    return np.maximum(squares / typical, 1) if typical > 0 else np.ones_like(squares)


def _unit(columns: Floats) -> Floats:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-30)
