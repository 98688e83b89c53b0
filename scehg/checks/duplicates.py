"""Check whether two subjects are really the same person, or even the same recording."""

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
# Time courses that correlate above this are one recording. Even people who watch the same film stay far
# below.
SAME_RECORDING = 0.7

_MAX_FINGERPRINT_REGIONS = 100  # This keeps the comparison fast.


def check_duplicates(cohort: Any) -> list[str]:
    """Check whether any subjects are too alike to be different people.

    Connectivity identifies a person as a fingerprint does, so this finds repeated scans under any names.
    """
    subjects, series, matrices = cohort.subjects, cohort.series, cohort.matrices
    people, copies = [], []
    for batch in np.array_split(np.arange(len(subjects)), -(-len(subjects) // BATCH)):
        if len(batch) < 8:
            continue
        fingerprints = [
            _fingerprint(series[i], False) if matrices is None else _fingerprint(matrices[i], True)
            for i in batch
        ]
        excess = excess_likeness(np.array(fingerprints))
        for a, b in np.argwhere(np.triu(excess > ALIKE)) if series else []:
            if _time_course_correlation(series[batch[a]], series[batch[b]]) > SAME_RECORDING:
                copies.append(f"{subjects[batch[a]]} and {subjects[batch[b]]}")
                excess[a, b] = excess[b, a] = 0
        _, groups = connected_components(excess > (ALIKE if is_widespread(excess) else UNMISTAKABLE))
        for group in np.flatnonzero(np.bincount(groups) > 1):
            people.append(f"({listing([subjects[i] for i in batch[groups == group]], MOST_SCANS)})")
    found = []
    if people:
        found.append(
            f"{TOO_ALIKE}: {listing(people, 6)}. The clusters would then be individual people, and the "
            "p-values would be too small. Give all of a person's scans the same subject in the scan table, "
            "or choose one scan of each person with a pattern (--pattern), or tell RefinedSCEHG which scans "
            "belong to one person (--groups)."
        )
    if copies:
        found.append(
            f"These subjects have nearly the same time courses, as if one recording had two names: "
            f"{'; '.join(copies[:20])}. Leave out one of each with exclude (--exclude)."
        )
    return found


def _fingerprint(values: Floats, is_matrix: bool) -> Floats:
    """Return a subject's regularised partial correlations, between evenly spaced regions."""
    step = -(-values.shape[1] // _MAX_FINGERPRINT_REGIONS)
    if is_matrix:
        scale = np.sqrt(np.diag(values)[::step])
        correlations = values[::step, ::step] / np.outer(scale, scale)
    else:
        scores = standardised(values[:, ::step])
        correlations = scores.T @ scores
    shrunk = correlations + np.eye(len(correlations))
    return upper_triangle(partial_correlations(np.linalg.inv(shrunk))).astype(np.float32)


def _time_course_correlation(a: Floats, b: Floats) -> float:
    length = min(len(a), len(b))
    return float((standardised(a[:length]) * standardised(b[:length])).sum(axis=0).mean())
