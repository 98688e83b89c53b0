"""Whether the values that were read are brain signals, or the connectivity between them."""

from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, listing
from ..core.likeness import standardised
from ..core.validation import MIN_TIMES

N_EXAMINED = 20  # subjects, for the faults that preprocessing gives to everyone or to no one
SINGULAR = 1e-4  # the variance of a direction without signal, as rounding in a text file leaves it
NEAR = 0.1


def coverage(cohort: Any) -> list[str]:
    """Does every region have a signal throughout every scan?

    Pipelines fill what the scanner did not cover with a constant, and those subjects then form a cluster.
    The reader refuses a region that is empty in a whole file. This finds one that is empty in a part of it.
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


def signals(cohort: Any) -> list[str]:
    """Is every column a signal of its own?

    A counter or a clock only rises or only falls. A column that is a mixture of the others, such as their
    mean, makes every partial correlation meaningless.
    """
    sample = range(0, len(cohort.subjects), 1 + (len(cohort.subjects) - 1) // N_EXAMINED)
    findings, n_regions = [], len(cohort.regions)
    if cohort.series:
        one_way = np.mean([goes_one_way(cohort.series[index]) for index in sample], axis=0) > 0.5
        if counters := [cohort.regions[region] for region in np.flatnonzero(one_way)]:
            findings.append(
                f"Region {listing(counters)} does not go up and down as a signal does. It is probably a "
                "time, a count or the number of a run. Choose the true regions with regions (--regions), "
                "and give each run as a file of its own."
            )
    # A scan with fewer time points than regions is singular anyway.
    long_enough = [index for index in sample if not cohort.n_times or cohort.n_times[index] > n_regions]
    weights = _empty_mixture([_correlations(cohort, index) for index in long_enough])
    if weights is not None:
        findings.append(
            "The regions are linearly dependent: in most subjects one is an exact mixture of the others, "
            f"with region {cohort.regions[np.abs(weights).argmax()]} weighing most. That happens when their "
            "mean was regressed out of each, or when a column holds a mean or a copy of others. Partial "
            "correlations then say nothing, so do not trust the networks, their edges or the edges that "
            "differ. Leave out that column, or use signals from before that regression."
        )
    return findings


def matrices(edges: Floats, variances: Floats | None = None) -> list[str]:
    """Are these (subject, edge) values correlations or covariances, as they were computed?

    Matrices are often saved after a later step of someone's analysis, which cannot be undone. `variances`
    are the diagonals, if they were taken for that.
    """
    edges = np.nan_to_num(edges, posinf=0, neginf=0).clip(-1e100, 1e100)
    # Chance leaves a mean of about a value's size over √n, even where there is no connectivity at all.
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
            f"The diagonal is {variances.max():.3g} in every matrix, so it is probably no variance, although "
            "it was read as one. Say what the matrices hold with matrix_kind (--matrix-kind)."
        )
    return findings


def _has_a_plateau(repeats: np.ndarray) -> bool:
    """Whether the repeated values come in long stretches. Coarse rounding scatters them."""
    lengths = np.diff(np.flatnonzero(np.r_[True, ~repeats, True])) - 1
    return bool(2 * lengths[lengths >= MIN_TIMES].sum() > repeats.sum())


def goes_one_way(series: Floats) -> np.ndarray:
    """Which columns hardly ever fall, or hardly ever rise. A counter falls only when it starts again."""
    rises, falls = (series[1:] > series[:-1]).sum(axis=0), (series[1:] < series[:-1]).sum(axis=0)
    return np.minimum(rises, falls) <= len(series) / 10


def _correlations(cohort: Any, index: int) -> Floats:
    if cohort.series:
        scores = standardised(cohort.series[index])
        return scores.T @ scores
    scale = np.sqrt(np.diag(cohort.matrices[index]))
    return cohort.matrices[index] / np.outer(scale, scale)


def _empty_mixture(correlations: list[Floats]) -> Floats | None:
    """Return the weights of a mixture of the regions that has no signal in most subjects, if there is one.

    A band-pass filter can leave a subject's matrix singular too, but along other mixtures in each subject. So
    the weakest mixture of half of the subjects must lie far nearer to the others' empty ones than by chance.
    """
    if len(correlations) < 2:
        return None
    weakest, found = [np.linalg.eigh(sum(correlations[half::2]))[1][:, 0] for half in (1, 0)], []
    for index, matrix in enumerate(correlations):
        variances, mixtures = np.linalg.eigh(matrix)
        has_signal = variances > SINGULAR
        found.append(np.sum((weakest[index % 2] @ mixtures[:, has_signal]) ** 2) < NEAR * has_signal.mean())
    return weakest[0] if 2 * sum(found) > len(found) else None
