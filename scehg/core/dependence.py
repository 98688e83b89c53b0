"""Whether some of the regions' signals are mixtures of the others."""

import warnings

import numpy as np

from .arrays import Floats
from .errors import ScehgWarning

N_EXAMINED = 20  # subjects; preprocessing makes the dependence, so all have it or none
SINGULAR = 1e-4  # the variance of a direction without signal, as rounding in a text file leaves it
NEAR = 0.1


def warn_if_dependent(correlations: Floats, n_times: list[int]) -> None:
    """Warn that partial correlations mean nothing where the regions are linearly dependent."""
    if _are_dependent(correlations, n_times):
        warnings.warn(
            "The regions are linearly dependent: in most subjects one is an exact mixture of the others. "
            "That happens when their mean was regressed out of each, or when a column holds a mean or a copy "
            "of others. Partial correlations then say nothing, so do not trust the networks, their edges or "
            "the edges that differ. Leave out that column, or use signals from before that regression.",
            ScehgWarning,
            stacklevel=3,
        )


def _are_dependent(correlations: Floats, n_times: list[int]) -> bool:
    """Whether one mixture of the regions has no signal in most subjects, though their scans are long enough.

    A band-pass filter can leave a subject's matrix singular too, but along other mixtures in each subject. So
    the cohort's weakest mixture must lie far nearer to a subject's empty ones than chance would put it.
    """
    examined = [matrix for matrix, length in zip(correlations, n_times, strict=True) if length > len(matrix)]
    weakest, found = np.linalg.eigh(correlations.mean(axis=0))[1][:, 0], []
    for matrix in examined[:: 1 + len(examined) // N_EXAMINED]:
        variances, mixtures = np.linalg.eigh(matrix)
        has_signal = variances > SINGULAR
        found.append(np.sum((weakest @ mixtures[:, has_signal]) ** 2) < NEAR * has_signal.mean())
    return 2 * sum(found) > len(found)
