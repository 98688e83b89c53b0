"""From features to clusters, whether their number is given or not, with the evidence and the stability."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints, order_by_size
from .discriminant import fit_discriminant, reconsider
from .resampling import resample
from .space import count_axes, inner_products
from .subgroups import SET_ASIDE, Step, best_split, find_subgroups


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

    def assign(self, features: Floats, design: Floats) -> Ints:
        """The cluster of each new subject."""
        return (features @ self.feature_slopes + design @ self.design_slopes).argmax(axis=1)


def cluster(
    features: Floats, design: Floats, n_clusters: int | None, level: float, rng: np.random.Generator
) -> Clustering:
    """Cluster what `design`, an intercept and then the confounds, leaves of `features`. Overwrites them."""
    found, p_value, steps = find_subgroups(features, design, level, rng)
    n_found, placed = int(found.max()) + 1, found != SET_ASIDE
    n_clusters = n_clusters or n_found
    kept = placed if placed.sum() >= n_clusters else np.ones_like(placed)

    gram, weights = inner_products(features[kept], design[kept])
    effects = np.linalg.lstsq(design, features)[0]
    features -= design @ effects
    features *= weights

    labels, n_axes = np.zeros_like(found), 0
    if n_clusters > 1:
        split = best_split(gram, design[kept], n_clusters, count_axes(features[kept], design[kept]), rng)
        labels[kept], n_axes = found[kept] if n_clusters == n_found else split.labels, split.n_axes
    rule = fit_discriminant(features[kept], labels[kept])
    labels[kept] = reconsider(labels[kept], rule)
    labels[~kept] = (features[~kept] @ rule.slopes + rule.offsets).argmax(axis=1)

    ordered = order_by_size(labels)
    former = labels[np.unique(ordered, return_index=True)[1]]
    feature_slopes = weights[:, None] * rule.slopes[:, former]
    design_slopes = -effects @ feature_slopes
    design_slopes[0] += rule.offsets[former]

    populations = [
        np.bincount(found[placed & (ordered == k)], minlength=1).argmax() for k in range(n_clusters)
    ]
    stability, comembership = resample(features @ features.T, design, ordered, n_axes, rng)
    return Clustering(
        ordered,
        np.array(populations),
        np.flatnonzero(~placed),
        p_value,
        _tabulate(steps),
        stability,
        comembership,
        features,
        feature_slopes,
        design_slopes,
    )


def _tabulate(steps: list[Step]) -> pd.DataFrame:
    evidence = ["n_clusters", "n_axes", "z_score", "p_value", "separation", "axis_separation"]
    rows = [
        (index, len(step.members), *(getattr(split, name) for name in evidence), split is step.accepted)
        for index, step in enumerate(steps)
        for split in step.candidates
    ]
    return pd.DataFrame(rows, columns=["step", "n_subjects", *evidence, "chosen"])
