"""Decode MATLAB and HDF5 files in a process of their own.

One damaged byte can make the C code of scipy's loadmat or of HDF5 crash, hang, or take all memory. So this
file is also a script, which reads (bytes, limit) requests and answers with the arrays by name. It imports
nothing of scehg, to start quickly.
"""

import atexit
import io
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]  # members of structs, cells and groups are named outer/inner, or outer/1

PATIENCE = 60  # seconds for a file, and one more for each megabyte

_lock = threading.Lock()
_workers: dict[int, "subprocess.Popen[bytes]"] = {}  # by the process that started them, in case of a fork


def decode(data: bytes, limit: int) -> Arrays:
    """The file's arrays of numbers and of text. Raises MemoryError if they exceed `limit` bytes."""
    with _lock:
        worker = _worker()
        assert worker.stdin and worker.stdout
        watchdog = threading.Timer(PATIENCE + len(data) / 1e6, worker.kill)
        watchdog.start()
        try:
            pickle.dump((data, limit), worker.stdin)
            worker.stdin.flush()
            answer = pickle.load(worker.stdout)
        except BaseException as error:
            _stop()
            if isinstance(error, EOFError | OSError | pickle.UnpicklingError):
                raise ValueError("its decoder crashed or hung") from None
            raise
        finally:
            watchdog.cancel()
        if isinstance(answer, Exception):
            _stop()  # the file may have corrupted its memory
            raise answer
        return answer


def is_hdf5(data: bytes) -> bool:
    """Whether the bytes are HDF5, which in MATLAB 7.3 follows a header."""
    return any(data.startswith(b"\x89HDF\r\n", start) for start in (0, 512, 1024, 2048))


def _worker() -> "subprocess.Popen[bytes]":
    if os.getpid() in _workers and _workers[os.getpid()].poll() is not None:
        _stop()
    if os.getpid() not in _workers:
        _workers[os.getpid()] = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, map(str, sys.path)))},
        )
    return _workers[os.getpid()]


@atexit.register
def _stop() -> None:
    if worker := _workers.pop(os.getpid(), None):
        with suppress(OSError), worker:
            worker.kill()


def _serve() -> None:
    warnings.simplefilter("ignore")
    while True:
        data, limit = pickle.load(sys.stdin.buffer)
        answer: Arrays | Exception
        try:
            answer = _arrays(data, limit)
        except MemoryError:
            answer = MemoryError()
        except Exception as error:
            answer = ValueError(str(error) or type(error).__name__)
        pickle.dump(answer, sys.stdout.buffer, protocol=5)
        sys.stdout.buffer.flush()
        del data, answer


def _arrays(data: bytes, limit: int) -> Arrays:
    from scipy.io import loadmat

    _cap_memory(3 * limit + 2**30)
    if is_hdf5(data):
        import h5py

        found = _from_hdf5(h5py.File(io.BytesIO(data)), "", data.startswith(b"MATLAB"), limit)
    else:
        found = _from_matlab(loadmat(io.BytesIO(data)), "")
    arrays, size = {}, 0
    for name, array in found:
        if (size := size + array.nbytes) > limit:
            raise MemoryError
        arrays[name.lstrip("/")] = array
    return arrays


def _cap_memory(more: int) -> None:
    """Make a damaged size fail at once, where the system allows."""
    with suppress(ImportError, OSError, ValueError), io.FileIO("/proc/self/statm") as status:
        import resource

        used = int(status.read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + more, resource.getrlimit(resource.RLIMIT_AS)[1]))


def _from_matlab(value: Any, name: str) -> Iterator[tuple[str, np.ndarray]]:
    if isinstance(value, dict):
        for key in (key for key in value if not key.startswith("__")):
            yield from _from_matlab(value[key], f"{name}/{key}")
    elif type(value) is not np.ndarray:  # sparse matrices, function handles and objects
        return
    elif value.dtype.names:
        for number, record in enumerate(value.ravel(order="F"), start=1):
            fields = {key: record[key] for key in value.dtype.names}
            yield from _from_matlab(fields, f"{name}/{number}" if value.size > 1 else name)
    elif value.dtype.kind == "O":
        for number, item in enumerate(value.ravel(order="F"), start=1):
            yield from _from_matlab(item, f"{name}/{number}")
    else:
        yield name, value


def _from_hdf5(node: Any, name: str, matlab: bool, limit: int) -> Iterator[tuple[str, np.ndarray]]:
    import h5py

    if isinstance(node, h5py.Group):
        for key in node:  # links and external storage could lead to other files
            if not key.startswith("#") and isinstance(node.get(key, getlink=True), h5py.HardLink):
                yield from _from_hdf5(node[key], f"{name}/{key}", matlab, limit)
    elif not isinstance(node, h5py.Dataset) or node.external or node.is_virtual or not node.size:
        return
    elif node.nbytes > limit:
        raise MemoryError
    elif h5py.check_string_dtype(node.dtype):
        yield name, np.array(node.asstr("utf-8", "replace")[()], dtype=str)
    elif h5py.check_ref_dtype(node.dtype) and matlab:
        for number, reference in enumerate(node[()].ravel(), start=1):
            yield from _from_hdf5(node.file[reference], f"{name}/{number}", matlab, limit)
    elif node.dtype.kind in "biufc" and not node.attrs.get("MATLAB_empty"):
        values = np.asarray(node[()]).T if matlab else np.asarray(node[()])  # MATLAB stores by columns
        if node.attrs.get("MATLAB_class") in (b"char", "char"):
            values = np.array(["".join(map(chr, row)) for row in np.atleast_2d(values)])
        yield name, values


if __name__ == "__main__":
    _serve()
