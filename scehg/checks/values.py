"""Check that the values that were read are brain signals, or the connectivity between them."""

from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, listing
from ..core.likeness import standardised
from ..core.validation import MIN_TIMES

N_EXAMINED = 20  # This many subjects suffice, as preprocessing affects all of them or none.
SINGULAR = 1e-4  # Rounding in a text file leaves less variance than this in a direction without signal.
MAX_OVERLAP = 0.1  # A null direction overlaps with the signal by less than this share of what chance gives.


def check_coverage(cohort: Any) -> list[str]:
    """Check that every region has a signal throughout every scan.

    Pipelines fill what the scanner did not cover with a constant, and those subjects then form a cluster. The
    reader refuses a region that is empty in a whole file. This check finds one that is empty in a part of it.
    """
    gaps = []
    for series, subject in zip(cohort.series, cohort.subjects, strict=False):
        repeats = series[1:] == series[:-1]
        suspects = np.flatnonzero(repeats.sum(axis=0) >= MIN_TIMES)
        if flat := [cohort.regions[region] for region in suspects if _has_a_plateau(repeats[:, region])]:
            gaps.append(f"{subject} (region {listing(flat, 3)})")
    return [
        f"A signal stays constant for a long stretch in subject {listing(gaps)}. That is probably a run that "
        "did not cover the region, or volumes that were filled in. Give each run as a file of its own, or "
        "leave out those regions or subjects."
    ] * bool(gaps)


def check_signals(cohort: Any) -> list[str]:
    """Check that every column is a signal of its own.

    A counter or a clock only rises or only falls. A column that is a linear combination of the others, such
    as their mean, makes every partial correlation meaningless.
    """
    sample = range(0, len(cohort.subjects), 1 + (len(cohort.subjects) - 1) // N_EXAMINED)
    findings, n_regions = [], len(cohort.regions)
    if cohort.series:
        one_way = np.mean([is_nearly_monotonic(cohort.series[index]) for index in sample], axis=0) > 0.5
        if counters := [cohort.regions[region] for region in np.flatnonzero(one_way)]:
            findings.append(
                f"Region {listing(counters)} does not go up and down as a signal does. It is probably a "
                "time, a count or the number of a run. Choose the true regions with regions (--regions), "
                "and give each run as a file of its own."
            )
    # A scan with fewer time points than regions is singular anyway.
    long_enough = [index for index in sample if not cohort.n_times or cohort.n_times[index] > n_regions]
    weights = _shared_null_direction([_correlations(cohort, index) for index in long_enough])
    if weights is not None:
        findings.append(
            "The regions are linearly dependent: in most subjects one is an exact mixture of the others, "
            f"with region {cohort.regions[np.abs(weights).argmax()]} weighing most. That happens when their "
            "mean was regressed out of each, or when a column holds a mean or a copy of others. Partial "
            "correlations then say nothing, so do not trust the networks, their edges or the edges that "
            "differ. Leave out that column, or use signals from before that regression."
        )
    return findings


def check_matrices(edges: Floats, variances: Floats | None = None) -> list[str]:
    """Check that these (subject, edge) values are correlations or covariances that were not altered.

    Matrices are often saved after a later step of an analysis, which cannot be undone. `variances` holds the
    diagonals if they were read as variances.
    """
    edges = np.nan_to_num(edges, posinf=0, neginf=0).clip(-1e100, 1e100)
    # Even without any connectivity, chance leaves a mean of about a typical value divided by √n.
    if len(edges) > 2 and np.mean(edges.mean(axis=0) ** 2) < 0.01 * np.mean(edges**2) / len(edges):
        raise InputError(
            "every edge has a mean of 0 over the subjects, so these are tangent vectors or residuals, which "
            "cannot be used. Save the correlations or the time series that they came from."
        )
    findings = []
    if edges.min() >= 0 and np.mean(edges == 0) > 0.01 and np.ptp(edges, axis=0).any():
        findings.append(
            f"In the matrices {np.mean(edges == 0):.0%} of the values are exactly 0, and none is negative. "
            "Negative or weak correlations were probably removed, which distorts every partial correlation. "
            "Use the matrices from before that step."
        )
    if (
        variances is not None
        and np.ptp(variances) < 1e-4 * variances.max()
        and abs(variances.max() - 1) > 0.1
    ):
        findings.append(
            f"The diagonal is {variances.max():.3g} in every matrix, so it is probably not a variance, "
            "although it was read as one. Say what the matrices hold with matrix_kind (--matrix-kind)."
        )
    return findings


def _has_a_plateau(repeats: np.ndarray) -> bool:
    """Return whether repeated values come in long stretches. Coarse rounding would scatter them."""
    lengths = np.diff(np.flatnonzero(np.r_[True, ~repeats, True])) - 1
    return bool(2 * lengths[lengths >= MIN_TIMES].sum() > repeats.sum())


def is_nearly_monotonic(series: Floats) -> np.ndarray:
    """Return which columns hardly ever fall or hardly ever rise. A counter falls only when it restarts."""
    rises, falls = (series[1:] > series[:-1]).sum(axis=0), (series[1:] < series[:-1]).sum(axis=0)
    return np.minimum(rises, falls) <= len(series) / 10


def _correlations(cohort: Any, index: int) -> Floats:
    if cohort.series:
        scores = standardised(cohort.series[index])
        return scores.T @ scores
    scale = np.sqrt(np.diag(cohort.matrices[index]))
    return cohort.matrices[index] / np.outer(scale, scale)


def _shared_null_direction(correlations: list[Floats]) -> Floats | None:
    """Return the weights of a combination of regions that has no variance in most subjects, or None.

    A band-pass filter can also make a subject's matrix singular, but in different directions for each
    subject. So we take the weakest direction of half of the subjects, and test whether it lies far nearer to
    the null space of each other subject than chance would put it.
    """
    if len(correlations) < 2:
        return None
    weakest, found = [np.linalg.eigh(sum(correlations[half::2]))[1][:, 0] for half in (1, 0)], []
    for index, matrix in enumerate(correlations):
        variances, directions = np.linalg.eigh(matrix)
        has_signal = variances > SINGULAR
        found.append(
            np.sum((weakest[index % 2] @ directions[:, has_signal]) ** 2) < MAX_OVERLAP * has_signal.mean()
        )
    return weakest[0] if 2 * sum(found) > len(found) else None
