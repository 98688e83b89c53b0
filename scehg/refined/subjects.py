"""From what a user passes to one correlation matrix, and one row of features, for each subject."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.parallel import parallel_map
from ..core.regions import are_positions, match_regions
from ..core.validation import Checked
from .features import cohort_mean, prewhitened_correlation, tangent_coordinates, whitener

USUAL_TIMES = 200  # taken for matrices of unknown length; it only sets how far estimates are shrunk


def correlations_of(
    cohort: Checked, n_jobs: int | None, progress: bool, regions: list[str] | None = None, tamed: bool = True
) -> Floats:
    """Prewhiten series, or scale matrices. With `regions`, those of an earlier fit, in their order."""
    order: Any = slice(None)
    if regions is not None:
        # Among more or fewer regions, a number that only stands in for a name means another.
        if len(cohort.regions) != len(regions) and (
            are_positions(regions) or set(regions) - set(cohort.regions)
        ):
            raise InputError(
                f"The new subjects have {len(cohort.regions)} regions, but the fit had {len(regions)}."
            )
        order = match_regions(cohort.regions, regions, "The new cohort")
    if cohort.matrices is not None:
        return _each(_scaled, [matrix[order][:, order] for matrix in cohort.matrices], n_jobs)
    scans = [(one[:, order], breaks) for one, breaks in zip(cohort.series, cohort.breaks, strict=True)]
    label = "Prewhitening" if progress else None
    return _each(lambda scan: prewhitened_correlation(scan[0], scan[1], tamed), scans, n_jobs, label)


def tangent_features(correlations: Floats, to_tangent: Floats, n_jobs: int | None, progress: bool) -> Floats:
    """Each subject's coordinates in the tangent space that has the whitener `to_tangent`."""
    coordinates = partial(tangent_coordinates, whitener=to_tangent)
    return _each(coordinates, correlations, n_jobs, "Features" if progress else None)


def own_features(correlations: Floats, n_times: int, n_jobs: int | None = None) -> Floats:
    """The coordinates at the cohort's own mean, which rests on `n_times` time points."""
    return tangent_features(correlations, whitener(cohort_mean(correlations, n_times)), n_jobs, False)


def lengths_of(cohort: Checked) -> list[int]:
    """Each subject's number of time points."""
    return cohort.n_times or [USUAL_TIMES] * len(cohort.subjects)


def _each(
    function: Callable[[Any], Floats], items: Any, n_jobs: int | None, label: str | None = None
) -> Floats:
    """Stack `function` of each item."""
    results = parallel_map(function, items, n_jobs, label)
    first = next(results)  # the array is filled as results come, so they are never held twice
    return np.fromiter(chain([first], results), (float, first.shape), len(items))


def _scaled(matrix: Floats) -> Floats:
    scale = np.sqrt(np.diag(matrix))
    return matrix / scale / scale[:, None]
