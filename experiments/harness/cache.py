"""Resumable work: results kept on disk under the code and the settings that made them."""

import ast
import hashlib
import importlib
import importlib.metadata
import importlib.util
import inspect
import pickle
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import joblib

from experiments.harness.paths import write_atomically
from scehg.core.parallel import parallel_map

Task = TypeVar("Task")
Result = TypeVar("Result")

OUR_PACKAGES = ("scehg", "experiments")
NUMERICAL_LIBRARIES = ("numpy", "scipy", "scikit-learn", "numba", "networkx", "nilearn")
# Editing these cannot change a number. What the readers load is part of a task, and is keyed there.
NEUTRAL_MODULES = (
    *(f"scehg.{name}" for name in ("cli", "core.errors", "core.parallel", "io", "plots", "report")),
    *(f"experiments.harness.{name}" for name in ("cache", "paths", "records", "style")),
)


def code_key(*functions: Callable[..., Any]) -> str:
    """A digest of the modules that define ``functions``, of all of ours they import, and of library versions.

    Comments, docstrings and formatting are left out. The arguments bound by a ``partial`` count too.
    """
    bound = [(f.args, f.keywords) for f in functions if isinstance(f, partial)]
    plain = [f.func if isinstance(f, partial) else f for f in functions]
    modules = sorted(dependencies(function.__module__ for function in plain))
    parts = [function.__qualname__ for function in plain] + [_code(module) for module in modules]
    parts += [importlib.metadata.version(library) for library in NUMERICAL_LIBRARIES]
    return hashlib.sha256("\n".join([*parts, joblib.hash(bound)]).encode()).hexdigest()[:16]


def dependencies(modules: Iterable[str]) -> set[str]:
    """The given modules and those of ours that they import, directly or not, less the neutral ones."""
    found = set(modules)
    waiting = list(found)
    while waiting:
        for module in _imports(waiting.pop()):
            if module not in found and not _within(module, NEUTRAL_MODULES):
                found.add(module)
                waiting.append(module)
    return found


class Store:
    """The results of one version of the code, one file a task."""

    def __init__(self, folder: Path, key: str) -> None:
        self.folder = folder / key

    def get(self, task: object) -> Any:
        """The stored result, or None if there is none or a crash has damaged it."""
        try:
            return pickle.loads(self._path(task).read_bytes())
        except (FileNotFoundError, EOFError, pickle.UnpicklingError):
            return None

    def put(self, task: object, result: object) -> None:
        write_atomically(self._path(task), pickle.dumps(result))

    def _path(self, task: object) -> Path:
        return self.folder / f"{joblib.hash(task)}.pickle"


def cached_map(
    function: Callable[[Task], Result],
    tasks: Iterable[Task],
    folder: Path,
    *,
    n_jobs: int | None = None,
    progress: str | None = None,
    processes: bool = True,
) -> list[Result]:
    """``[function(task) for task in tasks]``, in parallel, computing only what ``folder`` does not hold.

    Parameters
    ----------
    function
        Defined at the top of a module, or a ``partial`` of such a function. It must not return None.
    tasks
        Each holds all that its result depends on besides the code: settings, random state, data.
    folder
        Only this process reads and writes it, so workers need no shared disk.
    n_jobs, progress, processes
        As in `scehg.core.parallel.parallel_map`.
    """
    tasks = list(tasks)
    store = Store(folder, code_key(function))
    results = [store.get(task) for task in tasks]
    missing = [index for index, result in enumerate(results) if result is None]
    if missing:
        computed = parallel_map(
            function, [tasks[i] for i in missing], n_jobs=n_jobs, progress=progress, processes=processes
        )
        for index, result in zip(missing, computed, strict=True):
            store.put(tasks[index], result)
            results[index] = result
    return results


def _within(module: str, packages: Iterable[str]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


@cache
def _tree(module: str) -> ast.Module:
    """A module's syntax without its docstrings, read once a process, as its code is."""
    tree = ast.parse(Path(inspect.getfile(importlib.import_module(module))).read_bytes())
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node):
            del node.body[0]
    return tree


@cache
def _code(module: str) -> str:
    return ast.dump(_tree(module))


def _imports(module: str) -> Iterator[str]:
    package = importlib.import_module(module).__package__
    for node in ast.walk(_tree(module)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names if _within(alias.name, OUR_PACKAGES))
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            if _within(source, OUR_PACKAGES) and not _within(source, NEUTRAL_MODULES):
                yield from (_home(source, alias.name) for alias in node.names)


def _home(source: str, name: str) -> str:
    """The module behind ``from source import name``: a package often only passes the name on."""
    module = importlib.import_module(source)
    if not hasattr(module, "__path__"):
        return source
    if importlib.util.find_spec(f"{source}.{name}"):
        return f"{source}.{name}"
    home = getattr(getattr(module, name), "__module__", source)
    return home if _within(home, OUR_PACKAGES) else source
