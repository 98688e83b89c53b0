"""The confounds' effects, estimated together with the clusters.

Where a site holds more than its share of a subtype, plain least squares takes part of the subtypes'
difference for the site's effect. Removing that would shift the sites apart along the very line that matters.
"""

import numpy as np

from ..core.arrays import Floats, Ints, within_clusters
from ..covariates import Groups
from ..stability import comembership
from .consensus import CLEAR_RECURRENCE, consensus, repeat_search
from .levels import levels_of
from .space import Space
from .splitting import Splitting


def recurring_parts(whole: Splitting) -> Ints:
    """The parts of a split that subsamples clearly find again, before any effect is estimated beside it.

    Effects that were estimated beside a chance split would write it into the features, and every later run
    would find it.
    """
    if not whole.labels.any():
        return whole.labels
    runs = repeat_search(lambda drawn: whole.repeat_in(whole.space.of(drawn)), whole.space.groups)
    return consensus(comembership(runs), whole.space.broad, whole.smallest, CLEAR_RECURRENCE)


def confound_effects(
    features: Floats, design: Floats, groups: Groups, level: float, smallest: int, labels: Ints
) -> Floats:
    """Split the clusters of `labels` for as long as splits recur, and compare within the parts."""
    parts, waiting = labels.copy(), list(range(labels.max() + 1))
    while waiting:
        members = np.flatnonzero(parts == waiting.pop())
        if (own := groups.of(members)).count >= 2 * smallest:
            space = Space(features[members], design[members], own)
            if (found := recurring_parts(Splitting(space, level, smallest))).any():
                waiting += range(parts.max() + 1, parts.max() + 2 + found.max())
                parts[members] = parts.max() + 1 + found
    parts = np.unique(parts, return_inverse=True)[1]
    return _effects_within(features, design, _place_whole_sites(features, design, parts))


def _effects_within(features: Floats, design: Floats, parts: Ints) -> Floats:
    """Least squares within the parts. A confound that varies only between them keeps its plain effect."""
    plain = np.linalg.pinv(design, rcond=1e-9)
    correction = np.linalg.pinv(within_clusters(design, parts), rcond=1e-9)
    correction -= correction @ design @ plain
    correction[0] -= design.mean(axis=0) @ correction  # what is left keeps a mean of zero
    return (plain + correction) @ features


def _place_whole_sites(features: Floats, design: Floats, parts: Ints) -> Ints:
    """A site that lies in one part would fit any other as well, so it goes where its effect is least."""
    whole = [level for level in levels_of(design) if np.ptp(parts[level]) == 0]
    others, placed = ~np.any(whole, axis=0) & np.ones(len(parts), dtype=bool), parts.copy()
    if not whole or len(known := np.unique(parts[others])) < 2:
        return parts
    centres = np.array([features[others & (parts == part)].mean(axis=0) for part in known])
    for level in whole:
        placed[level] = known[np.linalg.norm(centres - features[level].mean(axis=0), axis=1).argmin()]
    return placed
