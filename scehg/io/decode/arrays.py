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
from .errors import NotAScan, as_input_error, import_for_format
from .limits import MAX_SCANS, check_bytes, check_zipped, unpacked_limit
from .matlab_hdf5 import MAX_TEXTS, Arrays, Unread, decode_in_worker, is_hdf5

_PICKLED = "holds pickled objects, which are never loaded because they can run code"
_VALUE_OPCODES = {"BINUNICODE", "SHORT_BINUNICODE", "BININT", "BININT1", "BININT2", "LONG1", "BINFLOAT"}
_LIST_OPCODES = {"MARK", "APPEND", "APPENDS", "TUPLE", "BUILD", "STOP"}
_LIST_OPCODES |= {"BINPUT", "LONG_BINPUT", "MEMOIZE", "FRAME"}
_COMPRESSED = 15  # This tag marks a compressed variable in a MAT-file.


def read_arrays(path: str, data: bytes) -> tuple[Arrays, Unread]:
    """Return the file's arrays of numbers and of text, and the reason why each other entry was not read."""
    limit = unpacked_limit(len(data))
    with as_input_error(path):
        if suffix(path) in (".npy", ".npz"):
            return _read_numpy(path, data, limit)
        if is_hdf5(data):
            import_for_format("h5py", path)
        elif suffix(path) != ".mat":
            raise InputError(f"{path} is not an HDF5 file: it is damaged, or its extension is wrong.")
        else:
            _check_matlab(path, data, limit)
        try:
            return decode_in_worker(data, limit)
        except MemoryError:
            raise InputError(
                f"{path} is damaged, or holds more than the limit of {limit >> 20:,} MB for one file, "
                f"or of {MAX_TEXTS:,} texts."
            ) from None


def _read_numpy(path: str, data: bytes, limit: int) -> tuple[Arrays, Unread]:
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
    """Extract a list of plain values from a pickled array without running it, or return None.

    NumPy pickles the names that come from pandas, because they are stored as objects.
    """
    texts, start = [], member.find(b"\n", 10) + 1  # The array follows a header of one line.
    with suppress(ValueError):
        steps = pickletools.genops(member[start:])
        if any(step.name == "EMPTY_LIST" for step, _, _ in islice(steps, 100)):
            for step, value, _ in islice(steps, 2 * MAX_SCANS):
                if step.name in _VALUE_OPCODES and len(text := str(value)) < 1000:
                    texts.append(as_label(text) if isinstance(value, float) else text)
                elif step.name == "STOP":
                    return np.array(texts)
                elif step.name not in _LIST_OPCODES:
                    break
    return None


def _check_matlab(path: str, data: bytes, limit: int) -> None:
    """Refuse a file that is not a MAT-file, is truncated, or unpacks beyond a limit that loadmat lacks."""
    order = {b"\0\1IM": "<", b"\1\0MI": ">"}.get(data[124:128])
    if order is None:
        if re.fullmatch(rb"[\t\n\r -~]*", data[:1000]):
            raise NotAScan("text and not a MATLAB file, as FSL's designs and transforms are")
        if 0 not in data[:4]:  # Version 4 has no header, and starts with a small number.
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
