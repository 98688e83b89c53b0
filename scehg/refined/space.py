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


class Leveller:
    """Scales the subjects who are noisier than the median down to it, in what `design` leaves."""

    def __init__(self, features: Floats, design: Floats, groups: Groups) -> None:
        self.basis = orth(design)
        self.n_axes = max(1, min(count_axes(features, design), groups.count // 3))

    def level(self, gram: Floats) -> tuple[Floats, Floats]:
        """Return the levelled inner products, and each subject's noise.

        That is its squared length off the leading axes: the whole would bunch up a gradient's ends.
        """
        lengths = np.diag(gram)
        first = self._scaled(gram, lengths)
        variances, scores = leading_axes(first, self.n_axes)
        leverage = np.minimum((scores**2).sum(axis=1), 0.9)
        noise = (np.diag(first) - scores**2 @ variances) / (1 - leverage) * _excess(lengths)
        noise = np.maximum(noise, NEGLIGIBLE * lengths.mean())
        del first  # the fit's memory peaks in the next line
        return self._scaled(gram, noise), noise

    def _scaled(self, gram: Floats, squares: Floats) -> Floats:
        scale = np.sqrt(_excess(squares))
        return residual_gram(gram / np.outer(scale, scale), self.basis)


class Space(Leveller):
    """What `design`, an intercept and then the confounds, leaves of the features."""

    def __init__(self, features: Floats, design: Floats, groups: Groups) -> None:
        super().__init__(features, design, groups)
        self.groups, self.residuals = groups, _residualize(features, self.basis)
        self.plain, self.noise = self.level(inner_products(self.residuals))

    def view(self, weights: Floats) -> View:
        """Weight the features, and level the subjects."""
        return View(weights, self.level(inner_products(self.residuals, weights))[0], self.groups)

    def broad_view(self) -> View:
        """Weight each feature by its multiple correlation with the leading axes, which quiets the noise.

        The correlation weights squared distances. The axes for it come from features weighted by their
        spread, since subgroups add to that.
        """
        spreads = np.maximum(np.sqrt(np.einsum("ij,ij->j", self.residuals, self.residuals)), 1e-100)
        scores = leading_axes(self.view(spreads).gram, self.n_axes)[1]
        return self.view(np.sqrt(np.linalg.norm(scores.T @ self.residuals, axis=0) / spreads))

    def narrow_axes(self) -> tuple[Floats, Floats]:
        """Sparse principal axes, grown from the most variable features: their scores and weights as columns.

        A difference in a few edges is drowned on the leading axes, but those edges vary together. Related
        scans give two sets of axes: of the differences between groups, and of those within them.
        """
        values = np.divide(self.residuals, np.sqrt(_excess(self.noise))[:, None], dtype=np.float32)
        basis = self.basis.astype(np.float32)
        subtract_product(values, basis, basis.T @ values)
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
            correlations = values.T @ _unit(scores) / spreads[:, None]
            weights = np.copysign(np.clip(np.abs(correlations) - chance, 0, chance), correlations)
        return weights

    halves = np.array_split(np.argsort(-spreads, kind="stable")[:N_SEEDS], 2)
    return np.hstack(list(in_threads(grow, halves)))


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
