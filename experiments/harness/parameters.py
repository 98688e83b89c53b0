"""Refuse a misspelt notebook parameter. papermill itself only logs a warning, and runs with the default."""

import ast
import difflib
from collections.abc import Iterable

from IPython import get_ipython

from scehg.core.errors import InputError

INJECTED = "# Parameters\n"  # how papermill starts the cell that it adds after a notebook's own parameters


def check_parameters() -> None:
    """Raise an error if papermill was given a parameter that this notebook does not have.

    Call this in the cell that follows the notebook's parameters.
    """
    cells = shell.history_manager.input_hist_parsed if (shell := get_ipython()) else []
    if len(cells) > 2 and cells[-2].startswith(INJECTED):
        check_names(_assigned_names(cells[-2]), _assigned_names(cells[-3]), "This notebook")


def check_names(given: Iterable[str], known: Iterable[str], owner: str) -> None:
    """Raise an error that suggests the nearest known name for the first unknown one."""
    known = list(known)
    for name in (name for name in given if name not in known):
        guess = "".join(
            f" Did you mean {match!r}?" for match in difflib.get_close_matches(str(name), known, 1)
        )
        raise InputError(f"{owner} has no parameter {name!r}.{guess} It takes: {', '.join(known)}.")


def _assigned_names(source: str) -> list[str]:
    names = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name))
    return [name.id for name in names if isinstance(name.ctx, ast.Store)]
