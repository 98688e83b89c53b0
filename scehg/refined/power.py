"""Estimate the power to detect a subgroup, by planting subgroups in the cohort's own data."""

from functools import partial

import numpy as np
import pandas as pd

from ..core.arrays import Floats, Ints
from ..core.parallel import parallel_map
from ..covariates import Groups
from .clustering import cluster
from .subjects import features_at_cohort_mean

# The strengths run from 0.02 to 3.6. A binary search of the 31 takes five steps.
STRENGTHS = 0.02 * 2 ** (np.arange(31) / 4)
N_PLANTED_EDGES = 10
TARGET_POWER = 0.8
# A planted subgroup counts as found if this share of the subjects are in a cluster that consists mostly of
# their own half of the cohort.
MIN_PURITY = 0.9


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
    """Search for the weakest of `STRENGTHS` that reaches `TARGET_POWER`, and tabulate the strengths tried."""
    # Every strength uses the same seeds, and so the same subjects and edges.
    seeds = rng.integers(2**32, size=n_draws).tolist()
    rows: list[tuple[float, ...]] = []
    low, high = 0, len(STRENGTHS)
    while low < high:
        middle = (low + high) // 2
        draw = partial(_run_trial, correlations, n_times, design, groups, level, STRENGTHS[middle])
        label = f"Power, step {len(rows) + 1} of {len(STRENGTHS).bit_length()}" if progress else None
        change, effect, found = np.mean(
            list(parallel_map(draw, seeds, n_jobs, label, processes=True)), axis=0
        )
        rows.append((STRENGTHS[middle], _n_edges(correlations), change, effect, n_draws, found))
        low, high = (low, middle) if found >= TARGET_POWER else (middle + 1, high)
    columns = ["strength", "n_edges", "correlation_change", "effect_size", "n_draws", "found"]
    table = pd.DataFrame(sorted(rows), columns=columns)
    return table.assign(smallest=table.strength.isin(STRENGTHS[low : low + 1]))


def plant_difference(correlation: Floats, sources: Ints, targets: Ints, strength: float) -> Floats:
    """Return the correlations after adding `strength` times each source region's signal to its target."""
    mixed = np.array(correlation)
    mixed[targets] += strength * mixed[sources]
    mixed[:, targets] += strength * mixed[:, sources]
    scale = np.sqrt(np.diag(mixed))
    return mixed / scale / scale[:, None]


def _n_edges(correlations: Floats) -> int:
    return int(min(N_PLANTED_EDGES, correlations.shape[-1] // 2))


def _run_trial(
    correlations: Floats,
    n_times: int,
    design: Floats,
    groups: Groups,
    level: float,
    strength: float,
    seed: int,
) -> tuple[float, float, bool]:
    """Plant a difference in a random half of the groups, and cluster the cohort.

    Return the mean change in the planted correlations, its effect size, and whether the subgroup was found.
    """
    rng = np.random.default_rng(seed)
    half = rng.permutation(groups.count)[groups.codes] % 2 == 1
    sources, targets = rng.choice(correlations.shape[-1], (2, _n_edges(correlations)), replace=False)
    planted = np.array(correlations)
    for member in np.flatnonzero(half):
        planted[member] = plant_difference(planted[member], sources, targets, strength)
    before = correlations[:, sources, targets]
    changes = (planted[:, sources, targets] - before)[half].mean(axis=0)
    effects, _, rank, _ = np.linalg.lstsq(design, before)
    spreads = np.linalg.norm(before - design @ effects, axis=0) / np.sqrt(max(1, len(design) - int(rank)))

    features = features_at_cohort_mean(planted, n_times)
    del planted
    labels = cluster(features, design, None, level, groups).labels
    counts = [np.bincount(labels[members], minlength=labels.max() + 1) for members in (half, ~half)]
    found = np.maximum(*counts).sum() >= MIN_PURITY * len(labels)
    return float(changes.mean()), float(np.mean(changes / (spreads + 1e-100))), bool(found)
