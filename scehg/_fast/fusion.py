"""Algorithm 1, with each convex step solved quickly and then proved. `scehg.fusion` has it as printed."""

from collections.abc import Iterable, Iterator
from math import inf, sqrt

import numpy as np

from ..core.arrays import Bools, Floats, Ints, averaging, soft_threshold
from ..fusion import MAX_ITER, MAX_STEPS, TOLERANCE, Solution, algorithm_1
from .convex import Step, Task, guess, prove
from .links import look_ahead
from .pairs import distances, distinct, measure, truncated_sum

SOLVERS = ("auto", "admm")
_ROUGH = 6e-3  # This accuracy is tried first, because only the last step needs to be exact.
_REACH = 2e-3  # Centroids within this share of the mean distance are guessed to be fusing.
_LANES = 16  # Rows are padded with zeros to a multiple of this, which suits vector instructions.

_Cores = tuple[Ints, Bools]


def fuse(
    X: Floats,
    lambda1: float,
    lambda2: float,
    tau: float,
    solver: str = "auto",
    tol: float = TOLERANCE,
    max_iter: int = MAX_ITER,
    start: Ints | None = None,
) -> Solution:
    """Run Algorithm 1 on clean (subject, feature) data, to an error of `tol` times their norm.

    It starts from mu = X, or with the clusters that `start` labels already fused. The `solver` "admm" is the
    printed algorithm, which reaches the same point far more slowly.
    """
    if solver == "admm":
        return algorithm_1(X, lambda1, lambda2, tau, tol, max_iter, start)
    problem = _Problem(np.ascontiguousarray(X, float), float(lambda1), float(lambda2), tol, max_iter)
    if start is not None:
        problem.start_fused(start)
    return problem.run(float(tau))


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
    if solver == "admm":
        return (algorithm_1(X, lambda1, lambda2, tau, tol, max_iter) for tau in taus)
    problem = _Problem(np.ascontiguousarray(X, float), float(lambda1), float(lambda2), tol, max_iter)
    return map(problem.run, map(float, taus))


def _magnitudes(X: Floats) -> tuple[Floats, float]:
    """Return each column's largest absolute value, and the sum of them all."""
    sizes = np.abs(X)
    return sizes.max(axis=0), float(sizes.sum())


def _padded_columns(X: Floats, columns: Ints) -> Floats:
    padding = np.zeros(-len(columns) % _LANES, np.int64)
    padded = X.take(np.concatenate([columns, padding]), axis=1)
    padded[:, len(columns) :] = 0
    return padded


class _Problem:
    """Algorithm 1 for one X, lambda1 and lambda2."""

    def __init__(self, X: Floats, lambda1: float, lambda2: float, tol: float, max_iter: int):
        self.lambdas, self.max_iter = (lambda1, lambda2), max_iter
        (n, self.width), lengths, (largest, total) = X.shape, distances(X), _magnitudes(X)
        self.active = (largest > lambda1).nonzero()[0]  # The others are zero in every centroid.
        self.data = _padded_columns(X, self.active)
        self.apart = lengths if len(self.active) == self.width else distances(self.data)
        square = float(np.vdot(X, X))
        self.fixed_cost = (square - float(np.vdot(self.data, self.data))) / 2
        self.exact, self.rough = tol * sqrt(square), _ROUGH * sqrt(square)
        self.reach, self.none_exact = _REACH * float(lengths.sum()) / n**2, np.zeros(n, bool)
        cost = lambda1 * total - self.fixed_cost
        self.start = self.first = Step(self.data, np.arange(n), lengths, cost, self.reach)
        self.last_end: tuple[bytes, Step, float] | None = None

    def start_fused(self, labels: Ints) -> None:
        centers = soft_threshold(averaging(labels) @ self.data, self.lambdas[0])
        measured = measure(self.data, centers, labels, self.lambdas[0])
        self.start = self.first = Step(centers, labels, *measured, self.reach)

    def run(self, tau: float) -> Solution:
        step, error, cores = self.start, 0.0, None
        penalised, path, unproved = step.lengths < tau, [self._objective(step, tau)], []
        for count in range(MAX_STEPS):
            pattern = penalised.tobytes()  # Bytes are much quicker to compare than small arrays.
            if self.last_end and self.last_end[0] == pattern:
                step, error, cores = self.last_end[1], self.last_end[2], None
            else:
                step, error, cores = self._solve(penalised, tau, step, cores, step if count else self.first)
            self.first = self.first if count else step
            path.append(self._objective(step, tau))
            solved = error <= self.exact or cores is not None
            if not solved:
                unproved.append(error)
            penalised = step.lengths < tau
            settled = penalised.tobytes() == pattern  # The next step would repeat this one.
            if settled or (not solved and path[-1] >= path[-2]):
                break
        if error <= self.exact:
            self.last_end = pattern, step, error
        clusters = distinct(step.centers, step.groups, step.lengths, self.active, self.width)
        return Solution(*clusters, np.array(path), max([error, *unproved]), settled and not unproved)

    def _objective(self, step: Step, tau: float) -> float:
        return self.fixed_cost + step.cost + self.lambdas[1] * truncated_sum(step.lengths, tau)

    def _solve(
        self, penalised: Bools, tau: float, previous: Step, cores: _Cores | None, step: Step
    ) -> tuple[Step, float, _Cores | None]:
        """Solve a step from a guess; return it with its error.

        A rough solution will do if it is sure to lead to the right next step. It comes with that one's cores.
        """
        X, (lambda1, lambda2) = self.data, self.lambdas
        known = X, self.apart, lambda1, lambda2, tau
        cores = cores or look_ahead(*known, previous.lengths, self.none_exact, 0.0)[1]
        task = Task(X, penalised if lambda2 else penalised & False, lambda1, lambda2, *cores, self.max_iter)
        if np.count_nonzero(task.whole) == len(X):
            return guess(task, step, self.reach, self.exact), 0.0, None
        accuracy, reach, pattern = self.rough, self.reach, penalised.tobytes()
        while accuracy > self.exact:
            step = guess(task, step, reach, accuracy)
            if (step.lengths < tau).tobytes() == pattern:  # This seems to be the last step.
                break
            allowed, cores = look_ahead(*known, step.lengths, task.whole, accuracy)
            if allowed == inf:  # Only now is a proof worth its time.
                guessed, (step, error) = step, prove(task, step, accuracy)
                if error > accuracy:
                    return step, error, None
                if step is guessed:
                    return step, error, cores
                allowed, cores = look_ahead(*known, step.lengths, task.whole, error)
                if allowed == inf and (step.lengths < tau).tobytes() != pattern:
                    return step, error, cores
                reach = step.reach
            accuracy = max(0.7 * min(allowed, accuracy / 2), accuracy / 30)  # A rough margin may mislead.
        return *prove(task, guess(task, step, reach, self.exact), self.exact), None
