"""Decode MATLAB and HDF5 files in a separate worker process.

One damaged byte can make the C code of SciPy's loadmat or of HDF5 crash, hang, or take all memory. So this
file is also a script, which receives a file's bytes and answers with its arrays. It imports nothing from
scehg, so that it starts quickly.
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
from importlib import import_module
from typing import Any

import numpy as np

Arrays = dict[str, np.ndarray]  # A member of a struct, cell or group is named outer/inner or outer/1.
Unread = dict[str, str]  # This maps an entry's name to the reason why it was not read.
_Entries = Iterator[tuple[str, np.ndarray | str]]

# Strings have their own limit per file, because they are far slower to read than numbers.
MAX_TEXTS = 2_000_000
TIMEOUT_SECONDS = 60  # Each megabyte of the file adds one more second.

_READY = b"ready\n"
_lock = threading.Lock()
# Workers are keyed by the id of the process that started them, so that a forked process starts its own.
_workers: dict[int, "subprocess.Popen[bytes]"] = {}


def decode_in_worker(data: bytes, limit: int) -> tuple[Arrays, Unread]:
    """Return the file's arrays, and why any other entry was not read. Raise MemoryError beyond `limit`."""
    with _lock:
        worker = _running_worker()
        assert worker.stdin and worker.stdout
        watchdog = threading.Timer(TIMEOUT_SECONDS + len(data) / 1e6, worker.kill)
        watchdog.start()
        try:
            pickle.dump((data, limit), worker.stdin)
            worker.stdin.flush()
            answer = pickle.load(worker.stdout)
        except BaseException as error:
            _stop_worker()
            if isinstance(error, EOFError | OSError | pickle.UnpicklingError):
                raise ValueError("its decoder crashed or hung") from None
            raise
        finally:
            watchdog.cancel()
        if isinstance(answer, Exception):
            _stop_worker()  # The file may have corrupted the worker's memory.
            raise answer
        return answer


def is_hdf5(data: bytes) -> bool:
    """Return whether the bytes are HDF5, which may follow a header of 512 bytes times any power of two."""
    return any(data.startswith(b"\x89HDF\r\n", start) for start in (0, *(2**power for power in range(9, 32))))


def _running_worker() -> "subprocess.Popen[bytes]":
    if os.getpid() in _workers and _workers[os.getpid()].poll() is not None:
        _stop_worker()
    if os.getpid() not in _workers:
        # The standard library comes first and no start-up script runs, so users' own modules do no harm.
        start = (
            "import runpy, sys; sys.path += sys.argv[2:]; runpy.run_path(sys.argv[1], run_name='__main__')"
        )
        _workers[os.getpid()] = worker = subprocess.Popen(
            [sys.executable, "-S", "-P", "-c", start, __file__, *map(os.path.abspath, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": ""},
        )
        if not worker.stdout or _READY not in iter(worker.stdout.readline, b""):
            _stop_worker()
            raise OSError(0, f"the file may be sound, but its decoder could not start with {sys.executable}")
    return _workers[os.getpid()]


@atexit.register
def _stop_worker() -> None:
    if worker := _workers.pop(os.getpid(), None):
        with suppress(OSError), worker:
            worker.kill()


def _serve() -> None:
    """Answer requests until the parent process ends. This is the worker's main loop."""
    warnings.simplefilter("ignore")
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a library prints must not be mixed with the answers.
    import_module("scipy.io")
    answers.write(b"\n" + _READY)
    while True:
        answers.flush()
        data, limit = pickle.load(sys.stdin.buffer)
        answer: tuple[Arrays, Unread] | Exception
        try:
            answer = _decode(data, limit)
        except MemoryError:
            answer = MemoryError()
        except Exception as error:
            answer = ValueError(str(error) or type(error).__name__)
        pickle.dump(answer, answers, protocol=5)
        del data, answer


def _decode(data: bytes, limit: int) -> tuple[Arrays, Unread]:
    from scipy.io import loadmat

    _cap_memory(3 * limit + 2**30)
    if is_hdf5(data):
        import h5py

        found = _from_hdf5(h5py.File(io.BytesIO(data)), "", data.startswith(b"MATLAB"), limit)
    else:
        found = _from_matlab(loadmat(io.BytesIO(data)), "")
    arrays, unread, size, texts = {}, {}, 0, 0
    for name, array in found:
        if isinstance(array, str):
            unread[name.lstrip("/")] = array
            continue
        size, texts = size + array.nbytes, texts + array.size * (array.dtype.kind == "U")
        if size > limit or texts > MAX_TEXTS:
            raise MemoryError
        arrays[name.lstrip("/")] = array
    return arrays, unread


def _cap_memory(more: int) -> None:
    """Limit the worker's memory where the system allows it, so that a damaged size field fails at once."""
    with suppress(ImportError, OSError, ValueError), io.FileIO("/proc/self/statm") as status:
        import resource

        used = int(status.read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + more, resource.getrlimit(resource.RLIMIT_AS)[1]))


def _from_matlab(value: Any, name: str) -> _Entries:
    """Yield each array in what loadmat returned, or the reason why it cannot be read, with its name."""
    if isinstance(value, dict):
        for key in (key for key in value if not key.startswith("__")):
            yield from _from_matlab(value[key], f"{name}/{key}")
    elif type(value) is not np.ndarray:
        yield name, "a sparse matrix or an object, such as a MATLAB table or string, which cannot be read"
    elif not value.size:
        yield name, "empty"
    elif value.dtype.names:
        for number, record in enumerate(value.ravel(order="F"), start=1):
            fields = {key: record[key] for key in value.dtype.names}
            yield from _from_matlab(fields, f"{name}/{number}" if value.size > 1 else name)
    elif value.dtype.kind == "O":
        for number, item in enumerate(value.ravel(order="F"), start=1):
            yield from _from_matlab(item, f"{name}/{number}")
    else:
        yield name, value


def _from_hdf5(node: Any, name: str, matlab: bool, limit: int, above: tuple[Any, ...] = ()) -> _Entries:
    """Do for an HDF5 node what `_from_matlab` does. `above` holds its ancestors, to avoid cycles."""
    import h5py

    attributes = node.attrs
    if not matlab and len(attributes):
        yield from _hdf5_attributes(attributes, name)
    if isinstance(node, h5py.Group):
        if (matlab and "MATLAB_sparse" in attributes) or not len(node):
            yield name, "a sparse matrix, which cannot be read" if len(node) else "empty"
            return
        for key in (key for key in node if not key.startswith("#")):
            if isinstance(node.get(key, getlink=True), h5py.HardLink) and node[key] not in (*above, node):
                yield from _from_hdf5(node[key], f"{name}/{key}", matlab, limit, (*above, node))
            else:
                yield f"{name}/{key}", "a link, which is not followed"
    else:
        yield from _from_hdf5_dataset(node, name, matlab, limit)


def _from_hdf5_dataset(node: Any, name: str, matlab: bool, limit: int) -> _Entries:
    """Yield the array in a node that is not a group, or the reason why it cannot be read."""
    import h5py

    attributes = node.attrs
    if not isinstance(node, h5py.Dataset) or node.external or node.is_virtual:
        yield name, "stored in other files, which are not followed"
    elif not node.size or (matlab and attributes.get("MATLAB_empty")):
        yield name, "empty"
    elif node.nbytes > limit or (node.dtype.kind == "O" and node.size > MAX_TEXTS):
        raise MemoryError
    elif h5py.check_string_dtype(node.dtype):
        yield name, np.array(node.asstr("utf-8", "replace")[()], dtype=str)
    elif h5py.check_ref_dtype(node.dtype) and matlab:
        for number, reference in enumerate(node[()].ravel(), start=1):
            yield from _from_hdf5(node.file[reference], f"{name}/{number}", matlab, limit)
    elif node.dtype.kind not in "biufc" or (matlab and attributes.get("MATLAB_object_decode")):
        yield name, "neither numbers nor text"
    else:
        yield name, _hdf5_values(node, matlab)
        for axis in node.dims if "DIMENSION_LIST" in attributes else ():
            # A dimension scale of strings holds the names along one axis.
            for scale in (scale for scale in axis.values() if h5py.check_string_dtype(scale.dtype)):
                yield from _from_hdf5(scale, f"{name}/{scale.name.rpartition('/')[2]}_labels", matlab, limit)


def _hdf5_attributes(attributes: Any, name: str) -> _Entries:
    """Yield the attributes that are vectors of text or integers, as lists of names are often kept there."""
    for key in attributes:
        with suppress(OSError, TypeError, ValueError):
            if (values := np.asarray(attributes[key])).ndim == 1 and values.dtype.kind in "iuSUO":
                yield f"{name}/{key}", values.astype(str) if values.dtype.kind == "O" else values


def _hdf5_values(dataset: Any, matlab: bool) -> np.ndarray:
    """Read a numeric dataset. MATLAB stores arrays transposed, and text as character codes."""
    values = np.asarray(dataset[()]).T if matlab else np.asarray(dataset[()])
    if matlab and dataset.attrs.get("MATLAB_class") in (b"char", "char"):
        return np.array(["".join(map(chr, row)) for row in np.atleast_2d(values)])
    return values


if __name__ == "__main__":
    _serve()
