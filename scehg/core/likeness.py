"""How much more alike two scans are than strangers' are.

Connectivity is a fingerprint. A person's other scans stand far above the nearest strangers, by many
times the spread among strangers; a subgroup does too, but has more members than anyone has scans.
"""

import numpy as np

from .arrays import Floats
from .products import inner_products

MOST_SCANS = 13  # of one person, and at most a quarter of the cohort
# In spreads above the nearest stranger. Repeated real scans typically reach 10 to 16. Shared artefacts take a
# few strangers past the first bound, but in ABIDE and ADHD-200 never many, and none past the second.
ALIKE, UNMISTAKABLE = 6, 20
BATCH = 1000  # scans compared at a time, which keeps the cost in proportion to the cohort


def excess_likeness(prints: Floats) -> Floats:
    """How far each pair's similarity lies above the nearest stranger's, for the less sure of the two."""
    unit = standardised(prints.T, prints.mean(axis=0)[:, None])
    similarity = np.arctanh(inner_products(unit.T).clip(-0.999, 0.999))
    np.fill_diagonal(similarity, -np.inf)
    own = min(MOST_SCANS - 1, (len(prints) - 1) // 4)
    strangers = -np.sort(-similarity, axis=1)[:, own:-1]
    # Chance alone spreads them this much, which matters where the edges are few.
    spread = np.maximum(strangers.std(axis=1), max(np.median(strangers.std(axis=1)), prints.shape[1] ** -0.5))
    excess = (similarity - strangers[:, :1]) / spread[:, None]
    return np.minimum(excess, excess.T)


def is_widespread(excess: Floats, bound: float = ALIKE) -> bool:
    """Whether more scans have a close match than shared artefacts can explain."""
    return bool((excess > bound).any(axis=1).sum() >= max(6, len(excess) / 5))


def standardised(values: Floats, origin: Floats | float = 0.0) -> Floats:
    """Columns of `values - origin` with mean 0 and length 1."""
    values = values - origin
    values /= max(values.max(), -values.min()) or 1
    values -= values.mean(axis=0)
    lengths = np.sqrt(np.einsum("ij,ij->j", values, values))
    values /= np.where(lengths > 0, lengths, 1)
    return values
