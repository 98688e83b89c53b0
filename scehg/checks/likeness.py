"""The part of the check on identity that looks at values: are two subjects one person, or one recording?"""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from ..core.arrays import Floats, partial_correlations, upper_triangle
from ..core.errors import listing
from ..core.likeness import (
    ALIKE,
    BATCH,
    MOST_SCANS,
    UNMISTAKABLE,
    excess_likeness,
    is_widespread,
    standardised,
)

TOO_ALIKE = "Some scans are far too alike to be of different people"
SAME_RECORDING = 0.7  # the correlation of time courses, which even a shared film leaves far lower

_MOST_REGIONS = 100  # of a fingerprint, to keep it cheap


def likeness(cohort: Any) -> list[str]:
    """Are any subjects too alike to be different people?

    Connectivity is a fingerprint, so this finds one person's repeated scans whatever they are called.
    """
    subjects, series, matrices = cohort.subjects, cohort.series, cohort.matrices
    people, copies = [], []
    for batch in np.array_split(np.arange(len(subjects)), -(-len(subjects) // BATCH)):
        if len(batch) < 8:
            continue
        prints = [
            _fingerprint(series[i], False) if matrices is None else _fingerprint(matrices[i], True)
            for i in batch
        ]
        excess = excess_likeness(np.array(prints))
        for a, b in np.argwhere(np.triu(excess > ALIKE)) if series else []:
            if _agreement(series[batch[a]], series[batch[b]]) > SAME_RECORDING:
                copies.append(f"{subjects[batch[a]]} and {subjects[batch[b]]}")
                excess[a, b] = excess[b, a] = 0
        _, groups = connected_components(excess > (ALIKE if is_widespread(excess) else UNMISTAKABLE))
        for group in np.flatnonzero(np.bincount(groups) > 1):
            people.append(f"({listing([subjects[i] for i in batch[groups == group]], MOST_SCANS)})")
    found = []
    if people:
        found.append(
            f"{TOO_ALIKE}: {listing(people, 6)}. Clusters would be people, and p-values too small. Give a "
            "person's scans one subject in the scan table, choose one of each with a pattern (--pattern), or "
            "tell RefinedSCEHG whose they are (--groups)."
        )
    if copies:
        found.append(
            f"These subjects have nearly the same time courses, as if one recording had two names: "
            f"{'; '.join(copies[:20])}. Leave out one of each with exclude (--exclude)."
        )
    return found


def _fingerprint(values: Floats, is_matrix: bool) -> Floats:
    step = -(-values.shape[1] // _MOST_REGIONS)
    if is_matrix:
        scale = np.sqrt(np.diag(values)[::step])
        correlations = values[::step, ::step] / np.outer(scale, scale)
    else:
        scores = standardised(values[:, ::step])
        correlations = scores.T @ scores
    shrunk = correlations + np.eye(len(correlations))
    return upper_triangle(partial_correlations(np.linalg.inv(shrunk))).astype(np.float32)


def _agreement(a: Floats, b: Floats) -> float:
    length = min(len(a), len(b))
    return float((standardised(a[:length]) * standardised(b[:length])).sum(axis=0).mean())
