"""Compare any clustering method with the paper's methods, on simulated cohorts of any design."""

from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from sklearn.base import clone

from experiments.compare.designs import RANDOM_STATE, Draw, as_designs
from experiments.compare.estimators import fit_estimator
from experiments.compare.figures import scores_plot
from experiments.compare.runner import run_draws
from experiments.compare.tables import differences_table, scores_table
from experiments.harness.formats import as_csv, save_tables
from experiments.harness.paths import write_atomically
from experiments.harness.sample import Method
from experiments.harness.style import save
from experiments.simulation.methods import BASELINE, FAILS_OFTEN, METHODS
from scehg.core.errors import InputError
from scehg.core.parallel import use_scheduler
from scehg.core.validation import check_choice, check_number

__all__ = ["compare", "differences_table", "save_comparison", "scores_plot", "scores_table"]


def compare(
    methods: Any,
    designs: Any,
    reps: int,
    folder: str | Path,
    *,
    random_state: int = RANDOM_STATE,
    n_jobs: int | None = -1,
    scheduler: str | None = None,
    may_fail: Collection[str] = (),
    timed: bool = False,
) -> pd.DataFrame:
    """Fit every method to the same simulated cohorts, and score it against their known clusters and graphs.

    Parameters
    ----------
    methods : dict or list
        A dict from a name to a function, to a scikit-learn estimator, or to the name of a built-in method
        such as ``"SCEHG"`` or ``"PRclust"``. A list of built-in names will also do. A function takes the list
        of (time, region) series, and returns a label for each subject, or the labels and a graph for each
        cluster.
    designs : dict, callable or list
        One design, a list of them, or a dict from their names to them. A design is a dict of the arguments
        of `scehg.simulate_cohort`, or a function that draws a cohort from a NumPy ``Generator``.
    reps : int
        The number of cohorts to draw from each design.
    folder : str or Path
        The folder in which the fits are cached. A later call fits only what is new or may have changed.
    random_state : int, default=211004516
        The seed from which all the cohorts are drawn.
    n_jobs : int or None, default=-1
        The number of worker processes. The default uses every core, as far as the memory allows.
    scheduler : str, default=None
        The address of a Dask scheduler, whose workers then make the fits. None fits on this machine.
    may_fail : collection of str, default=()
        The methods whose numerical failures you expect. These get no warning and never stop the run.
    timed : bool, default=False
        Whether to add a column ``seconds`` with the CPU time of each fit.

    Returns
    -------
    pandas.DataFrame
        A row for each fit and true cluster, with the columns that `experiments.compare.columns` describes.

    Raises
    ------
    InputError
        If an argument is invalid, or a method fails on every cohort. A method that fails on only some
        gives a warning with its first traceback.
    """
    check_number("reps", reps, 1, integer=True)
    check_number("random_state", random_state, 0, integer=True)
    named = _methods_by_name(methods)
    draws = [Draw(design, number, random_state) for design in as_designs(designs) for number in range(reps)]
    expected = [*may_fail, *(name for name, method in named.items() if method is METHODS[FAILS_OFTEN])]
    with use_scheduler(scheduler):
        rows = run_draws(draws, named, Path(folder).expanduser().absolute() / "fits", n_jobs, expected)
    return rows if timed else rows.drop(columns="seconds")


def save_comparison(rows: pd.DataFrame, folder: str | Path, reference: str | None = None) -> None:
    """Write replications.csv, and a table and a figure of the scores, each in several formats.

    A ``reference`` adds a table and a figure of the differences from that method. tables.tex compiles the
    tables into one document.
    """
    folder = Path(folder).expanduser()
    tables, figures = {"scores": scores_table(rows)}, {"scores": scores_plot(rows)}
    if reference is not None:
        tables["differences"] = differences_table(rows, reference)
        figures["differences"] = scores_plot(rows, reference)
    write_atomically(folder / "replications.csv", as_csv(rows))
    save_tables(tables, "tables", folder)
    for name, figure in figures.items():
        save(figure, f"{name}_plot", folder)


def _methods_by_name(methods: Any) -> dict[str, Method]:
    if not isinstance(methods, Mapping):
        names = [methods] if isinstance(methods, str) or callable(methods) else list(methods)
        if not all(isinstance(name, str) for name in names):
            raise InputError('Give your methods names, in a dict such as {"Mine": method, "SCEHG": "SCEHG"}.')
        methods = dict(zip(names, names, strict=True))
    if not methods:
        raise InputError("There is no method to compare.")
    return {str(name): _as_method(name, method) for name, method in methods.items()}


def _as_method(name: object, method: Any) -> Method:
    if isinstance(method, str):
        check_choice("A built-in method's name", method, METHODS | BASELINE)
        return (METHODS | BASELINE)[method]
    if isinstance(method, type):
        raise InputError(f"Method {name!r} is a class. Give an instance, such as {method.__name__}().")
    if hasattr(method, "fit") or hasattr(method, "fit_predict"):
        return partial(fit_estimator, clone(method, safe=False))
    if not callable(method):
        raise InputError(f"Method {name!r} must be a function, an estimator or a built-in method's name.")
    return method
