"""Split subjects into two groups by the paper's procedure, which does not use the diagnoses."""

import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial.distance import pdist

from scehg import SCEHG
from scehg._fast.fusion import fuse
from scehg.connectivity import Connectivity, estimate_connectivity
from scehg.core.arrays import Bools, Floats, Ints
from scehg.core.errors import ScehgWarning
from scehg.grids import default_grid
from scehg.stability import presence
from scehg.tuning import Penalties

LAMBDA1_QUANTILES = (0.0, 0.25, 0.5, 0.75)  # quantiles of the absolute values of the non-zero features
# multiples of the median distance between subjects, divided by their number
LAMBDA2_FACTORS = (1, 2, 4, 8, 32)


class Groups(NamedTuple):
    """The two groups of one fit.

    ``second`` marks the members of Group 2. ``absence`` is a (2, edge) array of the share of each group that
    lacks an edge. ``details`` holds the chosen penalties and says how the fit ended.
    """

    second: Bools
    absence: Floats
    details: dict[str, Any]


def estimate_all_subjects(task: tuple[list[Floats], bool, int]) -> Connectivity:
    """Estimate every subject's precision matrix with the bandwidth that a subset of ``n`` subjects gets."""
    series, standardize, n = task
    printed = SCEHG.printed()
    # The warnings can be ignored, because `two_groups` records whether the fits converged.
    with warnings.catch_warnings(action="ignore", category=ScehgWarning):
        return estimate_connectivity(
            series, standardize, printed.penalize_diagonal, n ** (1 / 3), path_ratio=printed.path_ratio
        )


def select_subjects(connectivity: Connectivity, members: Ints) -> Connectivity:
    return Connectivity(*(values[members] for values in vars(connectivity).values()))


def two_groups(task: tuple[Connectivity, int]) -> Groups:
    """Tune SCEHG as the paper does. Group 1 is the largest cluster, and Group 2 is everyone else."""
    connectivity, random_state = task
    # The warnings can be ignored, because the details below record the same problems.
    with warnings.catch_warnings(action="ignore", category=ScehgWarning):
        model = SCEHG.printed(random_state=random_state, progress=False).fit_connectivity(connectivity)
    second, sizes = model.fused_labels_ > 0, np.bincount(model.fused_labels_)
    absence = np.full((2, model.centroids_.shape[1]), np.nan)
    absence[: 1 + second.any()] = 1 - presence(model.centroids_, second.astype(int))
    details = model.penalties_._asdict() | {
        "n_clusters": len(sizes),
        "n_unfused": int((sizes == 1).sum()),
        **{f"{name}_on_edge": int(np.count_nonzero(side)) for name, side in model.on_edge_.items()},
        "stable": model.stable_,
        "converged": bool(model.converged_ and connectivity.converged.all()),
    }
    return Groups(second, absence, details)


def grid_splits(task: tuple[Floats, int]) -> Bools:
    """Return who is in Group 2 at each point of a wide grid of penalties, with ``n_taus`` values of tau."""
    features, n_taus = task
    lambda1 = np.quantile(np.abs(features[features != 0]), LAMBDA1_QUANTILES)
    lambda2 = np.multiply(LAMBDA2_FACTORS, np.median(pdist(features)) / len(features))
    quantiles = [step / (n_taus + 1) for step in range(1, n_taus + 1)]
    grid = default_grid(features, lambda1, lambda2, tau_quantiles=quantiles)
    return np.array([fuse(features, *Penalties(*point)).labels > 0 for point in grid])
