"""Estimate the effects of the confounds together with the clusters.

If a site has more than its share of one subtype, ordinary least squares mistakes part of the difference
between subtypes for the site's effect. Removing that effect would then shift the sites apart in the very
direction that separates the subtypes.
"""

import numpy as np

from ..core.arrays import Floats, Ints, within_clusters
from ..covariates import Groups
from ..stability import comembership
from .bisection import category_levels
from .consensus import CLEAR_RECURRENCE, consensus, search_subsamples
from .space import FeatureSpace
from .splitting import SplitTest


def recurring_split(test: SplitTest) -> Ints:
    """Return the labels of the test's split as far as subsamples clearly find it again, or else all zeros.

    Confound effects must not be estimated within the parts of a chance split. Removing them would imprint
    that split on the features, and every later search would find it.
    """
    if not test.labels.any():
        return test.labels
    runs = search_subsamples(
        lambda drawn: test.labels_in_subsample(test.space.subset(drawn)), test.space.groups
    )
    return consensus(comembership(runs), test.space.broad_kernel, test.min_size, CLEAR_RECURRENCE)


def confound_effects(
    features: Floats, design: Floats, groups: Groups, level: float, min_size: int, labels: Ints
) -> Floats:
    """Return the effects of the design on the features, estimated within clusters.

    The clusters in `labels` are first split further, for as long as the splits recur in subsamples.
    """
    parts, waiting = labels.copy(), list(range(labels.max() + 1))
    while waiting:
        members = np.flatnonzero(parts == waiting.pop())
        if (member_groups := groups.subset(members)).count >= 2 * min_size:
            space = FeatureSpace(features[members], design[members], member_groups)
            if (found := recurring_split(SplitTest(space, level, min_size))).any():
                waiting += range(parts.max() + 1, parts.max() + 2 + found.max())
                parts[members] = parts.max() + 1 + found
    parts = np.unique(parts, return_inverse=True)[1]
    return _effects_within(features, design, _reassign_unsplit_sites(features, design, parts))


def _effects_within(features: Floats, design: Floats, parts: Ints) -> Floats:
    """Return the least-squares effects of the design within the parts.

    A confound that varies only between the parts keeps its ordinary least-squares effect.
    """
    ordinary = np.linalg.pinv(design, rcond=1e-9)
    correction = np.linalg.pinv(within_clusters(design, parts), rcond=1e-9)
    correction -= correction @ design @ ordinary
    # The intercept is set so that the residuals keep a mean of zero.
    correction[0] -= design.mean(axis=0) @ correction
    return (ordinary + correction) @ features


def _reassign_unsplit_sites(features: Floats, design: Floats, parts: Ints) -> Ints:
    """Move each site whose subjects are all in one part to the part whose mean is nearest to its own.

    The effect of such a site cannot be told from that of its part, so any part would fit equally well. We
    choose the one that needs the smallest site effect.
    """
    unsplit = [level for level in category_levels(design) if np.ptp(parts[level]) == 0]
    others, reassigned = ~np.any(unsplit, axis=0) & np.ones(len(parts), dtype=bool), parts.copy()
    if not unsplit or len(candidates := np.unique(parts[others])) < 2:
        return parts
    centres = np.array([features[others & (parts == part)].mean(axis=0) for part in candidates])
    for level in unsplit:
        reassigned[level] = candidates[
            np.linalg.norm(centres - features[level].mean(axis=0), axis=1).argmin()
        ]
    return reassigned
