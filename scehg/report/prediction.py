"""Write the result folder of a second cohort."""

import os
import warnings as python_warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..cohort import Cohort
from ..core.errors import InputError
from ..core.validation import check_series
from ..covariates.known import groups_of
from ..io.decode.spreadsheets import to_csv
from .figures import Figures
from .folder import check_folder
from .page import render_prediction
from .results import OUTPUTS, check_cohort, cohort_record, plain, write_folder
from .stored import MODEL
from .tables import association_tables
from .words import prediction_finding


def save_prediction(
    folder: str | os.PathLike[str],
    model: Any,
    cohort: Cohort,
    confounds: Any = None,
    force: bool = False,
    warnings: Iterable[object] = (),
    settings: Mapping[str, Any] | None = None,
    random_state: int = 0,
    n_jobs: int | None = None,
    groups: Any = None,
) -> dict[str, Any]:
    """Do what `scehg predict` does: place `cohort`, see whether the subtypes replicate, and write it all.

    `model` is a fitted `RefinedSCEHG`, or what `load_model` returns; `confounds` and `groups` are as for
    its `replicate`. The rest is as for `save_results`. Returns the content of run.json.
    """

    check_cohort(cohort)
    subtypes = model._fitted_subtypes() if hasattr(model, "_fitted_subtypes") else model
    if not hasattr(subtypes, "place_and_replicate"):
        raise InputError("Only a RefinedSCEHG, or what load_model returns, can place new subjects.")
    check_destination(folder := Path(folder).expanduser(), force)
    with python_warnings.catch_warnings(record=True) as caught:
        python_warnings.simplefilter("always")
        placed, replication = subtypes.place_and_replicate(cohort, confounds, n_jobs, groups)
    for warning in caught:
        python_warnings.warn(warning.message, stacklevel=2)

    scores = placed.filter(like="axis_")
    tables = {"labels.csv": placed.drop(columns=list(scores)), "axes.csv": placed[["subject", *scores]]}
    tables["labels.csv"] = tables["labels.csv"].assign(own_cluster=replication.labels)
    related = None if groups is None else groups_of(groups, check_series(cohort, min_subjects=1))
    tables |= association_tables(cohort, placed.cluster, scores.to_numpy(), related, subtypes.coder.kinds)
    run = plain(
        cohort_record(cohort, "refined")
        | {
            "n_clusters": len(subtypes.sizes),
            "cluster_sizes": np.bincount(placed.cluster, minlength=len(subtypes.sizes)),
            "n_atypical": placed.atypical.sum(),
            "replication": {name: value for name, value in vars(replication).items() if name != "labels"},
            "settings": {**(settings or {}), "adjust": subtypes.coder.names, "random_state": random_state},
            "finding": prediction_finding(placed, replication, subtypes.sizes, cohort),
            "warnings": list(dict.fromkeys(map(str, [*warnings, *(each.message for each in caught)]))),
            "outputs": ["report.html", *tables, "run.json"],
        }
    )
    texts = {name: to_csv(table) for name, table in tables.items()}
    texts["report.html"] = render_prediction(subtypes.sizes, cohort, run, tables, figures := Figures())
    write_folder(folder, texts, figures, run, cohort, force)
    return dict(run)


def check_destination(folder: Path, force: bool) -> None:
    """A prediction never replaces a fit, whose model may be the very one that it uses."""
    if (folder / MODEL).exists():
        raise InputError(
            f"{folder} holds a fitted model, which a prediction must not replace. Choose another."
        )
    check_folder(folder, OUTPUTS, force)
