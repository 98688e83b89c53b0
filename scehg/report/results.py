"""Write a result folder."""

import math
import os
import platform
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..core.errors import InputError
from ..io import Cohort
from .earlier import sealed, unchanged_outputs
from .folder import check_folder, replace_files
from .page import render_page
from .tables import is_refined, result_tables, to_csv
from .words import finding

# Raise it only when a documented file, column or key changes its meaning or goes; additions keep it.
FORMAT_VERSION = 1
TABLES = ("labels", "edges", "tuning", "associations", "q_values", "differences", "stability")
OUTPUTS = ("run.json", "report.html", *(f"{name}.csv" for name in TABLES))
LIBRARIES = ("numpy", "scipy", "sklearn", "numba", "pandas")


def save_results(
    folder: str | os.PathLike[str],
    model: Any,
    cohort: Cohort,
    force: bool = False,
    warnings: Iterable[object] = (),
    settings: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """Write what `scehg fit` writes: the tables, run.json and report.html, all together or not at all.

    Parameters
    ----------
    model : a `SCEHG` or `RefinedSCEHG` that was fitted to `cohort`.
    force : replace an earlier result in `folder`.
    warnings : the messages of the warnings that loading and fitting gave.
    settings : what to record besides the model's parameters.

    Returns
    -------
    The content of run.json.
    """
    if not hasattr(model, "labels_"):
        raise InputError("The model has not been fitted.")
    if not isinstance(cohort, Cohort):
        raise InputError(
            "cohort must come from load_cohort, or be built as Cohort(series, subjects, regions)."
        )
    if (len(cohort.subjects), len(cohort.regions)) != model.precisions_.shape[:2]:
        raise InputError(f"The model was not fitted to {cohort}: the numbers of subjects or regions differ.")
    folder = Path(folder)
    tables = result_tables(model, cohort)
    run = _record(model, cohort, settings or {}) | {
        "finding": finding(model, tables.get("associations.csv")),
        "warnings": list(dict.fromkeys(map(str, warnings))),
        "outputs": ["report.html", *tables, "run.json"],
    }
    texts = {name: to_csv(table) for name, table in tables.items()}
    texts["report.html"] = render_page(model, cohort, run, tables)
    files = {name: text.encode(errors="backslashreplace") for name, text in texts.items()}
    write_folder(folder, files, run, cohort, force)
    return run


def write_folder(
    folder: Path, files: dict[str, bytes], run: dict[str, Any], cohort: Cohort, force: bool
) -> None:
    """Put `files` and then run.json in place of an earlier result. What this run read is never deleted."""
    check_folder(folder, OUTPUTS, force)
    tables = run["settings"].get("phenotypes")
    read = [file["path"] for file in cohort.files if file["used"]]
    read += tables if isinstance(tables, list) else [tables]
    paths = {os.path.realpath(path) for path in read if isinstance(path, str)}
    ours = [
        name for name in unchanged_outputs(folder, OUTPUTS) if os.path.realpath(folder / name) not in paths
    ]
    replace_files(folder, files | {"run.json": sealed(run, files)}, ours, OUTPUTS)


def _record(model: Any, cohort: Cohort, settings: Mapping[str, Any]) -> dict[str, Any]:
    parameters = {name: value for name, value in model.get_params().items() if name != "progress"}
    chosen = [row for row in model.tuning_.to_dict("records") if row.pop("chosen")]
    versions = {name: sys.modules[name].__version__ for name in LIBRARIES if name in sys.modules}
    return _plain(
        {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "method": "refined" if is_refined(model) else "scehg",
            "n_subjects": len(cohort.subjects),
            "n_clusters": model.n_clusters_,
            "cluster_sizes": np.bincount(model.labels_),
            "stable": getattr(model, "stable_", None),
            "p_value": getattr(model, "p_value_", None),
            "settings": {**settings, "adjust": getattr(model, "confounds_", []), **parameters},
            "tuning": {"n_candidates": len(model.tuning_), "chosen": chosen},
            "notes": cohort.notes,
            "regions": cohort.regions,
            "n_times": dict(zip(cohort.subjects, map(len, cohort.series), strict=True)),
            "files": cohort.files,
            "versions": {"python": platform.python_version(), **versions},
        }
    )


def _plain(value: Any) -> Any:
    """Convert to what strict JSON can hold, in which NaN is null."""
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
