"""What a program can rely on: names, arguments, attributes, flags, make targets and table columns."""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path

import pandas as pd

from scehg import cli

MODULES = ("scehg", "scehg.io", "scehg.plots", "scehg.report")


def signatures():
    """Each public callable's parameters, in order, as [name, kind, default]."""
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            item = getattr(module, name)
            callables = {name: item}
            if inspect.isclass(item):
                own = [key for key in vars(item) if not key.startswith(("_", "set_"))]
                callables |= {f"{name}.{key}": getattr(item, key) for key in own}
            for path, function in callables.items():
                if callable(function) and not (inspect.isclass(item) and issubclass(item, Exception)):
                    found[f"{module.__name__}.{path}"] = _parameters(function)
            found.setdefault(f"{module.__name__}.{name}", [])
    return found


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def attributes(instance):
    return sorted(name for name in vars(instance) if not name.startswith("_"))


def flags():
    commands = cli._parser()._subparsers._group_actions[0].choices
    return {name: sorted(parser._option_string_actions) for name, parser in commands.items()}


def make_words(makefile):
    """The targets, and the variables that a user may set."""
    text = Path(makefile).read_text()
    variables = set(re.findall(r"\b([A-Z][A-Z0-9]+)=", " ".join(re.findall(r"## .*", text))))
    return sorted({*re.findall(r"^([a-z-]+):", text, re.MULTILINE), *variables})


def columns(folder):
    """The columns of each table in a result folder, and the keys of its run.json."""
    tables = {path.name: list(pd.read_csv(path)) for path in sorted(Path(folder).glob("*.csv"))}
    return tables | {"run.json": list(json.loads(Path(folder, "run.json").read_text("utf-8")))}
