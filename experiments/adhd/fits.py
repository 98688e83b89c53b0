"""The paper's procedure. Nothing here sees a diagnosis."""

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

LAMBDA1_QUANTILES = (0.0, 0.25, 0.5, 0.75)  # of the features' sizes, zeros apart
LAMBDA2_FACTORS = (1, 2, 4, 8, 32)  # times the median distance over n


class Groups(NamedTuple):
    """Who is in Group 2, the (2, feature) share of each group that lacks an edge, and how the fit ended."""

    second: Bools
    absence: Floats
    details: dict[str, Any]


def connect(task: tuple[list[Floats], bool, int]) -> Connectivity:
    """Every subject's precision, as it would be in a subset of ``n`` subjects."""
    series, standardize, n = task
    printed = SCEHG.printed()
    with warnings.catch_warnings(action="ignore", category=ScehgWarning):  # `two_groups` records convergence
        return estimate_connectivity(
            series, standardize, printed.penalize_diagonal, n ** (1 / 3), path_ratio=printed.path_ratio
        )


def among(connectivity: Connectivity, members: Ints) -> Connectivity:
    return Connectivity(*(values[members] for values in vars(connectivity).values()))


def two_groups(task: tuple[Connectivity, int]) -> Groups:
    """Tune SCEHG as printed. Group 1 is the largest fused cluster, and Group 2 is everyone else."""
    connectivity, random_state = task
    with warnings.catch_warnings(action="ignore", category=ScehgWarning):  # recorded below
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
    """Who is in Group 2 at each point of a wide grid of penalties, with ``n_taus`` values of tau."""
    features, n_taus = task
    lambda1 = np.quantile(np.abs(features[features != 0]), LAMBDA1_QUANTILES)
    lambda2 = np.multiply(LAMBDA2_FACTORS, np.median(pdist(features)) / len(features))
    quantiles = [step / (n_taus + 1) for step in range(1, n_taus + 1)]
    grid = default_grid(features, lambda1, lambda2, tau_quantiles=quantiles)
    return np.array([fuse(features, *Penalties(*point)).labels > 0 for point in grid])
