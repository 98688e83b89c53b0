"""Six checks on what was read. Each returns its findings: sentences that say what is wrong and what to do.

A guess from a file's name needs a new pattern for every pipeline. A check looks at the result, so it also
holds for pipelines that we have never seen. `files`, `positions` and `likeness` ask whether the right
data reached the right subject, and `values` whether those data are brain signals.
"""

import warnings
from typing import Any

from ..core.errors import ScehgWarning
from ..core.validation import Checked
from .values import coverage, signals


def of_values(cohort: Any) -> list[str]:
    """Return the findings that need only a cohort's series or matrices, with its subjects and regions."""
    return [*coverage(cohort), *signals(cohort)]


def warn_of_values(cohort: Checked, given: Any) -> None:
    """Warn of those findings, unless the reader has already done so and put them in the notes of `given`."""
    for finding in of_values(cohort):
        if finding not in getattr(given, "notes", []):
            warnings.warn(finding, ScehgWarning, stacklevel=3)
