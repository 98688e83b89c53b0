"""What could have been found: subgroups are planted in the cohort's own data, and sought."""

from functools import partial

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.parallel import parallel_map
from ..covariates import Groups
from .clustering import cluster
from .subjects import own_features

STRENGTHS = 0.02 * 2 ** (np.arange(31) / 4)  # up to 3.6; five halvings of the list settle on one
N_PLANTED_EDGES = 10
POWER = 0.8
PURITY = 0.9  # a draw counts as found if this share of subjects is in a cluster mostly of their own half


def power_curve(
    correlations: Floats,
    n_times: int,
    design: Floats,
    groups: Groups,
    level: float,
    n_draws: int,
    rng: np.random.Generator,
    n_jobs: int | None,
    progress: bool,
) -> pd.DataFrame:
    """Bisect for the weakest of `STRENGTHS` that is found in a share `POWER` of draws; list those tried."""
    seeds = rng.integers(2**32, size=n_draws).tolist()  # the same halves and edges at every strength
    rows: list[tuple[float, ...]] = []
    low, high = 0, len(STRENGTHS)
    while low < high:
        middle = (low + high) // 2
        draw = partial(_draw, correlations, n_times, design, groups, level, STRENGTHS[middle])
        label = f"Power, step {len(rows) + 1} of {len(STRENGTHS).bit_length()}" if progress else None
        change, effect, found = np.mean(
            list(parallel_map(draw, seeds, n_jobs, label, processes=True)), axis=0
        )
        rows.append((STRENGTHS[middle], _n_edges(correlations), change, effect, n_draws, found))
        low, high = (low, middle) if found >= POWER else (middle + 1, high)
    columns = ["strength", "n_edges", "correlation_change", "effect_size", "n_draws", "found"]
    table = pd.DataFrame(sorted(rows), columns=columns)
    return table.assign(smallest=table.strength.isin(STRENGTHS[low : low + 1]))


def plant(correlation: Floats, sources: Ints, targets: Ints, strength: float) -> Floats:
    """The correlations once `strength` times each source's standardised signal is added to its target."""
    mixed = np.array(correlation)
    mixed[targets] += strength * mixed[sources]
    mixed[:, targets] += strength * mixed[:, sources]
    scale = np.sqrt(np.diag(mixed))
    return mixed / scale / scale[:, None]


def _n_edges(correlations: Floats) -> int:
    return int(min(N_PLANTED_EDGES, correlations.shape[-1] // 2))


def _draw(
    correlations: Floats,
    n_times: int,
    design: Floats,
    groups: Groups,
    level: float,
    strength: float,
    seed: int,
) -> tuple[float, float, bool]:
    rng = np.random.default_rng(seed)
    half = rng.permutation(groups.count)[groups.codes] % 2 == 1
    sources, targets = rng.choice(correlations.shape[-1], (2, _n_edges(correlations)), replace=False)
    planted = np.array(correlations)
    for member in np.flatnonzero(half):
        planted[member] = plant(planted[member], sources, targets, strength)
    before = correlations[:, sources, targets]
    changes = (planted[:, sources, targets] - before)[half].mean(axis=0)
    effects, _, rank, _ = np.linalg.lstsq(design, before)
    spreads = np.linalg.norm(before - design @ effects, axis=0) / np.sqrt(max(1, len(design) - int(rank)))

    features = own_features(planted, n_times)
    del planted
    labels = cluster(features, design, None, level, groups).labels
    counts = [np.bincount(labels[members], minlength=labels.max() + 1) for members in (half, ~half)]
    found = np.maximum(*counts).sum() >= PURITY * len(labels)
    return float(changes.mean()), float(np.mean(changes / (spreads + 1e-100))), bool(found)
