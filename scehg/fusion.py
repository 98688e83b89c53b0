"""The paper's Algorithm 1, which minimises

    S(mu) = ½ Σ |x_i - mu_i|² + lambda1 Σ |mu_i|₁ + lambda2 Σ_{i<j} min(|mu_i - mu_j|, tau).

Each step fixes the pairs that are closer than tau, and solves the convex problem that penalises only those.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .core.arrays import Bools, Floats, Ints
from .solvers.admm import admm_step
from .solvers.certificate import next_step_is_certain
from .solvers.convex import fast_step
from .solvers.pairs import components, distances, measure, truncated_sum

SOLVERS = ("auto", "admm")
TOLERANCE = 1e-8
MAX_ITER = 10_000
_MAX_STEPS = 1000
_ROUGH = (3e-2, 3e-3, 3e-4, 1e-5)  # accuracies to try in turn: only the last step needs to be exact
_REACH = 3e-3  # of the mean distance: centroids this close are guessed to be fusing


@dataclass(frozen=True)
class Solution:
    """Where Algorithm 1 ended: a centre for each cluster, largest first, and each subject's cluster.

    `objective_path` holds S at the start and after each step. With the fast solver, `error` bounds the
    Frobenius distance of the centroids from the last step's optimum, and that of any earlier step left in
    doubt; with ADMM it is an estimate.
    """

    centers: Floats
    labels: Ints
    objective_path: Floats
    error: float
    converged: bool

    @property
    def centroids(self) -> Floats:
        """Each subject's centroid, the paper's mu."""
        return self.centers[self.labels]


def fuse(
    X: Floats,
    lambda1: float,
    lambda2: float,
    tau: float,
    solver: str = "auto",
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITER,
) -> Solution:
    """Run Algorithm 1 on clean (subject, feature) data, to an error of `tol` times their norm."""
    return next(fuse_each(X, lambda1, lambda2, [tau], solver, tol, max_iter))


def fuse_each(
    X: Floats,
    lambda1: float,
    lambda2: float,
    taus: Iterable[float],
    solver: str = "auto",
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITER,
) -> Iterator[Solution]:
    """Yield what `fuse` gives for each tau, but sooner, above all if they increase.

    Every run starts from mu = X. A step has one optimum, so earlier runs can help to find it without
    changing it.
    """
    problem = _Problem(np.ascontiguousarray(X, float), float(lambda1), float(lambda2), solver, tol, max_iter)
    first = problem.start
    for tau in map(float, taus):
        step, penalised = problem.start, problem.start.lengths < tau
        path, doubts = [problem.objective(step, tau)], []
        for count in range(_MAX_STEPS):
            step, solved = problem.solve(penalised, tau, guess=step if count else first)
            first = first if count else step
            path.append(problem.objective(step, tau))
            if not solved:
                doubts.append(step.error)
            previous, penalised = penalised, step.lengths < tau
            settled = _same(previous, penalised)  # the next step would repeat this one
            if settled or (not solved and path[-1] >= path[-2]):
                break
        problem.last_end = previous, step
        yield Solution(*step.clusters, np.array(path), max([step.error, *doubts]), settled and not doubts)


@dataclass
class _Step:
    """The centroids `centers[groups]` in the features `alive`, with their distances and S without fusion."""

    centers: Floats
    groups: Ints
    alive: Bools
    lengths: Floats
    cost: float
    error: float

    @cached_property
    def clusters(self) -> tuple[Floats, Ints]:
        """The distinct centroids in all features, largest cluster first, and each subject's cluster."""
        labels, count = components(self.lengths == 0)
        labels = (-np.bincount(labels)).argsort(kind="stable").argsort()[labels]
        rows, centers = np.empty(count, int), np.zeros((count, len(self.alive)))
        rows[labels] = self.groups
        centers[:, self.alive] = self.centers[rows]
        return centers, labels


class _Problem:
    """The convex steps for one X, lambda1 and lambda2."""

    def __init__(self, X: Floats, lambda1: float, lambda2: float, solver: str, tol: float, max_iter: int):
        self.lambda1, self.lambda2, self.solver, self.max_iter = lambda1, lambda2, solver, max_iter
        self.alive = np.abs(X).max(axis=0) > lambda1  # any other feature is zero in every centroid
        self.data = X.compress(self.alive, axis=1)
        self.apart, scale, everyone = distances(self.data), np.linalg.norm(X), np.arange(len(X))
        self.dead_cost = (scale**2 - np.vdot(self.data, self.data)) / 2
        self.start = _Step(self.data, everyone, self.alive, *measure(X, X, everyone, lambda1), 0.0)
        self.reach = _REACH * self.start.lengths.mean()
        self.exact = float(tol * scale)
        self.rough = [float(rough * scale) for rough in _ROUGH if rough > tol and solver == "auto"]
        self.last_end: tuple[Bools, _Step] | None = None

    def objective(self, step: _Step, tau: float) -> float:
        return step.cost + self.lambda2 * truncated_sum(step.lengths, tau)

    def solve(self, penalised: Bools, tau: float, guess: _Step) -> tuple[_Step, bool]:
        """Solve a step exactly, or well enough to be sure of the next one; say whether that succeeded."""
        if self.last_end and _same(self.last_end[0], penalised) and self.last_end[1].error <= self.exact:
            return self.last_end[1], True
        for accuracy in self.rough:
            guess = step = self._minimise(penalised, guess, accuracy)
            if step.error <= self.exact:
                return step, True
            if _same(step.lengths < tau, penalised):  # it looks like the last step
                break
            if next_step_is_certain(
                self.data, self.apart, penalised, step.lengths, step.error, self.lambda1, self.lambda2, tau
            ):
                return step, True
            if step.error > accuracy:
                return step, False
        step = self._minimise(penalised, guess, self.exact)
        return step, step.error <= self.exact

    def _minimise(self, penalised: Bools, guess: _Step, accuracy: float) -> _Step:
        task = self.data, penalised, self.lambda1, self.lambda2, accuracy, self.max_iter
        if self.solver == "admm":
            centers, groups, error = admm_step(*task)
        else:
            centers, groups, error = fast_step(*task, self.apart, guess.centers, guess.groups, self.reach)
        lengths, cost = measure(self.data, centers, groups, self.lambda1)
        return _Step(centers, groups, self.alive, lengths, self.dead_cost + cost, error)


def _same(first: Bools, second: Bools) -> bool:
    return first.tobytes() == second.tobytes()  # ten times as quick as array_equal, on small arrays
