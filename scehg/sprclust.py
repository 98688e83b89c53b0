"""SPRclust: clustering by sparse, fused centroids (the paper's section 2)."""

import warnings
from collections.abc import Sequence
from functools import partial
from itertools import compress
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import pairwise_distances_argmin
from sklearn.utils.validation import validate_data

from . import stability, tuning
from .core.arrays import Floats, Ints, Seed, order_by_size
from .core.errors import ScehgWarning
from .core.parallel import parallel_map
from .core.validation import check_choice, check_grid, check_number, check_run_settings, generator
from .fusion import MAX_ITER, SOLVERS, TOLERANCE, Solution, fuse
from .solvers import admm
from .tuning import Penalties, Point

STABLE_CONCORDANCE = 0.5  # halfway from chance to perfect


class NotConverged(ScehgWarning, ConvergenceWarning):
    """A solver stopped short. Filters for either parent catch it."""


class SPRclust(ClusterMixin, BaseEstimator):
    """Sparse penalised regression-based clustering of the rows of a matrix.

    Minimises ½ Σ |x_i - mu_i|² + lambda1 Σ |mu_i|₁ + lambda2 Σ_{i<j} min(|mu_i - mu_j|, tau). Rows with
    equal centroids form a cluster.

    Parameters
    ----------
    lambda1, lambda2, tau : a number fixes the penalty, a list is a grid to tune on, and None takes a grid
        from the data.
    extend_grid : extend a grid from the data until the choice is inside it. Your own is never extended.
    solver : "auto" is the fast solver; "admm" is Algorithm 1 as printed, and needs n² d memory.
    n_clusters : prefer, and then force, this many clusters.
    guard : let only the candidates compete that put the most subjects in two or more large clusters.
    criterion : "top" takes the best F̄ among the `top_share` best C̄. "sum" and "geometric" combine the
        two, with `weight` on C̄.
    tau_quantiles : the quantiles of the pairwise distances that make the grid of tau.
    n_subsamples, subsample_share, top_share, trim : the paper's B, r, s and alpha.
    tol, max_iter : the error allowed, relative to the norm of X, and the iterations allowed in a descent.
    progress : show a bar during long work.

    Attributes
    ----------
    labels_, n_clusters_ : clusters, numbered from 0, largest first.
    fused_labels_ : the same before `n_clusters` pooled any.
    centroids_, penalties_, objective_, objective_path_ : the solution, and the objective after each step.
    n_iter_, converged_, error_ : how the solver ended. With "auto", `error_` is a certified bound on the
        Frobenius distance of `centroids_` from the optimum of the last convex step.
    tuning_, comembership_, stable_ : every candidate's scores; how often each pair shared a cluster in the
        subsamples; whether the choice was admissible with C̄ >= 0.5. None if all penalties are numbers.
    on_edge_ : for each penalty, -1 if the choice is the lowest of its grid and 1 if the highest, which also
        warns. 0 if it is inside, fixed, or at a natural end, past which nothing would change.
    """

    extend_grid = False  # as in the models that release 1.0.0 pickled

    def __init__(
        self,
        lambda1: ArrayLike | None = None,
        lambda2: ArrayLike | None = None,
        tau: ArrayLike | None = None,
        solver: str = "auto",
        *,
        n_clusters: int | None = None,
        guard: bool = True,
        extend_grid: bool = True,
        criterion: str = "top",
        tau_quantiles: Sequence[float] = tuning.TAU_QUANTILES,
        n_subsamples: int = 5,
        subsample_share: float = 0.5,
        top_share: float = 0.4,
        trim: float = 0.2,
        weight: float = 0.5,
        tol: float = TOLERANCE,
        max_iter: int = MAX_ITER,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.lambda1 = lambda1
        self.lambda2 = lambda2
        self.tau = tau
        self.solver = solver
        self.n_clusters = n_clusters
        self.guard = guard
        self.extend_grid = extend_grid
        self.criterion = criterion
        self.tau_quantiles = tau_quantiles
        self.n_subsamples = n_subsamples
        self.subsample_share = subsample_share
        self.top_share = top_share
        self.trim = trim
        self.weight = weight
        self.tol = tol
        self.max_iter = max_iter
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Cluster the rows of X, of shape (subjects, features). `y` is ignored."""
        data = validate_data(self, X, dtype=np.float64, order="C", force_writeable=True, ensure_min_samples=2)
        self._check_settings(*data.shape)
        solver: dict[str, Any] = {"solver": self.solver, "tol": self.tol, "max_iter": self.max_iter}
        self.tuning_: Any = None
        self.comembership_: Any = None
        self.stable_: bool | None = None
        self.on_edge_: dict[str, Any] = dict.fromkeys(Penalties._fields, 0)
        given: list[Any] = [self.lambda1, self.lambda2, self.tau]
        if all(map(np.isscalar, given)):
            self.penalties_ = Penalties(*map(float, given))
            solution = fuse(data, *self.penalties_, **solver)
        else:
            solution = self._tune(data, solver)

        self.centroids_, self.fused_labels_ = solution.centroids, solution.labels
        self.labels_ = self._force_cluster_count(data, solution.labels)
        self.n_clusters_ = int(self.labels_.max()) + 1
        self.objective_path_, self.objective_ = solution.objective_path, float(solution.objective_path[-1])
        self.n_iter_, self.error_ = len(solution.objective_path) - 1, solution.error
        self.converged_ = solution.converged
        self._warn()
        return self

    def _check_settings(self, n_subjects: int, n_features: int) -> None:
        for name in ("lambda1", "lambda2"):
            if getattr(self, name) is not None:
                check_grid(name, getattr(self, name), 0)
        if self.tau is not None:  # an infinite one truncates nothing, which is convex clustering
            check_grid("tau", [0 if tau == np.inf else tau for tau in np.ravel(self.tau).tolist()], 0)
        check_grid("tau_quantiles", self.tau_quantiles, 0, 1)
        check_choice("solver", self.solver, SOLVERS)
        check_choice("criterion", self.criterion, tuning.CRITERIA)
        if self.n_clusters is not None:
            check_number("n_clusters", self.n_clusters, 1, n_subjects, integer=True)
        for name in ("n_subsamples", "max_iter"):
            check_number(name, getattr(self, name), 1, integer=True)
        for name in ("subsample_share", "top_share", "weight", "tol"):
            check_number(name, getattr(self, name), 0, 1, exclusive=True)
        check_number("trim", self.trim, 0, 0.99)
        check_run_settings(self.random_state, self.n_jobs)
        if self.solver == "admm":
            admm.check_memory(n_subjects, n_features)

    def _tune(self, X: Floats, solver: dict[str, Any]) -> Solution:
        rng = generator(self.random_state)
        subsamples = stability.draw_subsamples(len(X), self.subsample_share, self.n_subsamples, rng)
        spread = partial(parallel_map, n_jobs=self.n_jobs, progress="Tuning" if self.progress else None)
        trials = tuning.Trials(X, subsamples, self.trim, solver, spread)

        def choose(grid: list[Point]) -> Point:
            candidates = trials.fit(grid)
            competes = tuning.screen(candidates, self.guard, self.n_clusters)[1]
            clustering, features = (scores[competes] for scores in trials.score(candidates, competes)[:2])
            best = tuning.choose(clustering, features, self.criterion, self.top_share, self.weight)
            return list(compress(grid, competes))[best]

        given = self.lambda1, self.lambda2, self.tau
        axes = tuning.default_axes(X, *given, self.tau_quantiles, self.extend_grid)
        best, self.on_edge_ = tuning.search(axes, choose)
        self.penalties_ = Penalties(*best)

        # Subsamples are most of the work, so our own grid spends none on candidates that cannot compete.
        candidates = trials.fit(sorted(trials.fits))
        admissible, competes = tuning.screen(candidates, self.guard, self.n_clusters)
        wanted = competes | any(values is not None for values in given)
        clustering, features, converged = trials.score(candidates, wanted)
        chosen = np.array([candidate.penalties == best for candidate in candidates])
        scores = {"concordance": clustering, "feature_concordance": features, "converged": converged}
        verdicts = {"admissible": admissible, "competes": competes, "chosen": chosen}
        self.tuning_ = pd.DataFrame(tuning.describe(candidates) | scores | verdicts)
        self.stable_ = bool((chosen & admissible & (clustering >= STABLE_CONCORDANCE)).any())

        # Fitting the winner again costs less than keeping every candidate's centroids.
        refit = partial(fuse, **self.penalties_._asdict(), **solver)
        solution, *parts = parallel_map(refit, [X, *(X[members] for members in subsamples)], self.n_jobs)
        runs = stability.as_runs(len(X), subsamples, [part.labels for part in parts])
        self.comembership_ = stability.comembership(runs)
        return solution

    def _force_cluster_count(self, X: Floats, labels: Ints) -> Ints:
        if self.n_clusters is None:
            return labels
        if self.guard and len(tuning.large_clusters(labels)) == self.n_clusters:
            means = [X[labels == cluster].mean(axis=0) for cluster in range(self.n_clusters)]
            nearest = pairwise_distances_argmin(X, np.array(means))
            return order_by_size(np.where(labels < self.n_clusters, labels, nearest))
        return order_by_size(np.minimum(labels, self.n_clusters - 1))

    def _warn(self) -> None:
        tuned = self.tuning_ is not None
        if not self.converged_ or (tuned and not self.tuning_.converged[self.tuning_.competes].all()):
            where = "for some candidates or subsamples" if self.converged_ else f"(error {self.error_:.1e})"
            message = f"SPRclust did not converge {where}. Raise max_iter={self.max_iter} or tol={self.tol}."
            warnings.warn(message, NotConverged, stacklevel=3)
        if self.n_clusters is not None and self.n_clusters_ < self.n_clusters:
            message = (
                f"n_clusters={self.n_clusters} was asked for, but the subjects fused into "
                f"{self.n_clusters_}. Try a smaller tau or lambda2."
            )
            warnings.warn(message, ScehgWarning, stacklevel=3)
        for name, side in self.on_edge_.items():
            if side:
                message = (
                    f"The chosen {name}, {getattr(self.penalties_, name):.3g}, is the "
                    f"{'highest' if side > 0 else 'lowest'} of its grid, so a better one may lie beyond. "
                    "Widen the grid, or leave it to the defaults, which extend it."
                )
                warnings.warn(message, ScehgWarning, stacklevel=3)
        if tuned and len(self.tuning_) > 1 and not self.stable_:
            reason = (
                "the best clusters do not recur when the subjects are subsampled"
                if self.tuning_.admissible.any()
                else f"no penalties gave two {'sizeable ' * self.guard}clusters with sparse networks"
            )
            message = (
                f"No stable clustering was found: {reason}. "
                "The result is the best that there was, and is not evidence of subgroups."
            )
            warnings.warn(message, ScehgWarning, stacklevel=3)
