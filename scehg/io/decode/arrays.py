"""Decode NumPy, MATLAB and HDF5 files into arrays by name. No file is ever unpickled."""

import io
import re
import struct
import zlib
from collections import defaultdict

import numpy as np

from ...core.errors import InputError
from .decoder import Arrays, decode, is_hdf5
from .errors import NotAScan, reading, require
from .formats import suffix
from .limits import check_bytes, check_zipped, unpacked_limit

_COMPRESSED = 15  # the tag of a compressed variable in a MAT-file


def read_arrays(path: str, data: bytes) -> Arrays:
    """The arrays of numbers and of text. A cell of names becomes one array of text."""
    limit = unpacked_limit(len(data))
    with reading(path):
        if suffix(path) in (".npy", ".npz"):
            return _numpy(path, data, limit)
        if is_hdf5(data):
            require("h5py", path)
        elif suffix(path) != ".mat":
            raise InputError(f"{path} is not an HDF5 file: it is damaged, or its extension is wrong.")
        else:
            _check_matlab(path, data, limit)
        try:
            return _gather_names(decode(data, limit))
        except MemoryError:
            raise InputError(
                f"{path} is damaged, or holds more than the limit of {limit >> 20:,} MB for one file."
            ) from None


def _numpy(path: str, data: bytes, limit: int) -> Arrays:
    if data.startswith(b"PK"):
        check_zipped(path, data, limit)
    arrays, pickled = {}, False
    try:
        loaded = np.load(io.BytesIO(data), allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return {"": loaded}
        for name in loaded:
            try:
                arrays[name] = np.asarray(loaded[name])
            except ValueError as error:  # labels from pandas are objects, and the numbers can do without them
                if not (pickled := "pickle" in str(error)):
                    raise
    except ValueError as error:
        if not (pickled := "pickle" in str(error)):
            raise
    if pickled and not any(array.ndim > 1 for array in arrays.values()):
        raise InputError(
            f"{path} is damaged or holds pickled objects, which are never loaded because they can run code. "
            "Save a plain array of numbers."
        )
    return arrays


def _check_matlab(path: str, data: bytes, limit: int) -> None:
    """Refuse what is no MAT-file, is cut short, or unpacks to more than the limit: loadmat has no limit."""
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(data[124:128])
    if order is None:
        if re.fullmatch(rb"[\t\n\r -~]*", data[:1000]):
            raise NotAScan("text and not a MATLAB file, as FSL's designs and transforms are")
        if 0 not in data[:4]:  # version 4 has no header, and starts with a small number
            raise InputError(f"{path} is not a MATLAB file: it is damaged, or its extension is wrong.")
        return
    start, unpacked = 128, 0
    while start < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, start)
        if (end := start + 8 + size) > len(data):
            raise ValueError("a variable is cut short")
        if kind == _COMPRESSED:
            unpacked += len(zlib.decompressobj().decompress(data[start + 8 : end], limit + 1 - unpacked))
            check_bytes(path, unpacked, limit)
        start = end


def _gather_names(arrays: Arrays) -> Arrays:
    cells = defaultdict(list)
    for name, array in arrays.items():
        if array.dtype.kind == "U" and array.size == 1:
            parts = name.split("/")
            # A struct array's fields, subjects/3/id, are gathered like a cell's items, ids/3.
            if outer := [part for part in parts if not part.isdecimal()] if len(parts) > 1 else []:
                cells["/".join(outer)].append(array.item())
    return {name: np.array(texts) for name, texts in cells.items()} | arrays
