"""Write the result folder of a fit."""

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
from ..io.inputs import reading_options_to_store, scan_lengths
from ..io.subjects.table_file import scan_table_text
from .figures import FIGURE_FILES, FigureCollector
from .findings import describe_fit
from .folder import check_folder, replace_files, run_json_with_checksums, unchanged_outputs
from .methods import steps_not_run
from .model_file import MODEL_FILE, model_bytes
from .page import render_page
from .survival import survival_table
from .tables import display_names, fitted_groups, has_axes, is_refined, result_tables

# Raise this only when a documented file, column or key is removed or changes its meaning.
FORMAT_VERSION = 1
TABLE_NAMES = (
    *("labels", "edges", "tuning", "associations", "q_values", "differences", "stability", "power", "gaps"),
    *("correlation_differences", "differences_by_region", "differences_by_network"),
    *("axes", "axis_edges", "axis_associations", "survival", "cluster_phenotypes"),
)
SCANS_FILE = "scans.csv"
OUTPUT_FILES = (
    "run.json",
    "report.html",
    MODEL_FILE,
    SCANS_FILE,
    *(f"{name}.csv" for name in TABLE_NAMES),
    *FIGURE_FILES,
)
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
    """Write the folder that `scehg fit` writes: tables, figures, run.json and report.html.

    Either all files are written or none is. For a `RefinedSCEHG`, the folder also gets model.scehg, which
    `load_model` opens. If that model has several clusters, `survival_table` is run too, which takes further
    fits.

    Parameters
    ----------
    folder : str or path-like
        The folder to write to. It is created if it does not exist.
    model : SCEHG or RefinedSCEHG
        A model that was fitted to `cohort`.
    cohort : Cohort
        The data, with the names of the subjects and regions.
    force : bool, default=False
        Whether to replace an earlier result in `folder`. Files that were edited since are renamed and kept.
    warnings : iterable, default=()
        The messages of any warnings from loading and fitting, to show in the report.
    settings : mapping, default=None
        Settings to record besides the model's parameters, such as the options given to `load_cohort`.
    power : pandas.DataFrame, default=None
        The table that `RefinedSCEHG.power` returned, to include in the report.

    Returns
    -------
    dict
        The content of run.json.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from scehg import SCEHG, Cohort, simulate_cohort
    >>> from scehg.report import save_results
    >>> series = simulate_cohort((12, 8), n_regions=8, n_times=300, random_state=0).series
    >>> cohort = Cohort(series, [f"sub-{i}" for i in range(20)], list("ABCDEFGH"))
    >>> with TemporaryDirectory() as folder:
    ...     run = save_results(folder, SCEHG().fit(cohort), cohort)
    >>> run["cluster_sizes"]
    [12, 8]
    >>> run["outputs"][:3]
    ['report.html', 'labels.csv', 'edges.csv']
    """
    if not hasattr(model, "labels_"):
        raise InputError("The model has not been fitted.")
    check_cohort(cohort)
    if (len(cohort.subjects), len(cohort.regions)) != model.precisions_.shape[:2]:
        raise InputError(f"The model was not fitted to {cohort}: the numbers of subjects or regions differ.")
    folder = Path(folder).expanduser()
    tables = result_tables(model, cohort, settings or {}) | ({} if power is None else {"power.csv": power})
    if is_refined(model) and model.n_clusters_ > 1:
        tables["survival.csv"] = survival_table(model, cohort)
    run, model_files = _fit_record(model, cohort, settings or {}), {}
    if has_axes(model):
        model_files[MODEL_FILE] = model_bytes(
            model, cohort, reading_options_to_store(cohort, run["settings"])
        )
    run |= {
        "finding": describe_fit(model, cohort, tables),
        "warnings": list(dict.fromkeys(map(str, warnings))),
        "outputs": ["report.html", *tables, *model_files, "run.json"],
    }
    texts = {name: to_csv(table) for name, table in tables.items()}
    texts["report.html"] = render_page(model, cohort, run, tables, figures := FigureCollector())
    write_folder(folder, {**texts, **model_files}, figures, run, cohort, force)
    return run


def check_cohort(cohort: Any) -> None:
    """Raise an InputError for plain arrays, which have no names of subjects or regions to write."""
    if not isinstance(cohort, Cohort):
        raise InputError(
            "cohort must come from load_cohort, or be built as Cohort(series, subjects, regions)."
        )


def write_folder(
    folder: Path,
    contents: Mapping[str, str | bytes],
    figures: FigureCollector,
    run: dict[str, Any],
    cohort: Cohort,
    force: bool,
) -> None:
    """Write the files in place of an earlier result, with run.json last. No input file is ever deleted."""
    check_folder(folder, OUTPUT_FILES, force)
    input_files = [*cohort.tables, *(file["path"] for file in cohort.files if file["used"])]
    if (scans := cohort.scan_table) is not None:
        removed = (scans["skip"] == "") & ~scans["subject"].isin(cohort.subjects)
        scans = scans.assign(skip=scans["skip"].mask(removed, "its subject was taken out of the cohort"))
        contents = {**contents, SCANS_FILE: scan_table_text(scans, folder / SCANS_FILE)}
        run["outputs"].insert(-1, SCANS_FILE)
        input_files += list(scans["path"][scans["skip"] == ""])
    run["outputs"][-1:-1] = figures.files
    files = figures.files | {
        name: content.encode(errors="backslashreplace") if isinstance(content, str) else content
        for name, content in contents.items()
    }
    input_paths = set(map(os.path.realpath, set(input_files)))
    deletable = [
        name
        for name in unchanged_outputs(folder, OUTPUT_FILES)
        if os.path.realpath(folder / name) not in input_paths
    ]
    replace_files(folder, files | {"run.json": run_json_with_checksums(run, files)}, deletable, OUTPUT_FILES)


def cohort_record(cohort: Cohort, method: str) -> dict[str, Any]:
    """Return the entries of run.json on the software and the data, which fits and predictions both have."""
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
        "region_names": display_names(cohort),
        "n_times": dict(zip_longest(cohort.subjects, scan_lengths(cohort) or [])),
        "files": cohort.files,
    }


def _fit_record(model: Any, cohort: Cohort, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the entries of run.json on the software, the data and the fitted model."""
    parameters = {name: value for name, value in model.get_params().items() if name != "progress"}
    chosen = [row for row in model.tuning_.to_dict("records") if row.pop("chosen")]
    axes = zip(model.axis_shares_, model.axis_stability_, strict=True) if has_axes(model) else []
    fit = {
        "n_clusters": model.n_clusters_,
        "cluster_sizes": np.bincount(model.labels_),
        "stable": getattr(model, "stable_", None),
        "p_value": getattr(model, "p_value_", None),
        "evidence": getattr(model, "evidence_", None),
        "recurrence": getattr(model, "recurrence_", None),
        "confounds": getattr(model, "confound_kinds_", {}),
        "n_groups": groups.count if (groups := fitted_groups(model)) else None,
        "axes": [{"share": share, "stability": stability} for share, stability in axes],
        "not_run": steps_not_run(model, cohort),
        "settings": {**settings, "adjust": getattr(model, "confounds_", []), **parameters},
        "tuning": {"n_candidates": len(model.tuning_), "chosen": chosen},
    }
    return dict(to_json_types(cohort_record(cohort, "refined" if is_refined(model) else "scehg") | fit))


def to_json_types(value: Any) -> Any:
    """Convert a value to the types that strict JSON can hold. NaN and infinity become None."""
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): to_json_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_json_types(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
