"""model.scehg: a fitted `RefinedSCEHG` as arrays and JSON, which is safe to open wherever it came from."""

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
from .tables import shown_names

if TYPE_CHECKING:
    from .stored_model import StoredModel

MODEL = "model.scehg"  # an .npz archive, under a name that no reader takes for a scan
MODEL_VERSION = 2  # raise it when the features, or the meaning of anything stored, change
ARRAYS = ("whitener", "effects", "feature_slopes", "design_slopes", "maps")
FIELDS = ("regions", "sizes", "supported", "level", "from_matrices", "tamed")
# What plots need of the estimator, where that holds no subject's row. Releases up to 1.2.1 stored none of it.
DRAWN = (
    *("networks_", "graphs_", "q_values_", "differences_", "axis_loadings_"),
    *("correlation_differences_", "correlation_effect_sizes_"),
)
DRAWN_TABLES = ("tuning_", "gaps_")


class _Edited(Exception):
    """The archive is well formed, but no fit wrote what it holds."""


def model_bytes(model: Any, cohort: Cohort, reading: Mapping[str, Any]) -> bytes:
    """Store a fitted `RefinedSCEHG`, with the options that its cohort was read with."""
    subtypes = model._subtypes
    header = {name: getattr(subtypes, name) for name in FIELDS}
    header |= {"format_version": MODEL_VERSION, "confounds": subtypes.coder.to_dict(), "reading": reading}
    header["tables"] = {
        name: getattr(model, name).to_dict("list") for name in DRAWN_TABLES if hasattr(model, name)
    }
    header["region_names"] = shown_names(cohort)
    optional = {name: getattr(model, name) for name in DRAWN}
    optional |= {"coordinates": cohort.coordinates, "fitted_scans": subtypes.fitted_scans}
    arrays = _arrays(subtypes) | {name: array for name, array in optional.items() if array is not None}
    np.savez(buffer := io.BytesIO(), scehg_model=json.dumps(header), **arrays)
    return buffer.getvalue()


def load_model(folder: str | os.PathLike[str]) -> "StoredModel":
    """Open the model that `scehg fit --method refined`, or `save_results`, left in a result folder.

    Returns
    -------
    An object with the `place` and `replicate` methods of the `RefinedSCEHG` that was fitted, and with
    the attributes that `scehg.plots` draws, such as `networks_` and `axis_loadings_`.
    """
    from ..refined.typical import Typical
    from .stored_model import StoredModel

    given = Path(folder).expanduser()
    path = given if given.is_file() else given / MODEL
    if not path.exists():
        raise InputError(_why_absent(path.parent))
    content = path.read_bytes()
    try:
        _check_size(content)
        with np.load(io.BytesIO(content), allow_pickle=False) as stored:
            header = json.loads(stored["scehg_model"].item())
            if (version := header["format_version"]) == 1:
                header["tamed"] = False
            elif version != MODEL_VERSION:
                raise InputError(f"{path} has format {version}, from a later release. Upgrade scehg.")
            subtypes = StoredModel(
                **{name: header[name] for name in FIELDS},
                **{name: stored[name] for name in ARRAYS},
                coder=ConfoundCoder.from_dict(header["confounds"]),
                typical=Typical(*(stored[name] for name in Typical._fields)),
                reading=dict(header["reading"]),
                fitted_scans=stored.get("fitted_scans"),
                region_names=header.get("region_names", header["regions"]),
                coordinates=stored.get("coordinates"),
                drawn={name: stored[name] for name in DRAWN if name in stored}
                | {name: pd.DataFrame(table) for name, table in header.get("tables", {}).items()},
                path=path.absolute(),
            )
        _check_arrays(subtypes)
        _check_header(subtypes)
    except InputError:
        raise
    except Exception as error:  # a damaged archive can raise nearly anything
        cause = error if isinstance(error, _Edited) else type(error).__name__
        reason = f"{path} is damaged, or no model of scehg ({cause})."
        raise InputError(f"{reason} Copy it anew, or fit again.") from None
    return subtypes


def _check_size(content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if unzipped_size(archive) > unpacked_limit(len(content)):
            raise _Edited("it unpacks to more than the limit for its size")


def _check_arrays(model: "StoredModel") -> None:
    """Each must have its shape, and finite numbers. A limit of what is typical may be infinite."""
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
    for name, array in _arrays(model).items():
        if array.shape != shapes[name] or array.dtype.kind != "f":
            raise _Edited(f"{name} does not fit its other parts")
        if (np.isnan(array) if array.ndim == 1 else ~np.isfinite(array)).any():
            raise _Edited(f"{name} is not finite")
    if np.linalg.eigvalsh(model.whitener)[0] <= 0:
        raise _Edited("whitener is not positive definite")


def _check_header(model: "StoredModel") -> None:
    coder, reading = model.coder, model.reading
    numbers = [*coder.means, *coder.scales, *(share for own in coder.shares.values() for share in own)]
    sound = {
        "regions": all(isinstance(name, str) for name in model.regions)
        and 1 < len(set(model.regions)) == len(model.regions),
        "sizes": model.sizes and all(isinstance(size, int) and size > 0 for size in model.sizes),
        "scans": (bits := model.fitted_scans) is None
        or (bits.dtype == bool and bits.ndim == 1 and len(bits)),
        "networks": all(
            model.drawn[name].shape[-2:] == model.whitener.shape for name in DRAWN if name in model.drawn
        ),
        "level": 0 < model.level < 1,
        "flags": all(isinstance(flag, bool) for flag in (model.supported, model.from_matrices, model.tamed)),
        "confounds": np.isfinite(numbers).all() and (coder.scales > 0).all(),
        "reading": all(
            name in STORED_OPTIONS and isinstance(x, STORED_OPTIONS[name] | None)
            for name, x in reading.items()
        ),
    }
    if faulty := [name for name, holds in sound.items() if not holds]:
        raise _Edited(f"no fit writes such {listing(faulty)}")


def _arrays(model: Any) -> dict[str, Any]:
    return {name: getattr(model, name) for name in ARRAYS} | model.typical._asdict()


def _why_absent(folder: Path) -> str:
    try:
        run = json.loads((folder / "run.json").read_bytes())
        method, outputs = run["method"], list(run["outputs"])
    except (OSError, ValueError, LookupError, TypeError):
        return (
            f"{folder} is not a result folder. Name the --out folder of `scehg fit --method refined` first."
        )
    if "replication" in run:
        return f"{folder} holds a prediction. Name the folder of the fit itself."
    if method != "refined":
        return f"{folder} is from SCEHG, which cannot place new subjects. Fit again with --method refined."
    why = "it has been removed" if MODEL in outputs else "release 1.0.0 stored none"
    return f"{folder} has no {MODEL}: {why}. Fit again with `scehg fit --method refined`."
