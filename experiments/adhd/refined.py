"""Fit RefinedSCEHG to a subset. This is a separate module so that editing SCEHG keeps these fits cached."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from scehg import RefinedSCEHG
from scehg.core.arrays import Floats, upper_triangle
from scehg.core.errors import ScehgWarning
from scehg.scores import clustering_scores

CONFOUNDS = ["site", "age", "male"]


def fit_refined(task: tuple[list[Floats], pd.DataFrame, bool]) -> tuple[dict[str, Any], Floats]:
    """Return a row of results and the largest cluster's network. The diagnoses do not affect the clusters."""
    series, subjects, adjusted = task
    # The warnings can be ignored, because the row shows the clusters' sizes and the p-value.
    with warnings.catch_warnings(action="ignore", category=ScehgWarning):
        model = RefinedSCEHG(progress=False).fit(
            series, confounds=subjects[CONFOUNDS] if adjusted else None, covariates=subjects
        )
    row = {
        "n_clusters": model.n_clusters_,
        "sizes": " + ".join(map(str, np.bincount(model.labels_))),
        "p_one_population": model.p_value_,
        "arand": clustering_scores(subjects.adhd, model.labels_)["arand"],
        "n_edges": int(upper_triangle(model.graphs_[0]).sum()),
        "n_differences": int(upper_triangle(model.differences_).sum()),
    }
    for association in pd.DataFrame(model.associations_).itertuples():
        row |= {
            f"{association.covariate}_strength": association.strength,
            f"{association.covariate}_p": association.p_value,
        }
    return row, model.networks_[0]
