"""Write a result folder."""

import math
import os
import platform
import sys
from collections import Counter
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import __version__
from ..cohort import Cohort
from ..core.errors import InputError
from ..io.decode.spreadsheets import to_csv
from ..io.inputs import reading_to_keep, scan_lengths
from ..io.subjects.table_file import table_text
from .earlier import sealed, unchanged_outputs
from .figures import FIGURES, Figures
from .folder import check_folder, replace_files
from .methods import steps_not_run
from .page import render_page
from .stored import MODEL, model_bytes
from .survival import survival_table
from .tables import groups_in, has_follow_up, is_refined, result_tables, shown_names
from .words import finding

# Raise it only when a documented file, column or key changes its meaning or goes; additions keep it.
FORMAT_VERSION = 1
TABLES = (
    *("labels", "edges", "tuning", "associations", "q_values", "differences", "stability", "power", "gaps"),
    *("correlation_differences", "differences_by_region", "differences_by_network"),
    *("axes", "axis_edges", "axis_associations", "survival", "cluster_phenotypes"),
)
SCANS = "scans.csv"
OUTPUTS = ("run.json", "report.html", MODEL, SCANS, *(f"{name}.csv" for name in TABLES), *FIGURES)
LIBRARIES = ("numpy", "scipy", "sklearn", "numba", "pandas")


def save_results(
    folder: str | os.PathLike[str],
    model: Any,
    cohort: Cohort,
    force: bool = False,
    warnings: Iterable[object] = (),
    settings: Mapping[str, Any] | None = None,
    power: pd.DataFrame | None = None,
) -> dict[str, Any]:
    """Write what `scehg fit` writes: tables, figures, run.json and report.html, together or not at all.

    Parameters
    ----------
    model : a `SCEHG` or `RefinedSCEHG` that was fitted to `cohort`.
    force : replace an earlier result in `folder`.
    warnings : the messages of the warnings that loading and fitting gave.
    settings : what to record besides the model's parameters.
    power : the table that `RefinedSCEHG.power` returned.

    Returns
    -------
    The content of run.json.
    """
    if not hasattr(model, "labels_"):
        raise InputError("The model has not been fitted.")
    check_cohort(cohort)
    if (len(cohort.subjects), len(cohort.regions)) != model.precisions_.shape[:2]:
        raise InputError(f"The model was not fitted to {cohort}: the numbers of subjects or regions differ.")
    folder = Path(folder).expanduser()
    tables = result_tables(model, cohort, (settings or {}).get("kinds", {})) | (
        {} if power is None else {"power.csv": power}
    )
    if is_refined(model) and model.n_clusters_ > 1:
        tables["survival.csv"] = survival_table(model, cohort)
    run, stored = _record(model, cohort, settings or {}), {}
    if has_follow_up(model):
        stored[MODEL] = model_bytes(model, cohort, reading_to_keep(cohort, run["settings"]))
    run |= {
        "finding": finding(model, cohort, tables),
        "warnings": list(dict.fromkeys(map(str, warnings))),
        "outputs": ["report.html", *tables, *stored, "run.json"],
    }
    texts = {name: to_csv(table) for name, table in tables.items()}
    texts["report.html"] = render_page(model, cohort, run, tables, figures := Figures())
    write_folder(folder, {**texts, **stored}, figures, run, cohort, force)
    return run


def check_cohort(cohort: Any) -> None:
    """Refuse plain arrays, which have no names to write."""
    if not isinstance(cohort, Cohort):
        raise InputError(
            "cohort must come from load_cohort, or be built as Cohort(series, subjects, regions)."
        )


def write_folder(
    folder: Path,
    contents: Mapping[str, str | bytes],
    figures: Figures,
    run: dict[str, Any],
    cohort: Cohort,
    force: bool,
) -> None:
    """Put the files, run.json last, in place of an earlier result. What this run read is never deleted."""
    check_folder(folder, OUTPUTS, force)
    read = [*cohort.tables, *(file["path"] for file in cohort.files if file["used"])]
    if (scans := cohort.scan_table) is not None:
        gone = (scans["skip"] == "") & ~scans["subject"].isin(cohort.subjects)
        scans = scans.assign(skip=scans["skip"].mask(gone, "its subject was taken out of the cohort"))
        contents = {**contents, SCANS: table_text(scans, folder / SCANS)}
        run["outputs"].insert(-1, SCANS)
        read += list(scans["path"][scans["skip"] == ""])
    run["outputs"][-1:-1] = figures.files
    files = figures.files | {
        name: content.encode(errors="backslashreplace") if isinstance(content, str) else content
        for name, content in contents.items()
    }
    paths = set(map(os.path.realpath, set(read)))
    ours = [
        name for name in unchanged_outputs(folder, OUTPUTS) if os.path.realpath(folder / name) not in paths
    ]
    replace_files(folder, files | {"run.json": sealed(run, files)}, ours, OUTPUTS)


def cohort_record(cohort: Cohort, method: str) -> dict[str, Any]:
    """What run.json says of the software and of the data, for a fit and a prediction alike."""
    versions = {name: sys.modules[name].__version__ for name in LIBRARIES if name in sys.modules}
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "versions": {"python": platform.python_version(), **versions},
        "method": method,
        "n_subjects": len(cohort.subjects),
        "n_left_out": Counter(subject["reason"] for subject in cohort.left_out),
        "left_out": cohort.left_out,
        "notes": cohort.notes,
        "regions": cohort.regions,
        "region_names": shown_names(cohort),
        "n_times": dict(zip_longest(cohort.subjects, scan_lengths(cohort) or [])),
        "files": cohort.files,
    }


def _record(model: Any, cohort: Cohort, settings: Mapping[str, Any]) -> dict[str, Any]:
    parameters = {name: value for name, value in model.get_params().items() if name != "progress"}
    chosen = [row for row in model.tuning_.to_dict("records") if row.pop("chosen")]
    axes = zip(model.axis_shares_, model.axis_stability_, strict=True) if has_follow_up(model) else []
    fit = {
        "n_clusters": model.n_clusters_,
        "cluster_sizes": np.bincount(model.labels_),
        "stable": getattr(model, "stable_", None),
        "p_value": getattr(model, "p_value_", None),
        "evidence": getattr(model, "evidence_", None),
        "recurrence": getattr(model, "recurrence_", None),
        "confounds": getattr(model, "confound_kinds_", {}),
        "n_groups": groups.count if (groups := groups_in(model)) else None,
        "axes": [{"share": share, "stability": stability} for share, stability in axes],
        "not_run": steps_not_run(model, cohort),
        "settings": {**settings, "adjust": getattr(model, "confounds_", []), **parameters},
        "tuning": {"n_candidates": len(model.tuning_), "chosen": chosen},
    }
    return dict(plain(cohort_record(cohort, "refined" if is_refined(model) else "scehg") | fit))


def plain(value: Any) -> Any:
    """Convert to what strict JSON can hold, in which NaN is null."""
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
