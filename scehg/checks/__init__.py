"""Checks on the data that were read. Each returns findings: sentences that say what is wrong and what to do.

A guess from a file's name needs a new pattern for every pipeline. These checks look at the result instead, so
they also work for pipelines that we have never seen. `files` and `duplicates` check that the right data
reached the right subject, and `values` checks that those data are brain signals.
"""

import warnings
from typing import Any

from ..core.errors import ScehgWarning
from ..core.validation import CheckedCohort
from .values import check_coverage, check_signals


def check_values(cohort: Any) -> list[str]:
    """Return the findings that need only a cohort's series or matrices, with its subjects and regions."""
    return [*check_coverage(cohort), *check_signals(cohort)]


def warn_about_values(cohort: CheckedCohort, given: Any) -> None:
    """Warn about the findings of `check_values`, except those already in the notes of `given`."""
    for finding in check_values(cohort):
        if finding not in getattr(given, "notes", []):
            warnings.warn(finding, ScehgWarning, stacklevel=3)
