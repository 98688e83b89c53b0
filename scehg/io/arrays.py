"""Decode NumPy and MATLAB files. Nothing is ever unpickled."""

import io
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, listing
from .names import suffix
from .sources import check_count, check_zipped, reading

PREFERRED = ("ROISignals", "timeseries")


def read_matrix(path: str, data: bytes) -> Floats | None:
    """The file's matrix of real numbers, or None if it holds only scalars, vectors or text."""
    with reading(path):
        variables = _matlab(path, data) if suffix(path) == ".mat" else _numpy(path, data)
    tables = {name: x for name, x in variables.items() if x.dtype.kind in "iufc" and x.squeeze().ndim > 1}
    names = [name for name in PREFERRED if name in tables][:1] or list(tables)
    if not names:
        return None
    if len(names) > 1:
        found = [f"{name} {tables[name].shape}" for name in names]
        raise InputError(
            f"{path} holds several matrices: {listing(found)}. Which is the time series? "
            f"Save it alone, or name it {' or '.join(PREFERRED)}."
        )
    matrix = tables[names[0]].squeeze()
    check_count(path, matrix.size)
    if matrix.ndim > 2 or matrix.dtype.kind == "c":
        raise InputError(
            f"{path} holds a {matrix.dtype} array of shape {matrix.shape}. "
            "Each file should hold one subject's real (time, region) matrix."
        )
    with np.errstate(all="ignore"):
        return matrix.astype(float)


def _numpy(path: str, data: bytes) -> dict[str, Any]:
    if data.startswith(b"PK"):
        check_zipped(path, data)
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        return {"": loaded} if isinstance(loaded, np.ndarray) else {k: np.asarray(loaded[k]) for k in loaded}
    except ValueError as error:
        if "pickle" not in str(error):
            raise
    raise InputError(
        f"{path} is damaged or holds pickled objects, which are never loaded because they can run code. "
        "Save a plain array of numbers."
    )


def _matlab(path: str, data: bytes) -> dict[str, Any]:
    from scipy.io import loadmat

    if data.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path} is a version 7.3 file. In MATLAB, load it and save it again with '-v7'.")
    return {k: v for k, v in loadmat(io.BytesIO(data)).items() if isinstance(v, np.ndarray)}
