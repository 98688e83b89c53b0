"""Write and read model.scehg, which stores a fitted `RefinedSCEHG`.

The file holds only arrays and JSON. Unlike a pickle it cannot run code, so it is safe to open anyone's.
"""

import io
import json
import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..cohort import Cohort
from ..core.errors import InputError, listing
from ..covariates import ConfoundCoder
from ..io.decode.limits import unpacked_limit, unzipped_size
from ..io.inputs import STORED_OPTIONS
from .tables import display_names

if TYPE_CHECKING:
    from .stored_model import StoredModel

# The file is an .npz archive. Its own suffix keeps it from being read as a scan.
MODEL_FILE = "model.scehg"
# Raise this when the features, or the meaning of anything stored, change.
MODEL_VERSION = 2
ARRAYS = ("whitener", "effects", "feature_slopes", "design_slopes", "maps")
HEADER_FIELDS = ("regions", "sizes", "supported", "level", "from_matrices", "tamed")
# Plots need these attributes, which hold no subject's own values. Files of releases up to 1.2.1 lack them.
PLOT_ARRAYS = (
    *("networks_", "graphs_", "q_values_", "differences_", "axis_loadings_"),
    *("correlation_differences_", "correlation_effect_sizes_"),
)
PLOT_TABLES = ("tuning_", "gaps_")


class _InvalidContent(Exception):
    """The archive can be read, but it holds something that no fit would have written."""


def model_bytes(model: Any, cohort: Cohort, reading: Mapping[str, Any]) -> bytes:
    """Return the content of model.scehg. `reading` holds the options with which the cohort was read."""
    subtypes = model._subtypes
    header = {name: getattr(subtypes, name) for name in HEADER_FIELDS}
    header |= {"format_version": MODEL_VERSION, "confounds": subtypes.coder.to_dict(), "reading": reading}
    header["tables"] = {
        name: getattr(model, name).to_dict("list") for name in PLOT_TABLES if hasattr(model, name)
    }
    header["region_names"] = display_names(cohort)
    optional = {name: getattr(model, name) for name in PLOT_ARRAYS}
    optional |= {"coordinates": cohort.coordinates, "fitted_scans": subtypes.fitted_scans}
    arrays = _required_arrays(subtypes) | {
        name: array for name, array in optional.items() if array is not None
    }
    np.savez(buffer := io.BytesIO(), scehg_model=json.dumps(header), **arrays)
    return buffer.getvalue()


def load_model(folder: str | os.PathLike[str]) -> "StoredModel":
    """Open the model that `scehg fit --method refined` or `save_results` wrote to a result folder.

    Parameters
    ----------
    folder : str or path-like
        The result folder, or the model.scehg file itself.

    Returns
    -------
    StoredModel
        An object with the `predict`, `place` and `replicate` methods of the fitted `RefinedSCEHG`. It also
        has most attributes that `scehg.plots` draws, such as `networks_` and `axis_loadings_`.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> from scehg import Cohort, RefinedSCEHG, simulate_cohort
    >>> from scehg.report import load_model, save_results
    >>> series = simulate_cohort((12, 8), n_regions=8, n_times=300, random_state=0).series
    >>> cohort = Cohort(series, [f"sub-{i}" for i in range(20)], list("ABCDEFGH"))
    >>> with TemporaryDirectory() as folder:
    ...     run = save_results(folder, RefinedSCEHG().fit(cohort), cohort)
    ...     stored = load_model(folder)
    >>> stored.networks_.shape
    (2, 8, 8)
    >>> stored.predict([series[0], series[-1]]).tolist()
    [0, 1]
    """
    from ..refined.typical import Typical
    from .stored_model import StoredModel

    given = Path(folder).expanduser()
    path = given if given.is_file() else given / MODEL_FILE
    if not path.exists():
        raise InputError(_missing_model_message(path.parent))
    content = path.read_bytes()
    try:
        _check_size(content)
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            header = json.loads(stored["scehg_model"].item())
            if (version := header["format_version"]) == 1:
                header["tamed"] = False
            elif version != MODEL_VERSION:
                raise InputError(
                    f"{path} was written by a later release of scehg (format {version}). Upgrade to read it."
                )
            model = StoredModel(
                **{name: header[name] for name in HEADER_FIELDS},
                **{name: stored[name] for name in ARRAYS},
                coder=ConfoundCoder.from_dict(header["confounds"]),
                typical=Typical(*(stored[name] for name in Typical._fields)),
                reading=dict(header["reading"]),
                fitted_scans=stored.get("fitted_scans"),
                region_names=header.get("region_names", header["regions"]),
                coordinates=stored.get("coordinates"),
                drawn={name: stored[name] for name in PLOT_ARRAYS if name in stored}
                | {name: pd.DataFrame(table) for name, table in header.get("tables", {}).items()},
                path=path.absolute(),
            )
        _check_arrays(model)
        _check_header(model)
    except InputError:
        raise
    except Exception as error:
        # A damaged archive can raise almost any kind of error.
        cause = error if isinstance(error, _InvalidContent) else type(error).__name__
        reason = f"{path} is damaged, or is not a model that scehg wrote ({cause})."
        raise InputError(f"{reason} Copy the original again, or repeat the fit.") from None
    return model


def _check_size(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if unzipped_size(archive) > unpacked_limit(len(content)):
            raise _InvalidContent("it unpacks to more than the limit for its size")


def _check_arrays(model: "StoredModel") -> None:
    """Check that each array has the right shape and is finite. Limits for atypical subjects may be inf."""
    n_regions, n_clusters, coder = len(model.regions), len(model.sizes), model.coder
    n_terms = 1 + len(coder.means) + sum(len(levels) - 1 for levels in coder.categories.values())
    n_edges, n_scores = n_regions * (n_regions - 1) // 2, max(n_clusters, model.feature_slopes.shape[1])
    shapes = {
        "whitener": (n_regions, n_regions),
        "effects": (n_terms, n_edges),
        "feature_slopes": (n_edges, n_scores),
        "design_slopes": (n_terms, n_scores),
        "maps": (n_clusters, n_edges),
        "centres": (n_clusters + n_terms - 1, n_edges),
        "signatures": (n_clusters, n_edges),
        "least": (n_clusters,),
        "furthest": (n_clusters,),
    }
    for name, array in _required_arrays(model).items():
        if array.shape != shapes[name] or array.dtype.kind != "f":
            raise _InvalidContent(f"{name} does not fit its other parts")
        if (np.isnan(array) if array.ndim == 1 else ~np.isfinite(array)).any():
            raise _InvalidContent(f"{name} is not finite")
    if np.linalg.eigvalsh(model.whitener)[0] <= 0:
        raise _InvalidContent("whitener is not positive definite")


def _check_header(model: "StoredModel") -> None:
    coder, reading = model.coder, model.reading
    numbers = [*coder.means, *coder.scales, *(share for shares in coder.shares.values() for share in shares)]
    checks = {
        "regions": all(isinstance(name, str) for name in model.regions)
        and 1 < len(set(model.regions)) == len(model.regions),
        "sizes": model.sizes and all(isinstance(size, int) and size > 0 for size in model.sizes),
        "scans": (bits := model.fitted_scans) is None
        or (bits.dtype == bool and bits.ndim == 1 and len(bits)),
        "networks": all(
            model.drawn[name].shape[-2:] == model.whitener.shape
            for name in PLOT_ARRAYS
            if name in model.drawn
        ),
        "level": 0 < model.level < 1,
        "flags": all(isinstance(flag, bool) for flag in (model.supported, model.from_matrices, model.tamed)),
        "confounds": np.isfinite(numbers).all() and (coder.scales > 0).all(),
        "reading": all(
            name in STORED_OPTIONS and isinstance(x, STORED_OPTIONS[name] | None)
            for name, x in reading.items()
        ),
    }
    if failed := [name for name, passed in checks.items() if not passed]:
        raise _InvalidContent(f"it has invalid entries for {listing(failed)}")


def _required_arrays(model: Any) -> dict[str, Any]:
    return {name: getattr(model, name) for name in ARRAYS} | model.typical._asdict()


def _missing_model_message(folder: Path) -> str:
    try:
        run = json.loads((folder / "run.json").read_bytes())
        method, outputs = run["method"], list(run["outputs"])
    except (OSError, ValueError, LookupError, TypeError):
        return (
            f"{folder} is not a result folder. The first argument must be a folder that "
            "`scehg fit --method refined` wrote."
        )
    if "replication" in run:
        return f"{folder} holds a prediction, which has no model. Give the folder of the original fit."
    if method != "refined":
        return (
            f"{folder} holds a fit by SCEHG, which cannot assign new subjects to its clusters. "
            "Fit again with --method refined."
        )
    why = "it has been removed" if MODEL_FILE in outputs else "release 1.0.0 did not store models"
    return f"{folder} has no {MODEL_FILE}, because {why}. Fit again with `scehg fit --method refined`."
