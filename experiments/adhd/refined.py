"""RefinedSCEHG on a subset. It stands apart so that its cache does not depend on the code of SCEHG."""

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
    """A row of results, and the largest cluster's network. Diagnoses are only compared with the clusters."""
    series, subjects, adjusted = task
    with warnings.catch_warnings(action="ignore", category=ScehgWarning):  # the row shows sizes and p-value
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
    for link in pd.DataFrame(model.associations_).itertuples():
        row |= {f"{link.covariate}_strength": link.strength, f"{link.covariate}_p": link.p_value}
    return row, model.networks_[0]
