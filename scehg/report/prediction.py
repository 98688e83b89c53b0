"""Write the result folder of a second cohort, whose subjects an earlier fit assigns to its clusters."""

import os
import warnings as python_warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..cohort import Cohort
from ..core.errors import InputError
from ..core.validation import check_series
from ..covariates.subject_info import check_groups
from ..io.decode.spreadsheets import to_csv
from .figures import FigureCollector
from .findings import describe_prediction
from .folder import check_folder
from .model_file import MODEL_FILE
from .page import render_prediction
from .results import OUTPUT_FILES, check_cohort, cohort_record, to_json_types, write_folder
from .tables import association_tables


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
    """Assign new subjects to a fit's clusters, check whether the subtypes replicate, and write a report.

    This writes the folder that `scehg predict` writes. Either all files are written or none is.

    Parameters
    ----------
    folder : str or path-like
        The folder to write to. It must not hold a stored model.
    model : RefinedSCEHG or StoredModel
        A fitted model, or one that `load_model` returned.
    cohort : Cohort
        The new subjects.
    confounds : pandas.DataFrame or array-like, default=None
        The new subjects' values of the confounds that the fit adjusted for.
    force : bool, default=False
        Whether to replace an earlier result in `folder`.
    warnings : iterable, default=()
        The messages of any warnings from loading the cohort, to show in the report.
    settings : mapping, default=None
        Further settings to record in run.json.
    random_state : int, default=0
        A seed that is recorded in run.json. The result does not depend on it.
    n_jobs : int, default=None
        The number of cores to use, as in `RefinedSCEHG.replicate`.
    groups : array-like of shape (n_subjects,), default=None
        The person or family of each scan. None treats all scans as independent.

    Returns
    -------
    dict
        The content of run.json.
    """

    check_cohort(cohort)
    subtypes = model._fitted_subtypes() if hasattr(model, "_fitted_subtypes") else model
    if not hasattr(subtypes, "place_and_replicate"):
        raise InputError("Only a RefinedSCEHG, or what load_model returns, can place new subjects.")
    check_prediction_folder(folder := Path(folder).expanduser(), force)
    with python_warnings.catch_warnings(record=True) as caught:
        python_warnings.simplefilter("always")
        placed, replication = subtypes.place_and_replicate(cohort, confounds, n_jobs, groups)
    for warning in caught:
        python_warnings.warn(warning.message, stacklevel=2)

    scores = placed.filter(like="axis_")
    tables = {"labels.csv": placed.drop(columns=list(scores)), "axes.csv": placed[["subject", *scores]]}
    tables["labels.csv"] = tables["labels.csv"].assign(own_cluster=replication.labels)
    related = None if groups is None else check_groups(groups, check_series(cohort, min_subjects=1))
    tables |= association_tables(cohort, placed.cluster, scores.to_numpy(), related, subtypes.coder.kinds)
    run = to_json_types(
        cohort_record(cohort, "refined")
        | {
            "n_clusters": len(subtypes.sizes),
            "cluster_sizes": np.bincount(placed.cluster, minlength=len(subtypes.sizes)),
            "n_atypical": placed.atypical.sum(),
            "replication": {name: value for name, value in vars(replication).items() if name != "labels"},
            "settings": {**(settings or {}), "adjust": subtypes.coder.names, "random_state": random_state},
            "finding": describe_prediction(placed, replication, subtypes.sizes, cohort),
            "warnings": list(dict.fromkeys(map(str, [*warnings, *(each.message for each in caught)]))),
            "outputs": ["report.html", *tables, "run.json"],
        }
    )
    texts = {name: to_csv(table) for name, table in tables.items()}
    texts["report.html"] = render_prediction(
        subtypes.sizes, subtypes.coder.kinds, cohort, run, tables, figures := FigureCollector()
    )
    write_folder(folder, texts, figures, run, cohort, force)
    return dict(run)


def check_prediction_folder(folder: Path, force: bool) -> None:
    """Check the folder as for a fit, and refuse one that holds a model, which may be the one in use."""
    if (folder / MODEL_FILE).exists():
        raise InputError(
            f"{folder} holds a fitted model, which a prediction must not replace. Choose another folder."
        )
    check_folder(folder, OUTPUT_FILES, force)
