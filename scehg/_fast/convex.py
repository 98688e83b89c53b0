"""A convex step by the fast solver: guess the solution by any quick means, then prove it."""

from math import hypot, inf, sqrt
from typing import NamedTuple

import numpy as np

from ..core.arrays import Bools, Floats, Ints
from .certificate import error_bound, pulled
from .descent import descend
from .pairs import capacities, components, distances, measure, members_of, pool_rows
from .splitting import hold_or_split

_MAX_ATTEMPTS = 7  # By then, centroids merge only if their distance is near rounding error.


class Task(NamedTuple):
    """A convex step. `cores` labels each subject's core, and `whole` marks those whose core is whole."""

    X: Floats
    penalised: Bools
    lambda1: float
    lambda2: float
    cores: Ints
    whole: Bools
    max_iter: int


class Step(NamedTuple):
    """A guess: the centroids `centers[groups]`, their distances, and the objective without its last term.

    Centroids that came within `reach` of each other were merged.
    """

    centers: Floats
    groups: Ints
    lengths: Floats
    cost: float
    reach: float


def guess(task: Task, start: Step, reach: float, tol: float, patience: int = 0) -> Step:
    """Descend until the error is probably within `tol`, merging the centroids that come within `reach`."""
    centers, groups = descend(*task, start.centers, start.groups, reach, patience, tol / 2)
    return Step(centers, groups, *measure(task.X, centers, groups, task.lambda1), reach)


def prove(task: Task, step: Step, tol: float) -> tuple[Step, float]:
    """Return the step and a bound on its error. If that is above `tol`, try again, ever slower to merge."""
    error, doubtful = _quick_bound(task, step, tol)
    if error <= tol and not len(doubtful):
        return step, error
    # Most often the guess has kept a group from its start, and only needs to begin that afresh.
    start = step.centers[step.groups]
    for group in doubtful.tolist():
        np.copyto(start, task.X, where=(step.groups == group)[:, None])
    best, least = step, inf
    for attempt in range(_MAX_ATTEMPTS):
        groups, count = components(distances(start) == 0)
        step = step._replace(centers=pool_rows(start, groups, count), groups=groups)
        step = guess(task, step, step.reach / 8, tol / 2**attempt, patience=30 * attempt**2)
        error, start = certify(task, step, tol)
        if error < least:
            best, least = step, error
        if error <= tol:
            break
    return best, least


def certify(task: Task, step: Step, tol: float) -> tuple[float, Floats]:
    """Bound the error by any means. Also return a start in which groups that cannot hold have split."""
    (error, doubtful), start = _quick_bound(task, step, tol), step.centers[step.groups]
    X, penalised, lambda1, lambda2 = task[:4]
    for group in doubtful.tolist():
        members = members_of(step.groups, group)
        values = pulled(X, penalised, lambda2, step.centers, step.groups, step.lengths, members)
        capacity, share = capacities(penalised, members, lambda2), tol * sqrt(len(members) / len(X)) * 3 / 4
        left, split = hold_or_split(values, step.centers[group], capacity, lambda1, share, task.max_iter)
        error = hypot(error, left)
        start[members] += split
    return error, start


def _quick_bound(task: Task, step: Step, tol: float) -> tuple[float, Ints]:
    return error_bound(*task[:4], task.whole, step.centers, step.groups, step.lengths, tol)
