"""Put any method beside the paper's, on any design. The paper's own study is one such comparison."""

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
from experiments.compare.saving import save_comparison
from experiments.compare.tables import differences_table, scores_table
from experiments.harness.sample import Method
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
        Where the fits are kept. A later call fits only what is new or may have changed.
    random_state : int
        The seed of all the draws.
    n_jobs : int, default=-1
        The number of worker processes. The default uses every core, as far as the memory allows.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then make the fits.
    may_fail : list of str, optional
        The methods whose numerical failures you expect. These get no warning and never stop the run.
    timed : bool, default=False
        Whether to add a column ``seconds`` with the CPU time of each fit.

    Returns
    -------
    DataFrame
        A row for each fit and true cluster, with the columns that `experiments.compare.columns` describes.

    Raises
    ------
    InputError
        If a method fails on every draw. One that fails on some gives a warning with its first traceback.
    """
    check_number("reps", reps, 1, integer=True)
    check_number("random_state", random_state, 0, integer=True)
    named = _named(methods)
    draws = [Draw(design, number, random_state) for design in as_designs(designs) for number in range(reps)]
    expected = [*may_fail, *(name for name, method in named.items() if method is METHODS[FAILS_OFTEN])]
    with use_scheduler(scheduler):
        rows = run_draws(draws, named, Path(folder).expanduser().absolute() / "fits", n_jobs, expected)
    return rows if timed else rows.drop(columns="seconds")


def _named(methods: Any) -> dict[str, Method]:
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
