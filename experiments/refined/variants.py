"""RefinedSCEHG as the study runs it: with K given, with sites adjusted for, or with one step taken out."""

from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from experiments.refined.trials import SiteSample
from scehg.core.arrays import Bools, Floats, Ints, upper_triangle
from scehg.refined import RefinedSCEHG, features


class Finding(NamedTuple):
    labels: Ints
    graphs: Bools
    differences: Bools


def refined(sample: SiteSample, given: bool = False, adjusted: bool = False) -> Finding:
    """With K `given`, a cohort of one population is forced into two clusters."""
    model = RefinedSCEHG(max(2, sample.n_clusters) if given else None, random_state=sample.random_state)
    model.set_params(progress=False).fit(sample.series, confounds=sample.sites if adjusted else None)
    return Finding(model.labels_, model.graphs_, model.differences_)


def _unweighted(values: Floats, design: Floats) -> tuple[Floats, Floats]:
    centred = values - values.mean(axis=0)
    return centred @ centred.T, np.ones(values.shape[1])


# The estimator has no switches that nobody should use, so a step is taken out by replacing it in its module.
ABLATIONS: dict[str, dict[str, Any]] = {
    "prewhitening": {"features.prewhiten": partial(features.prewhiten, order=0)},
    "the tangent space": {"estimator.tangent_coordinates": lambda matrix, whitener: upper_triangle(matrix)},
    "feature weights": {"subgroups.inner_products": _unweighted, "clustering.inner_products": _unweighted},
    "scaling of noisy subjects": {"space._excess": np.ones_like},
    "the demand for a gap": {"subgroups.MIN_SEPARATION": 0, "subgroups.MIN_AXIS_SEPARATION": 0},
    "splits into three or more": {"subgroups.MOST_PARTS": 2},
    "the final reassignment": {"clustering.reconsider": lambda labels, rule: labels},
}


def ablated(sample: SiteSample, step: str) -> Finding:
    """Fit without `step`. It changes modules while it runs, so run it in processes, never in threads."""
    with ExitStack() as stack:
        # Stability is not scored, and comes last, so one subsample changes no result.
        for name, replacement in (ABLATIONS[step] | {"resampling.N_SUBSAMPLES": 1}).items():
            stack.enter_context(patch(f"scehg.refined.{name}", replacement))
        return refined(sample)
