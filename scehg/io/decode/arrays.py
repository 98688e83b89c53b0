"""Decode NumPy, MATLAB and HDF5 files into arrays by name. No file is ever unpickled."""

import io
import pickletools
import re
import struct
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import IO

import numpy as np

from ...core.errors import InputError
from ...core.formats import suffix
from .cells import as_label
from .decoder import MAX_TEXTS, Arrays, Unread, decode, is_hdf5
from .errors import NotAScan, reading, require
from .limits import MAX_SCANS, check_bytes, check_zipped, unpacked_limit

_PICKLED = "holds pickled objects, which are never loaded because they can run code"
_VALUES = {"BINUNICODE", "SHORT_BINUNICODE", "BININT", "BININT1", "BININT2", "LONG1", "BINFLOAT"}
_STRUCTURE = {
    "MARK",
    "APPEND",
    "APPENDS",
    "BINPUT",
    "LONG_BINPUT",
    "MEMOIZE",
    "FRAME",
    "TUPLE",
    "BUILD",
    "STOP",
}
_COMPRESSED = 15  # the tag of a compressed variable in a MAT-file


def read_arrays(path: str, data: bytes) -> tuple[Arrays, Unread]:
    """The arrays of numbers and of text, and why anything else was not read."""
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
            return decode(data, limit)
        except MemoryError:
            raise InputError(
                f"{path} is damaged, or holds more than the limit of {limit >> 20:,} MB for one file, "
                f"or of {MAX_TEXTS:,} texts."
            ) from None


def _numpy(path: str, data: bytes, limit: int) -> tuple[Arrays, Unread]:
    members: dict[str, Callable[[], IO[bytes]]] = {"": partial(io.BytesIO, data)}
    if data.startswith(b"PK"):
        check_zipped(path, data, limit)
        archive = zipfile.ZipFile(io.BytesIO(data))
        members = {
            name[:-4]: partial(archive.open, name) for name in archive.namelist() if name.endswith(".npy")
        }
    arrays, unread = {}, {}
    for name, open_member in members.items():
        try:
            arrays[name] = np.load(open_member(), allow_pickle=False)
        except ValueError as error:
            if "pickle" not in str(error):
                raise
            if (texts := _pickled_texts(open_member().read())) is None:
                unread[name] = _PICKLED
            else:
                arrays[name] = texts
    if unread and not any(array.ndim > 1 for array in arrays.values()):
        raise InputError(f"{path} is damaged or {_PICKLED}. Save a plain array of numbers.")
    return arrays, unread


def _pickled_texts(member: bytes) -> np.ndarray | None:
    """Names from pandas are objects. If they are plain values, the pickle is read as text and never run."""
    texts, start = [], member.find(b"\n", 10) + 1  # a line of text heads the array
    with suppress(ValueError):
        steps = pickletools.genops(member[start:])
        if any(step.name == "EMPTY_LIST" for step, _, _ in islice(steps, 100)):
            for step, value, _ in islice(steps, 2 * MAX_SCANS):
                if step.name in _VALUES and len(text := str(value)) < 1000:
                    texts.append(as_label(text) if isinstance(value, float) else text)
                elif step.name == "STOP":
                    return np.array(texts)
                elif step.name not in _STRUCTURE:
                    break
    return None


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
