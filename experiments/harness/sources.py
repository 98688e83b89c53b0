"""Hash this project's source code, to tell whether a cached result was made by the current code."""

import ast
import hashlib
import importlib
import importlib.metadata
import importlib.util
import inspect
import pkgutil
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import psutil

OUR_PACKAGES = ("scehg", "experiments")
NUMERICAL_LIBRARIES = ("numpy", "scipy", "scikit-learn", "numba", "networkx", "nilearn")
# Editing these modules cannot change a result, so they are left out of the hash.
NEUTRAL_MODULES = (
    *(f"scehg.{name}" for name in ("cli", "core.errors", "core.parallel", "plots", "report")),
    *(f"experiments.harness.{name}" for name in ("cache", "paths", "records", "style")),
)


def is_project_module(module: str) -> bool:
    return _is_within(module, OUR_PACKAGES)


def source_digest(module: str) -> str | None:
    """Return a hash of a module, the project modules that it imports, and the numerical libraries' versions.

    Comments, docstrings and formatting do not count. A package stands for all of its modules. The result is
    None if a file was edited while this process ran, as we cannot tell which version it has loaded.
    """
    modules, started = _modules_used_by(module), psutil.Process().create_time()
    if any(_file(name).stat().st_mtime > started for name in modules):
        return None
    return hashlib.sha256("\n".join([*map(_code, modules), *_versions()]).encode()).hexdigest()


def dependencies(modules: Iterable[str]) -> set[str]:
    """Return the given modules and all project modules that they import, except the `NEUTRAL_MODULES`."""
    found = set(modules)
    waiting = list(found)
    while waiting:
        for module in _imports(waiting.pop()):
            if module not in found and not _is_within(module, NEUTRAL_MODULES):
                found.add(module)
                waiting.append(module)
    return found


@cache
def _modules_used_by(module: str) -> list[str]:
    parts = pkgutil.walk_packages(getattr(importlib.import_module(module), "__path__", []), f"{module}.")
    return sorted(dependencies([module, *(part.name for part in parts if not part.name.endswith("__"))]))


@cache
def _versions() -> list[str]:
    return [importlib.metadata.version(library) for library in NUMERICAL_LIBRARIES]


def _file(module: str) -> Path:
    return Path(inspect.getfile(importlib.import_module(module)))


def _is_within(module: str, packages: Iterable[str]) -> bool:
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


@cache
def _tree(module: str) -> ast.Module:
    """Return a module's syntax tree without docstrings. Like the module, it is read once in each process."""
    tree = ast.parse(_file(module).read_bytes())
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
            yield from (alias.name for alias in node.names if _is_within(alias.name, OUR_PACKAGES))
        elif isinstance(node, ast.ImportFrom):
            source = importlib.util.resolve_name("." * node.level + (node.module or ""), package)
            if _is_within(source, OUR_PACKAGES) and not _is_within(source, NEUTRAL_MODULES):
                yield from (_defining_module(source, alias.name) for alias in node.names)


def _defining_module(source: str, name: str) -> str:
    """Return the module that defines what ``from source import name`` imports, even if re-exported."""
    module = importlib.import_module(source)
    if not hasattr(module, "__path__"):
        return source
    if importlib.util.find_spec(f"{source}.{name}"):
        return f"{source}.{name}"
    home = getattr(getattr(module, name), "__module__", source)
    return home if _is_within(home, OUR_PACKAGES) else source
