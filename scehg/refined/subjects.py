"""Compute a correlation matrix and a row of features for every subject of a cohort."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.parallel import parallel_map
from ..core.regions import are_positions, match_regions
from ..core.validation import CheckedCohort
from .features import cohort_mean, prewhitened_correlation, tangent_coordinates, whitener

# This scan length is assumed for matrices that come without one. It only sets how far estimates are shrunk.
DEFAULT_SCAN_LENGTH = 200


def subject_correlations(
    cohort: CheckedCohort,
    n_jobs: int | None,
    progress: bool,
    regions: list[str] | None = None,
    tamed: bool = True,
) -> Floats:
    """Return each subject's correlation matrix, from prewhitened series or from the matrices given.

    `regions` are those of an earlier fit, and select and order the cohort's own. `tamed` says whether spikes
    in the series are down-weighted.
    """
    order: Any = slice(None)
    if regions is not None:
        # Regions that are known only by position cannot be matched between atlases of different sizes.
        if len(cohort.regions) != len(regions) and (
            are_positions(regions) or set(regions) - set(cohort.regions)
        ):
            raise InputError(
                f"The new subjects have {len(cohort.regions)} regions, but the fit had {len(regions)}. "
                "Give them the same regions as the cohort that was fitted."
            )
        order = match_regions(cohort.regions, regions, "The new cohort")
    if cohort.matrices is not None:
        return _stack_results(
            _to_correlation, [matrix[order][:, order] for matrix in cohort.matrices], n_jobs
        )
    scans = [(series[:, order], breaks) for series, breaks in zip(cohort.series, cohort.breaks, strict=True)]
    label = "Prewhitening" if progress else None
    return _stack_results(lambda scan: prewhitened_correlation(scan[0], scan[1], tamed), scans, n_jobs, label)


def tangent_features(correlations: Floats, to_tangent: Floats, n_jobs: int | None, progress: bool) -> Floats:
    """Return each subject's coordinates in the tangent space whose whitening matrix is `to_tangent`."""
    coordinates = partial(tangent_coordinates, whitener=to_tangent)
    return _stack_results(coordinates, correlations, n_jobs, "Features" if progress else None)


def features_at_cohort_mean(correlations: Floats, n_times: int, n_jobs: int | None = None) -> Floats:
    """Return the tangent coordinates at the cohort's own mean. `n_times` is its total of time points."""
    return tangent_features(correlations, whitener(cohort_mean(correlations, n_times)), n_jobs, False)


def scan_lengths(cohort: CheckedCohort) -> list[int]:
    """Return each subject's number of time points."""
    return cohort.n_times or [DEFAULT_SCAN_LENGTH] * len(cohort.subjects)


def _stack_results(
    function: Callable[[Any], Floats], items: Any, n_jobs: int | None, label: str | None = None
) -> Floats:
    """Apply `function` to each item in parallel, and stack the results in one array."""
    results = parallel_map(function, items, n_jobs, label)
    # The array is filled as results arrive, so that they are never held twice in memory.
    first = next(results)
    return np.fromiter(chain([first], results), (float, first.shape), len(items))


def _to_correlation(matrix: Floats) -> Floats:
    scale = np.sqrt(np.diag(matrix))
    return matrix / scale / scale[:, None]
