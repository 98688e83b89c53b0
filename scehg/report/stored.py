"""model.scehg: a fitted `RefinedSCEHG` as arrays and JSON, which is safe to open wherever it came from."""

import io
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.errors import InputError
from ..covariates import ConfoundCoder

if TYPE_CHECKING:
    from ..refined.subtypes import Subtypes

MODEL = "model.scehg"  # an .npz archive, under a name that no reader takes for a scan
MODEL_VERSION = 2  # raise it when the features, or the meaning of anything stored, change
ARRAYS = ("whitener", "effects", "feature_slopes", "design_slopes", "maps")
FIELDS = ("regions", "sizes", "supported", "level", "from_matrices", "tamed")


def model_bytes(subtypes: "Subtypes", reading: Mapping[str, Any]) -> bytes:
    """Store the model, with the options that its cohort was read with."""
    header = {name: getattr(subtypes, name) for name in FIELDS}
    header |= {"format_version": MODEL_VERSION, "confounds": subtypes.coder.to_dict(), "reading": reading}
    arrays = {name: getattr(subtypes, name) for name in ARRAYS} | subtypes.typical._asdict()
    np.savez(buffer := io.BytesIO(), scehg_model=json.dumps(header), **arrays)
    return buffer.getvalue()


def load_model(folder: str | os.PathLike[str]) -> "Subtypes":
    """Open the model that `scehg fit --method refined`, or `save_results`, left in a result folder.

    Returns
    -------
    An object with the `place` and `replicate` methods of the `RefinedSCEHG` that was fitted.
    """
    from ..refined.subtypes import Subtypes
    from ..refined.typical import Typical

    path = Path(folder) if Path(folder).is_file() else Path(folder, MODEL)
    if not path.exists():
        raise InputError(_why_absent(path.parent))
    content = io.BytesIO(path.read_bytes())
    try:
        with np.load(content, allow_pickle=False) as stored:
            header = json.loads(stored["scehg_model"].item())
            if (version := header["format_version"]) == 1:
                header["tamed"] = False
            elif version != MODEL_VERSION:
                raise InputError(f"{path} has format {version}, from a later release. Upgrade scehg.")
            subtypes = Subtypes(
                **{name: header[name] for name in FIELDS},
                **{name: stored[name] for name in ARRAYS},
                coder=ConfoundCoder.from_dict(header["confounds"]),
                typical=Typical(*(stored[name] for name in Typical._fields)),
                reading=dict(header["reading"]),
            )
        n_regions = len(subtypes.regions)
        if subtypes.maps.shape != (len(subtypes.sizes), n_regions * (n_regions - 1) // 2):
            raise ValueError("its parts do not fit each other")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged archive can raise nearly anything
        reason = f"{path} is damaged, or no model of scehg ({type(error).__name__})."
        raise InputError(f"{reason} Copy it anew, or fit again.") from None
    return subtypes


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
