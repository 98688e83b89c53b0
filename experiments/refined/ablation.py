"""The search for subgroups with one step taken out, or one constant halved or doubled."""

from contextlib import ExitStack
from importlib import import_module
from typing import Any
from unittest.mock import patch

import numpy as np
from sklearn.metrics import adjusted_rand_score

from experiments.refined.trials import Trial
from experiments.refined.variants import tangent_features
from scehg.refined.subgroups import Search

BASE = "As released"
CONSTANTS = (
    "gaps.MIN_SEPARATION",
    "gaps.MARGIN",
    "gaps.MAX_REACH",
    "gaps.TRIM",
    "gaps.BORROWED",
    "subgroups.PIECES",
    "merging.N_ROUNDS",
    "discriminant.ODDS_TO_MOVE",
    "space.MOST_AXES",
    "space.N_SEEDS",
    "space.N_PASSES",
)


def _scaled(name: str, factor: float) -> dict[str, Any]:
    module, constant = name.split(".")
    value = getattr(import_module(f"scehg.refined.{module}"), constant)
    twin = {"splitting.MAX_REACH": value * factor} if constant == "MAX_REACH" else {}  # imported by name
    return {name: type(value)(value * factor)} | twin


# The estimator has no switches that nobody should use, so a variant replaces a name in its module.
VARIANTS: dict[str, dict[str, Any]] = {
    BASE: {},
    "without merging": {"subgroups.Search._merge": lambda search: None},
    "without the second pass": {"subgroups.halve": lambda view, labels: labels},
    "without feature weights": {
        "space.Space.broad_view": lambda space: space.view(np.ones(space.residuals.shape[1]))
    },
    "without scaling of noisy subjects": {"space._excess": np.ones_like},
    "without narrow axes": {"space.N_SEEDS": 1},
    "without the reach": {"gaps.Judge._reach": lambda *_: 0.0},
    **{
        f"{name.split('.')[1]} × {factor}": _scaled(name, factor) for name in CONSTANTS for factor in (0.5, 2)
    },
    **{f"MIN_SEPARATION × {factor}": _scaled(CONSTANTS[0], factor) for factor in (0.95, 1.05)},
}


def ablate(trial: Trial) -> dict[str, float]:
    """Each variant's adjusted Rand index, outliers apart. It patches modules: use processes, not threads."""
    truth, sample = trial.sample()
    features, design = tangent_features(sample), np.ones((len(truth.labels), 1))
    if truth.sites is not None:
        design = np.column_stack([design, np.eye(truth.sites.max() + 1)[truth.sites, 1:]])
    scores = {}
    for variant, replacements in VARIANTS.items():
        with ExitStack() as stack:
            for name, replacement in replacements.items():
                stack.enter_context(patch(f"scehg.refined.{name}", replacement))
            search = Search(features, design, 0.05)
        scores[variant] = adjusted_rand_score(truth.labels[search.members], search.found.labels)
    return scores
