"""Decode NumPy and MATLAB files. Nothing is ever unpickled."""

import io
import struct
import zlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError, listing
from .names import suffix
from .sources import MAX_FILE_BYTES, check_bytes, check_count, check_zipped, reading

PREFERRED = ("ROISignals", "timeseries")

# Codes of the MAT-file format, level 5.
_MATRIX, _COMPRESSED, _COMPLEX, _NUMERIC_CLASSES = 14, 15, 0x800, range(6, 16)
_DTYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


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
    """The numeric variables. Not through scipy's loadmat, which one damaged byte can make crash Python."""
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(data[124:128])
    if order is None:
        found = "a version 7.3 file" if b"\x89HDF" in data[:516] else "not a MATLAB file of version 5 to 7"
        raise InputError(f"{path} is {found}. In MATLAB, load it and save it again with '-v7'.")
    variables, unpacked = {}, 0
    for kind, content in _elements(data[128:], order):
        if kind == _COMPRESSED:
            inflater = zlib.decompressobj()
            content = inflater.decompress(content, MAX_FILE_BYTES + 1)
            check_bytes(path, unpacked := unpacked + len(content))
            if not inflater.eof:
                raise ValueError("a variable is cut short")
            kind, content = next(_elements(content, order))
        parts = _elements(content, order)
        flags = struct.unpack_from(f"{order}I", next(parts)[1])[0] if kind == _MATRIX else 0
        if flags & 0xFF in _NUMERIC_CLASSES:
            (_, shape), (_, name), (kind, real) = islice(parts, 3)
            values = np.frombuffer(real, order + _DTYPES[kind])
            values = values.reshape(np.frombuffer(shape, f"{order}u4").tolist(), order="F")
            check_count(path, values.size)
            variables[name.decode()] = values.astype(complex) if flags & _COMPLEX else values
    return variables


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The (type, content) records that a MAT-file, and each of its variables, is made of."""
    start = 0
    while start < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if kind >> 16:  # up to four bytes are kept in the tag itself
            kind, size, content = kind & 0xFFFF, 0, data[start + 4 : start + 4 + (kind >> 16)]
        elif len(content := data[start + 8 : start + 8 + size]) < size or not kind:
            raise ValueError("a variable is cut short")
        yield kind, content
        start += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
