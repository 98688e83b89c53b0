"""Detect whether a method has changed, and send its current version to the worker processes.

A method's fingerprint is a hash of all the code that it uses. An installed library is identified by its
version and its file's date, and this project by its source files. Any other code is the user's: a notebook
cell, a script or a module of their own. It is identified by what is in memory, which is its bytecode and
every value that it refers to.
"""

import dis
import hashlib
import inspect
import io
import pickle
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, cached_property
from operator import attrgetter
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import cloudpickle

from experiments.harness.sources import is_project_module, source_digest

# Code that uses one of these names reaches code or data that its own text does not show.
UNTRACEABLE = {"eval", "exec", "globals", "__import__", "import_module", "reload", "run_path", "environ"}
UNTRACEABLE |= {"getenv", "ctypes", "h5py", "matlab", "rpy2", "read_hdf", "read_parquet"}
# Python itself adds these to a class or a module, some of them only when it is first pickled.
_AUTOMATIC_ATTRIBUTES = {"__dict__", "__weakref__", "__slotnames__", "_abc_impl", "__firstlineno__"}
_AUTOMATIC_ATTRIBUTES |= {"__builtins__", "__spec__", "__loader__", "__cached__", "__warningregistry__"}
_AUTOMATIC_ATTRIBUTES |= {"__doc__", "__classdictcell__"}
# Python 3.14 fills these only when the annotations are first read, so we ask for the annotations instead.
_AUTOMATIC_ATTRIBUTES |= {"__annotate__", "__annotate_func__", "__annotations__", "__annotations_cache__"}
_HEAP_TYPE_FLAG = 1 << 9  # the flag of a class that is not built into the interpreter
_MEMOIZED = type(cache(print))


def fingerprint(method: object) -> str | None:
    """Return a hash that changes whenever the method may have changed, or None if we cannot tell."""
    stream = io.BytesIO()
    try:
        _FingerprintPickler(stream).dump((sys.version, method))
    except Exception:  # an object that cannot be pickled may raise anything
        return None
    return hashlib.sha256(stream.getvalue()).hexdigest()[:20]


def is_installed(file: str | Path) -> bool:
    """Return whether a file belongs to Python or to an installed library."""
    path = Path(file)
    return bool({"site-packages", "dist-packages"} & {*path.parts}) or path.is_relative_to(
        _standard_library()
    )


class PortableMethod:
    """A method that is pickled together with the user's code.

    A worker that imported that code itself might get another version of it.
    """

    def __init__(self, method: Any) -> None:
        self.method = method

    @cached_property
    def pickled(self) -> bytes | None:
        """The pickled method, or None if it holds something that cannot be pickled."""
        registered = cloudpickle.list_registry_pickle_by_value()
        user_modules = {
            m for m in list(sys.modules.values()) if _is_user_module(m) and m.__name__ not in registered
        }
        stream = io.BytesIO()
        try:
            for module in user_modules:
                cloudpickle.register_pickle_by_value(module)
            _UserCodePickler(stream).dump(self.method)
        except Exception:
            return None
        finally:
            for module in user_modules:
                with suppress(ValueError):
                    cloudpickle.unregister_pickle_by_value(module)
        return stream.getvalue()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle_method, (self.pickled,)


def _unpickle_method(pickled: bytes) -> PortableMethod:
    return PortableMethod(pickle.loads(pickled))


class _UserCodePickler(cloudpickle.Pickler):
    """A pickler that also includes the code of the user's `functools.cache` functions."""

    def reducer_override(self, item: Any) -> Any:
        # cloudpickle would send only the name of such a function.
        if isinstance(item, _MEMOIZED) and _is_user_module(sys.modules.get(item.__module__)):
            return cache, (item.__wrapped__,)
        return super().reducer_override(item)


class _FingerprintPickler(pickle.Pickler):
    """A pickler that describes an object in full where a pickle would hold only its name.

    Its output is the same in every process, and is only hashed, never loaded.
    """

    def __init__(self, stream: io.BytesIO) -> None:
        super().__init__(stream)
        # Without this, the bytes would depend on which equal values happen to be the same object.
        self.fast = True
        self.described: dict[int, tuple[int, object]] = {}

    def persistent_id(self, item: Any) -> Any:
        if isinstance(item, set | frozenset):  # A set of strings has another order in every process.
            digests = list(map(fingerprint, item))
            return ["set", sorted(map(_require_digest, digests))]
        if isinstance(item, MappingProxyType):
            return dict(item)
        if not (
            callable(item)
            or isinstance(item, ModuleType | CodeType | property | cached_property | classmethod)
        ):
            return None
        if id(item) in self.described:  # a function may call itself
            return self.described[id(item)][0]
        if (description := _describe(item)) is not None:
            self.described[id(item)] = len(self.described), item
        return description


def _describe(item: Any) -> list[Any] | None:
    """Return the values that identify a piece of code, or None if it can be pickled as usual.

    Raises LookupError if the code uses something whose changes we cannot detect.
    """
    if isinstance(item, ModuleType):
        return [_members(item)] if _is_user_module(item) else [item.__name__, _version(item)]
    if (module := _defining_module(item)) is not None:
        return [module.__name__, item.__qualname__, _version(module)]
    if isinstance(item, FunctionType):
        names = [
            name
            for code in _nested_code(item.__code__)
            for name in _operands(code, "LOAD_GLOBAL", "LOAD_NAME")
        ]
        used_globals = {name: item.__globals__[name] for name in names if name in item.__globals__}
        captured = [cell.cell_contents for cell in item.__closure__ or ()]
        return [item.__code__, item.__defaults__, item.__kwdefaults__, vars(item), captured, used_globals]
    if isinstance(item, CodeType):
        imported = [name.partition(".")[0] for name in _operands(item, "IMPORT_NAME")]
        if UNTRACEABLE.intersection(item.co_names) or any(
            map(_is_user_module, modules := list(map(__import__, imported)))
        ):
            raise LookupError
        counts = item.co_argcount, item.co_posonlyargcount, item.co_kwonlyargcount, item.co_flags
        return [
            item.co_code,
            item.co_consts,
            item.co_names,
            item.co_varnames,
            counts,
            item.co_exceptiontable,
            modules,
        ]
    if isinstance(item, type):
        return [item.__qualname__, item.__bases__, _members(item)]
    if isinstance(item, property):
        return [item.fget, item.fset]
    if isinstance(item, cached_property):
        return [item.func]
    # Only a function compiled by numba has the attribute py_func.
    if isinstance(item, classmethod | staticmethod | _MEMOIZED) or hasattr(item, "py_func"):
        return [type(item), item.__wrapped__]
    return None


def _defining_module(item: Any) -> ModuleType | None:
    """Return the library or project module from which a function or class can be imported, if any."""
    module, name = sys.modules.get(getattr(item, "__module__", "")), getattr(item, "__qualname__", "")
    if module is None or _is_user_module(module):
        return None
    with suppress(AttributeError):
        if attrgetter(name)(module) is item:
            return module
    return module if isinstance(item, type) and not item.__flags__ & _HEAP_TYPE_FLAG else None


def _is_user_module(module: Any) -> bool:
    """Return whether a module is the user's own, and so neither a library nor part of this project."""
    if not isinstance(module, ModuleType) or is_project_module(module.__name__):
        return False
    if file := vars(module).get("__file__"):
        return module.__name__ == "__main__" or (file.endswith(".py") and not is_installed(file))
    if folders := list(vars(module).get("__path__") or ()):
        return not is_installed(folders[0])
    return module.__name__ == "__main__" or module.__name__ not in sys.modules


def _version(module: ModuleType) -> object:
    if is_project_module(module.__name__):
        return _require_digest(source_digest(module.__name__))
    if (package := module.__name__.partition(".")[0]) in UNTRACEABLE:
        raise LookupError
    file = vars(module).get("__file__")
    return str(vars(sys.modules[package]).get("__version__")), file and Path(file).stat().st_mtime_ns


def _require_digest(digest: str | None) -> str:
    if digest is None:
        raise LookupError
    return digest


def _members(owner: type | ModuleType) -> dict[str, Any]:
    members = {name: value for name, value in vars(owner).items() if name not in _AUTOMATIC_ATTRIBUTES}
    return members | {"__annotations__": inspect.get_annotations(owner)}


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        yield from _nested_code(constant) if isinstance(constant, CodeType) else ()


def _operands(code: CodeType, *operations: str) -> list[str]:
    return [step.argval for step in dis.get_instructions(code) if step.opname in operations]


@cache
def _standard_library() -> str:
    return sysconfig.get_path("stdlib")
