"""Measure what each rule of the search for subgroups contributes, by switching off one rule at a time."""

from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np
from sklearn.metrics import adjusted_rand_score

from experiments.refined.plan import Cell, scaled
from experiments.refined.trials import Trial, sample_of, tangent_features
from scehg.refined.clustering import cluster

BASE = "As released"
# The estimator has no options for switching rules off, so each variant replaces a name in scehg.refined.
VARIANTS: dict[str, dict[str, Any]] = {
    BASE: {},
    "One run, and no consensus": {
        "search.search_subsamples": lambda search, groups: search(np.arange(len(groups.codes)))[None]
    },
    "No merging": {"search.merge_pieces": lambda space, min_size: 0 * space.groups.codes},
    "No second pass": {"merging.halve_clusters": lambda kernel, labels: labels},
    "No moving of subjects": {"merging.N_REASSIGNMENTS": 0},
    "No check on the whole cohort": {
        "search.SubgroupSearch._keep_supported": lambda self, labels: self._partition(labels)
    },
    "No narrow axes": {"space.N_SEEDS": 1},
    "No feature weights": {
        "space.FeatureSpace.make_broad_kernel": lambda self: self.kernel(np.ones(self.residuals.shape[1]))
    },
    "No scaling of noisy subjects": {
        "space._excess_over_median": lambda squares, reliability: np.ones_like(squares)
    },
    "No reach": {"gaps.GapScorer._reach": lambda *_: 0.0},
    "No trimming": {"gaps.TRIM": 0.0},
    "No borrowed spread": {"gaps.POOLED_WEIGHT": 1e-3},
}
# Each entry is a column of the table. It lists scenarios with their numbers of subjects, regions and draws.
KINDS = {
    "All of ABIDE": [("All of ABIDE", 0, 58, 3)],
    "Mixtures": [("Mixtures of 2 to 5 scanners", 0, 58, 10)],
    "Few edges": [("Real: few edges differ", 60, 8, 10), ("Real: few edges differ", 60, 116, 5)],
    "Faint": [("Three faint clusters", 30, 10, 40)],
    "Many, or a minority": [("3 to 10 subgroups", 60, 30, 10), ("A 10% minority", 60, 116, 5)],
    "One scanner": [("Real: one scanner", size, 58, 30) for size in (50, 80)],
    "Real gradient": [("Real: a uniform gradient", size, 58, 20) for size in (35, 50)],
    "Simulated gradient": [("A gradient", 60, 30, 30)],
}


def ablated_cells(replications: int) -> list[Cell]:
    """Return the scenarios and sizes on which the variants are compared."""
    return scaled(
        [Cell("ablation", *settings) for scenarios in KINDS.values() for settings in scenarios], replications
    )


def ablate(trial: Trial) -> dict[str, Any]:
    """Return each variant's adjusted Rand index on one cohort.

    This patches modules, so run it in separate processes and not in threads.
    """
    truth = trial.draw()
    features, design = tangent_features(sample_of(truth)), np.ones((len(truth.labels), 1))
    scenarios = {kind: [cohort[0] for cohort in cohorts] for kind, cohorts in KINDS.items()}
    scores = {"kind": next(kind for kind in KINDS if trial.scenario in scenarios[kind])}
    for variant, replacements in VARIANTS.items():
        with ExitStack() as stack:
            for name, replacement in replacements.items():
                stack.enter_context(patch(f"scehg.refined.{name}", replacement))
            scores[variant] = adjusted_rand_score(
                truth.labels, cluster(features.copy(), design, None, 0.05).labels
            )
    return scores
