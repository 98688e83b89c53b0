"""Notice scans that are too alike to be of different people, whatever their names."""

import re

import numpy as np
from scipy.sparse.csgraph import connected_components

from ...core.arrays import Floats, partial_correlations, upper_triangle
from ...core.errors import listing
from ...core.likeness import (
    ALIKE,
    BATCH,
    MOST_SCANS,
    UNMISTAKABLE,
    excess_likeness,
    is_widespread,
    standardised,
)

SAME_RECORDING = 0.7  # the correlation of time courses, which even a shared film leaves far lower

_MOST_REGIONS = 100  # of a fingerprint, to keep it cheap


def likeness_doubts(
    subjects: list[str], series: list[Floats], matrices: Floats | None, drafted: bool
) -> list[str]:
    """Sentences on the subjects who seem to be one person, or one recording."""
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
            f"Some scans are far too alike to be of different people: {listing(people, 6)}. Clusters would "
            "be people, and p-values too small. Give a person's scans one subject in the scan table, choose "
            "one of each with a pattern (--pattern), or tell RefinedSCEHG whose they are (--groups)."
        )
    elif drafted:
        found += _odd_names(subjects)
    if copies:
        found.append(
            f"These subjects have nearly the same time courses, as if one recording had two names: "
            f"{'; '.join(copies[:20])}. Leave out one of each with exclude (--exclude)."
        )
    return found


def _odd_names(subjects: list[str]) -> list[str]:
    """Names can tell what connectivity cannot: two atlases of one scan, or a mean among the subjects."""
    parts = [
        match.groups() for name in subjects if (match := re.fullmatch(r"(.*?\d[^\W_]*)[-_. ](\D.*)", name))
    ]
    people, kinds = {part[0] for part in parts}, sorted({part[1] for part in parts})
    if 1 < len(kinds) < len(people) <= 0.6 * len(subjects) and len(parts) == len(subjects):
        return [
            f"The names of the {len(subjects)} subjects look like {len(people)} people with several files "
            f"each ({listing(kinds)}). If so, choose one kind with a pattern (--pattern)."
        ]
    unnumbered = [name for name in subjects if not re.search(r"\d", name)]
    if 0 < 4 * len(unnumbered) < len(subjects):
        return [
            f"Unlike the other subjects, {listing(unnumbered)} has no number. If that is a mean or a "
            "template, leave it out with exclude (--exclude)."
        ]
    return []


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
