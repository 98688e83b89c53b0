"""The search for subgroups with one of its rules switched off, on a slice of the study's cohorts."""

from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import numpy as np
from sklearn.metrics import adjusted_rand_score

from experiments.refined.plan import Cell, scaled
from experiments.refined.trials import Trial, sample_of, tangent_features
from scehg.refined.clustering import cluster

BASE = "As released"
# The estimator has no switches that nobody should use, so a variant replaces a name in its module.
VARIANTS: dict[str, dict[str, Any]] = {
    BASE: {},
    "One run, and no consensus": {
        "subgroups.repeat_search": lambda search, groups: search(np.arange(len(groups.codes)))[None]
    },
    "No merging": {"subgroups.merge_pieces": lambda space, smallest: 0 * space.groups.codes},
    "No second pass": {"merging.halve": lambda view, labels: labels},
    "No moving of subjects": {"merging.N_ROUNDS": 0},
    "No check on the whole cohort": {"subgroups.Search._keep_supported": lambda own, x: own._partition(x)},
    "No narrow axes": {"space.N_SEEDS": 1},
    "No feature weights": {"space.Space.broad_view": lambda own: own.view(np.ones(own.residuals.shape[1]))},
    "No scaling of noisy subjects": {"space._excess": lambda squares, trust: np.ones_like(squares)},
    "No reach": {"gaps.Judge._reach": lambda *_: 0.0},
    "No trimming": {"gaps.TRIM": 0.0},
    "No borrowed spread": {"gaps.BORROWED": 1e-3},
}
# The columns of the table: for each, its scenarios with their subjects, regions and draws.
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
    return scaled([Cell("ablation", *cohorts) for own in KINDS.values() for cohorts in own], replications)


def ablate(trial: Trial) -> dict[str, Any]:
    """Each variant's adjusted Rand index. It patches modules, so run it in processes and not in threads."""
    truth = trial.draw()
    features, design = tangent_features(sample_of(truth)), np.ones((len(truth.labels), 1))
    scores = {"kind": next(kind for kind, own in KINDS.items() if trial.scenario in [one[0] for one in own])}
    for variant, replacements in VARIANTS.items():
        with ExitStack() as stack:
            for name, replacement in replacements.items():
                stack.enter_context(patch(f"scehg.refined.{name}", replacement))
            scores[variant] = adjusted_rand_score(
                truth.labels, cluster(features.copy(), design, None, 0.05).labels
            )
    return scores
