"""From features to clusters, whether their number is given or not, with the evidence and the stability."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, order_by_size
from ..core.products import inner_products, subtract_product
from ..covariates import Groups
from .discriminant import fit_discriminant, prepare_ridge, reconsider
from .gaps import Gap
from .resampling import resample
from .space import Leveller, View, residual_gram
from .splitting import Partition
from .subgroups import Search

EVIDENCE = ["z_score", "p_value", "separation", "axis_separation", "chosen", "reach", "search"]


@dataclass(frozen=True)
class Clustering:
    """`populations` numbers the clusters alike where the test found no reason to part them."""

    labels: Ints
    populations: Ints
    outliers: Ints
    p_value: float
    tuning: pd.DataFrame
    stability: Floats
    comembership: Floats
    features: Floats
    feature_slopes: Floats
    design_slopes: Floats
    # Models of releases up to 1.1.0 lack what follows.
    evidence: str | None = None
    gaps: tuple[Gap, ...] = ()
    gap_scores: Floats | None = None  # (subject, gap)

    def assign(self, features: Floats, design: Floats) -> Ints:
        """The cluster of each new subject."""
        return (features @ self.feature_slopes + design @ self.design_slopes).argmax(axis=1)


def cluster(
    features: Floats,
    design: Floats,
    n_clusters: int | None,
    level: float,
    rng: np.random.Generator,
    groups: Groups | None = None,
) -> Clustering:
    """Cluster what `design`, an intercept and then the confounds, leaves of `features`. Overwrites them."""
    groups = groups or Groups.alone(len(features))
    search = Search(features, design, level, groups)
    kept, found, p_value = search.members, search.found, search.p_value
    tuning = pd.DataFrame(search.rows, columns=["step", "n_subjects", "n_clusters", "n_axes", *EVIDENCE])
    outliers = np.setdiff1d(np.arange(len(features)), kept)
    partition = search.exactly(min(n_clusters or found.n_clusters, len(kept)))

    weights, effects = partition.view.weights, search.effects
    removed = design if effects is None else design[:, :1]
    effects = np.linalg.pinv(design, rcond=1e-9) @ features if effects is None else effects
    subtract_product(features, design, effects)
    features *= weights
    everyone, view = View(weights, inner_products(features), groups), partition.view
    if len(outliers):  # they are in the subsamples too
        leveller = Leveller(features, removed, groups)
        view = everyone._replace(gram=leveller.level(residual_gram(everyone.gram, leveller.basis))[0])

    labels = np.full(len(features), -1)
    labels[kept] = partition.labels
    shortfall = (n_clusters or 0) - partition.n_clusters
    labels[outliers[: max(0, shortfall)]] = np.arange(partition.n_clusters, n_clusters or 0)
    labels, slopes, offsets = _assign(features, labels, everyone)
    del everyone

    ordered = order_by_size(labels)
    former = labels[np.unique(ordered, return_index=True)[1]]
    feature_slopes = weights[:, None] * slopes[:, former]
    design_slopes = -effects @ feature_slopes
    design_slopes[0] += offsets[former]

    populations = [
        np.bincount(found.labels[ordered[kept] == k], minlength=1).argmax() for k in range(len(former))
    ]
    gaps, gap_scores = _final_gaps(search, partition.view, ordered)
    deciding = gaps if partition is found else [gap for gap, _ in search.gaps(found.view, found.labels)]
    if deciding:
        evidence = "clear" if all(map(Gap.is_clear, deciding)) else "suggestive"
    else:
        evidence = "continuum" if p_value <= level else "none"
    del search  # it holds a copy of the features
    stability, comembership = resample(Partition(ordered, view, partition.n_axes), rng)
    return Clustering(
        ordered,
        np.array(populations),
        outliers,
        p_value,
        tuning,
        stability,
        comembership,
        features,
        feature_slopes,
        design_slopes,
        evidence,
        gaps,
        gap_scores,
    )


def _final_gaps(search: Search, view: View, labels: Ints) -> tuple[tuple[Gap, ...], Floats]:
    """The gaps, narrowest first, and the scores of each one's two clusters. Outliers have none."""
    present, among_members = np.unique(labels[search.members], return_inverse=True)
    measured = sorted(
        search.gaps(view, among_members), key=lambda one: (one[0].is_clear(), one[0].separation)
    )
    scores = np.full((len(labels), len(measured)), np.nan)
    for column, (gap, positions) in zip(scores.T, measured, strict=True):
        column[search.members] = np.where(np.isin(among_members, gap.pair), positions, np.nan)
    return tuple(gap._replace(pair=tuple(present[list(gap.pair)].tolist())) for gap, _ in measured), scores


def _assign(features: Floats, labels: Ints, view: View) -> tuple[Ints, Floats, Floats]:
    """Learn the linear rule for new subjects, and apply it to those labelled -1.

    The others may move too, unless that would halve a cluster.
    """
    known = np.flatnonzero(labels >= 0)
    rule = fit_discriminant(prepare_ridge(view.of(known)), labels[known])
    duals, centre = np.zeros((len(labels), len(rule.offsets))), (labels >= 0) @ features / len(known)
    duals[known] = rule.duals - rule.duals.mean(axis=0)
    slopes = features.T @ duals
    offsets = rule.offsets - centre @ slopes

    sizes, moved = np.bincount(labels[known]), reconsider(labels[known], rule)
    placed = (features @ slopes + offsets).argmax(axis=1)
    placed[known] = moved if (2 * np.bincount(moved, minlength=len(sizes)) > sizes).all() else labels[known]
    return placed, slopes, offsets
