"""Telling whether two scans are of the same person.

Connectivity is like a fingerprint. A person's other scans are far more similar to a scan than the most
similar of other people's, by many times the spread among those. The same is true within a subgroup, but a
subgroup has more members than any person has scans.
"""

import numpy as np

from .arrays import Floats
from .products import inner_products

MOST_SCANS = 13  # One person may have this many scans, if that is at most a quarter of the cohort.
# These are bounds on `excess_likeness`. Repeated real scans typically reach 10 to 16. Shared artefacts take a
# few other pairs past the first bound, but in ABIDE and ADHD-200 never many, and none past the second.
ALIKE, UNMISTAKABLE = 6, 20
BATCH = 1000  # Comparing only this many scans at a time keeps the cost in proportion to the cohort.


def excess_likeness(edges: Floats) -> Floats:
    """Return how far each pair's similarity exceeds that of other people's scans, in standard deviations.

    `edges` has a row for each scan. Both scans of a pair give such a figure, and the smaller one counts.
    """
    unit = standardised(edges.T, edges.mean(axis=0)[:, None])
    similarity = np.arctanh(inner_products(unit.T).clip(-0.999, 0.999))
    np.fill_diagonal(similarity, -np.inf)
    own = min(MOST_SCANS - 1, (len(edges) - 1) // 4)
    others = -np.sort(-similarity, axis=1)[:, own:-1]
    # Chance alone spreads them this much, which matters where the edges are few.
    spread = np.maximum(others.std(axis=1), max(np.median(others.std(axis=1)), edges.shape[1] ** -0.5))
    excess = (similarity - others[:, :1]) / spread[:, None]
    return np.minimum(excess, excess.T)


def is_widespread(excess: Floats, bound: float = ALIKE) -> bool:
    """Tell whether more scans have a close match than shared artefacts can explain."""
    return bool((excess > bound).any(axis=1).sum() >= max(6, len(excess) / 5))


def standardised(values: Floats, origin: Floats | float = 0.0) -> Floats:
    """Return the columns of `values - origin`, each with mean 0 and length 1."""
    values = values - origin
    values /= max(values.max(), -values.min()) or 1
    values -= values.mean(axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", values, values))
    values /= np.where(lengths > 0, lengths, 1)
    return values
