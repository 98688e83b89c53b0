"""Checks of the estimators' settings and data, so that the solvers see only clean arrays."""

import os
import warnings
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Floats
from .errors import InputError, ScehgWarning, listing
from .regions import match_regions

MIN_SUBJECTS = 4  # Fewer could not form two clusters of two.
MIN_TIMES = 10  # Each of the five folds of the cross-validation needs two time points.
MAX_REGIONS = 2_000  # This is twice the finest common atlas, and gives two million edges for each subject.
_ADMM_ARRAYS = 6  # theta, v and their temporary arrays each have a row for every pair of subjects.


@dataclass(frozen=True)
class CheckedCohort:
    """A cohort's data once they have passed `check_series`, with the names that messages use."""

    series: list[Floats]  # This is empty if there are matrices.
    subjects: list[str]
    regions: list[str]
    matrices: Floats | None  # These are covariances or correlations, one for each subject.
    n_times: list[int] | None  # For matrices, the lengths of the scans may be unknown.
    breaks: list[list[int]]  # These are each subject's rows that follow a gap in time.


def check_number(
    name: str, value: Any, low: float, high: float = np.inf, integer: bool = False, exclusive: bool = False
) -> None:
    """Refuse anything but a finite number from `low` to `high`; `exclusive` rules out the two ends."""
    is_number = isinstance(value, Integral if integer else Real) and not isinstance(value, bool)
    if is_number and np.isfinite(value) and (low < value < high if exclusive else low <= value <= high):
        return
    if np.isinf(high):
        span = f"above {low}" if exclusive else f"of at least {low}"
    else:
        span = f"strictly between {low} and {high}" if exclusive else f"from {low} to {high}"
    raise InputError(f"{name} must be a {'whole' if integer else 'finite'} number {span}, not {value!r}.")


def check_grid(name: str, values: Any, low: float, high: float = np.inf, exclusive: bool = False) -> None:
    """Refuse anything but a number that `check_number` accepts, or a list of such numbers."""
    if np.size(values) == 0:
        raise InputError(f"{name} must hold at least one value.")
    for value in np.ravel(values).tolist():
        check_number(name, value, low, high, exclusive=exclusive)


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    """Refuse anything but one of `choices`."""
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def check_run_settings(random_state: Any, n_jobs: Any) -> None:
    """Refuse a seed or a number of workers that cannot be one."""
    if np.isscalar(random_state):
        check_number("random_state", random_state, 0, integer=True)
    generator(random_state)
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be a number of workers, or -1 for all cores, not {n_jobs!r}.")


def check_admm_memory(n_subjects: int, n_features: int) -> None:
    """Refuse a problem for which the printed ADMM would take more than half of this machine's memory."""
    needed = _ADMM_ARRAYS * 8 * n_features * n_subjects * (n_subjects - 1) / 2
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else 16e9
    if needed > installed / 2:
        raise InputError(
            f'solver="admm" would need about {needed / 1e9:,.0f} GB of memory for {n_subjects} subjects and '
            f'{n_features} features. Use solver="auto", which reaches the same point in far less.'
        )


def generator(random_state: Any) -> np.random.Generator:
    """Return a generator for a seed or None, or one that goes on from a Generator or a RandomState."""
    if isinstance(random_state, np.random.RandomState):
        random_state = random_state._bit_generator  # Later releases of NumPy do this themselves.
    try:
        return np.random.default_rng(random_state)
    except (TypeError, ValueError):
        raise InputError(
            "random_state must be a whole number of at least 0, a Generator, a RandomState or None, "
            f"not {random_state!r}."
        ) from None


def check_series(X: Any, min_times: int = MIN_TIMES, min_subjects: int = MIN_SUBJECTS) -> CheckedCohort:
    """Validate a cohort, a 3-D array, or a list or dict of (time, region) arrays or DataFrames.

    A cohort may hold matrices in place of series. DataFrames with named columns are matched by name, in the
    order of the first.
    """
    if getattr(X, "matrices", None) is not None:
        return _check_matrices(X, min_subjects)
    tables, subjects = _subjects(X, min_subjects)
    series = [_as_array(table, subject) for table, subject in zip(tables, subjects, strict=True)]
    _check_shapes(series, subjects, min_times)
    series, labels = _align_regions(tables, series, subjects)
    regions = list(getattr(X, "regions", None) or labels or map(str, range(series[0].shape[1])))
    for values, subject in zip(series, subjects, strict=True):
        _check_values(values, subject, regions)
    _check_orientation(series)
    n_times = [len(values) for values in series]
    # A cohort whose series were cut or replaced by hand no longer has the breaks that it was read with.
    breaks = getattr(X, "breaks", None) if getattr(X, "n_times", None) == n_times else None
    return CheckedCohort(series, subjects, regions, None, n_times, breaks or [[] for _ in series])


def check_n_times(n_times: Any, n_subjects: int) -> list[int] | None:
    """Return each subject's number of time points, given one number for all or one for each."""
    if n_times is None:
        return None
    counts = [n_times] * n_subjects if np.ndim(n_times) == 0 else list(n_times)
    if len(counts) != n_subjects:
        raise InputError(f"n_times has {len(counts)} numbers for {n_subjects} subjects.")
    counts = [int(n) if isinstance(n, float) and n.is_integer() else n for n in counts]
    for count in counts:
        check_number("n_times", count, MIN_TIMES, integer=True)
    return [int(count) for count in counts]


def is_symmetric(values: Floats) -> bool:
    """Tell whether a table is square and equals its transpose, but for rounding."""
    if values.ndim != 2 or not len(values) == values.shape[1] > 1:
        return False
    with np.errstate(all="ignore"):
        finite = np.abs(values[np.isfinite(values) & ~np.eye(len(values), dtype=bool)])
        return np.allclose(values, values.T, rtol=0, atol=1e-4 * finite.max(initial=0), equal_nan=True)


def unstack(values: np.ndarray) -> np.ndarray | None:
    """Return a (subject, region, region) view of a stack of symmetric matrices, or None if it is not one."""
    if values.ndim == 2:
        return values[None] if is_symmetric(values) else None
    stacks = (np.moveaxis(values, axis, 0) for axis in (0, 2, 1) if values.ndim == 3)
    return next((stack for stack in stacks if len(stack) and all(map(is_symmetric, stack))), None)


def column_labels(table: Any) -> list[str] | None:
    """Return the names of a DataFrame's columns, or None if it has none."""
    named = isinstance(table, pd.DataFrame) and not isinstance(table.columns, pd.RangeIndex)
    return list(map(str, table.columns)) if named else None


def too_many_regions(count: int) -> str:
    """Return a message that says why so many regions are refused, and what to do."""
    return (
        f"{count:,} regions are more than the limit of {MAX_REGIONS:,}. If the columns are time points, "
        "transpose (--transpose); otherwise choose some regions (--regions)."
    )


def _check_orientation(series: list[Floats]) -> None:
    """Warn if the tables seem to lie the other way round. A signal is smooth along time."""
    if len({values.shape for values in series}) > 1:
        return  # The axis that varies between subjects must be time.
    rows, columns = series[0].shape
    sample = series[:: len(series) // 20 + 1]
    down, across = np.median([(_smoothness(values), _smoothness(values.T)) for values in sample], axis=0)
    evidence = f"the lag-1 autocorrelation is {down:.2f} down the rows and {across:.2f} along them"
    # Neighbouring regions are alike too, so a little smoothness along the rows, or short rows, mean nothing.
    if columns >= 3 * MIN_TIMES and across > max(down + 0.2, 0.3):
        doubt = f"The tables ({rows} x {columns}) seem to have regions in rows: {evidence}."
    elif columns >= 3 * MIN_TIMES and np.median([_share_of_rows(values) for values in sample]) > 0.9:
        doubt = f"In the tables ({rows} x {columns}) each row has a baseline of its own, as raw regions have."
    elif rows < columns and down < 0.1:
        doubt = f"Every subject has fewer rows than columns ({rows} x {columns}), and {evidence}."
    else:
        return
    warnings.warn(
        f"{doubt} Rows are read as time points and columns as regions; if it is the other way round, "
        "transpose (--transpose, or leave that option out if it was given).",
        ScehgWarning,
        stacklevel=4,
    )


def _share_of_rows(values: Floats) -> float:
    """Return the share of the variance that lies between the rows' means."""
    values = values / np.abs(values).max()
    return float(values.mean(axis=1).var() / values.var())


def _smoothness(values: Floats) -> float:
    """Return the mean correlation of each row with the next, once row and column means are removed."""
    values = values / np.abs(values).max()
    centred = values - values.mean(axis=0) - values.mean(axis=1, keepdims=True) + values.mean()
    power = (centred**2).sum(axis=0)
    return float(np.mean((centred[1:] * centred[:-1]).sum(axis=0) / np.where(power > 0, power, 1)))


def _check_matrices(X: Any, min_subjects: int) -> CheckedCohort:
    matrices, subjects = np.ascontiguousarray(X.matrices, dtype=float), list(map(str, X.subjects))
    if matrices.shape != (len(subjects), len(X.regions), len(X.regions)):
        raise InputError(
            f"Matrices of shape {matrices.shape} do not fit {len(subjects)} subjects and {len(X.regions)} "
            "regions. Build the cohort with Cohort.from_matrices."
        )
    if len(subjects) < min_subjects:
        raise InputError(f"Several subjects are needed, at least {min_subjects}; got {len(subjects)}.")
    for matrix, subject in zip(matrices, subjects, strict=True):
        if not (np.isfinite(matrix).all() and is_symmetric(matrix) and (np.diag(matrix) > 0).all()):
            raise InputError(
                f"Subject {subject}: not a covariance or a correlation matrix. "
                "Cohort.from_matrices converts other kinds."
            )
    n_times = check_n_times(X.n_times, len(subjects))
    return CheckedCohort([], subjects, list(X.regions), matrices, n_times, [[] for _ in subjects])


def _subjects(X: Any, min_subjects: int) -> tuple[list[Any], list[str]]:
    if isinstance(X, pd.DataFrame | np.ndarray) and X.ndim == 2:
        raise InputError(
            f"Got a single {X.shape[0]} x {X.shape[1]} table, but several subjects are needed: "
            "pass a list with one (time, region) array for each."
        )
    if isinstance(X, np.ndarray) and X.dtype.kind in "iuf" and (stack := unstack(X)) is not None:
        raise InputError(
            f"Got {len(stack)} symmetric {stack.shape[1]} x {stack.shape[1]} tables: each looks like a "
            "connectivity matrix, and time series are needed. Matrices go through Cohort.from_matrices."
        )
    if hasattr(X, "series"):
        tables, subjects = list(X.series), list(getattr(X, "subjects", range(len(X.series))))
    elif isinstance(X, Mapping):
        tables, subjects = list(X.values()), list(X)
    elif isinstance(X, Iterable) and not isinstance(X, str | bytes):
        tables = list(X)
        subjects = list(range(len(tables)))
    else:
        raise InputError(f"Expected a list of (time, region) arrays, not {X!r}. Files go to load_cohort.")
    if len(tables) < min_subjects:
        raise InputError(f"Several subjects are needed, at least {min_subjects}; got {len(tables)}.")
    return tables, [str(subject) for subject in subjects]


def _as_array(table: Any, subject: str) -> Floats:
    try:
        if np.iscomplexobj(table):
            raise TypeError("they are complex")
        if isinstance(table, pd.DataFrame):
            table = table.to_numpy(dtype=float, na_value=np.nan)
        elif np.ma.isMaskedArray(table):
            table = np.ma.filled(table.astype(float), np.nan)
        values = np.ascontiguousarray(table, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Subject {subject}: the values are not real numbers ({error}).") from None
    if values.ndim != 2:
        raise InputError(f"Subject {subject}: expected a (time, region) array, got shape {values.shape}.")
    return values


def _check_shapes(series: list[Floats], subjects: list[str], min_times: int) -> None:
    widths, counts = np.unique([values.shape[1] for values in series], return_counts=True)
    usual = widths[counts.argmax()]
    for values, subject in zip(series, subjects, strict=True):
        n_times, n_regions = values.shape
        if n_regions != usual:
            hint = f" It has {n_times} rows, so it may need to be transposed." if n_times == usual else ""
            raise InputError(f"Subject {subject} has {n_regions} regions where others have {usual}.{hint}")
        if is_symmetric(values):
            raise InputError(
                f"Subject {subject} is a symmetric {n_times} x {n_regions} table: "
                "that looks like a connectivity matrix, and time series are needed. "
                "Matrices go through Cohort.from_matrices."
            )
        if n_times < min_times:
            hint = " If its rows are regions, transpose it." if n_regions >= min_times else ""
            raise InputError(
                f"Subject {subject} has {n_times} time points; at least {min_times} are needed.{hint}"
            )
    if usual > MAX_REGIONS:
        raise InputError(too_many_regions(usual))
    if usual < 2:
        raise InputError(f"A network needs at least 2 regions; the subjects have {usual}.")


def _align_regions(
    tables: list[Any], series: list[Floats], subjects: list[str]
) -> tuple[list[Floats], list[str]]:
    labels = [column_labels(table) for table in tables]
    if not (regions := next(filter(None, labels), [])):
        return series, []
    if bare := [subject for subject, own in zip(subjects, labels, strict=True) if not own]:
        match_regions(None, regions, f"Subject {listing(bare)}")
    return [
        np.ascontiguousarray(values[:, match_regions(own, regions, f"Subject {subject}")]) if own else values
        for values, own, subject in zip(series, labels, subjects, strict=True)
    ], regions


def _check_values(values: Floats, subject: str, regions: list[str]) -> None:
    if (missing := ~np.isfinite(values)).any():
        time, region = np.argwhere(missing)[0]
        where = "every time point" if missing[:, region].all() else f"time point {time} (counting from 0)"
        raise InputError(
            f"Subject {subject}, region {regions[region]}: a missing (NaN) or infinite value at {where}."
        )
    magnitude = np.abs(values).max(axis=0)
    if (constant := np.ptp(values, axis=0) <= 1e-14 * magnitude).any():
        names = [regions[region] for region in np.flatnonzero(constant)]
        raise InputError(
            f"Subject {subject}, region {listing(names)}: the signal is constant, so it has no connectivity. "
            "Drop the region for everyone, or drop the subject."
        )
    # Only exact copies are refused. The solver copes with regions that are merely very alike.
    seen: dict[bytes, str] = {}
    for column, name in zip(values.T, regions, strict=True):
        if (key := column.tobytes()) in seen:
            raise InputError(f"Subject {subject}: regions {seen[key]} and {name} are identical duplicates.")
        seen[key] = name
