"""SPRclust: clustering by sparse, fused centroids (the paper's section 2)."""

import warnings
from collections.abc import Sequence
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import validate_data

from . import silhouette, tuning
from ._fast.fusion import SOLVERS, fuse
from ._fast.pairs import distances
from .core.arrays import Floats, Ints, Seed, order_by_size
from .core.errors import ScehgWarning
from .core.parallel import parallel_map
from .core.validation import (
    check_admm_memory,
    check_choice,
    check_grid,
    check_number,
    check_run_settings,
    generator,
)
from .fusion import MAX_ITER, TOLERANCE
from .tuning import Choice, Options, Penalties


class NotConverged(ScehgWarning, ConvergenceWarning):
    """A solver stopped short. Filters for either parent catch it."""


class SPRclust(ClusterMixin, BaseEstimator):
    """Sparse penalised regression-based clustering of the rows of a matrix.

    Minimises ½ Σ |x_i - mu_i|² + lambda1 Σ |mu_i|₁ + lambda2 Σ_{i<j} min(|mu_i - mu_j|, tau). Rows with
    equal centroids form a cluster.

    By default a rule of our own chooses the clusters and the penalties: Algorithm 1 proposes partitions, and
    the one with the best silhouette wins. The paper's tuning, by stability in subsamples, takes its place if
    you give a grid, lambda2 or tau, name any of that tuning's options, or set `guard=False`.

    Parameters
    ----------
    lambda1, lambda2, tau : a number fixes the penalty, a list is a grid to tune on, and None takes the
        penalty from the data.
    extend_grid : in the paper's tuning, extend a grid from the data until the choice is inside it. Your own
        is never extended.
    solver : "auto" is the fast solver; "admm" is Algorithm 1 as printed, and needs n² d memory.
    n_clusters : prefer, and then force, this many clusters.
    guard : use our own rule, in which stray subjects join the nearest cluster. False is the paper's tuning.
    criterion : "top" takes the best F̄ among the `top_share` best C̄. "sum" and "geometric" combine the
        two, with `weight` on C̄. Left at None in the paper's tuning, they are "top" and 0.5.
    tau_quantiles : the quantiles of the pairwise distances that make the grid of tau.
    n_subsamples, subsample_share, top_share, trim : the paper's B, r, s and alpha. None stands for its
        values of 5, 0.5, 0.4 and 0.2.
    tol, max_iter : the error allowed, relative to the norm of X, and the iterations allowed in a descent.
    progress : show a bar during long work.

    Attributes
    ----------
    labels_, n_clusters_ : clusters, numbered from 0, largest first.
    fused_labels_ : the same before `n_clusters` pooled any.
    centroids_, penalties_, objective_, objective_path_ : the solution, and the objective after each step.
    n_iter_, converged_, error_ : how the solver ended. With "auto", `error_` is a certified bound on the
        Frobenius distance of `centroids_` from the optimum of the last convex step.
    rule_ : how the penalties were chosen: by "silhouette", by "stability", or "fixed" by you.
    tuning_, comembership_, stable_ : every candidate's scores; how often each pair shared a cluster in the
        subsamples; whether the choice was admissible with C̄ >= 0.5 and, by our rule, has a gap between its
        clusters. None if all penalties are numbers.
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
        criterion: str | None = None,
        tau_quantiles: Sequence[float] | None = None,
        n_subsamples: int | None = None,
        subsample_share: float | None = None,
        top_share: float | None = None,
        trim: float | None = None,
        weight: float | None = None,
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
        self.rule_ = self._rule()
        if all(map(np.isscalar, self._given())):
            self.penalties_ = Penalties(*map(float, self._given()))
            solution = fuse(data, *self.penalties_, **solver)
        else:
            choice = self._choose(data, solver)
            self.penalties_, solution, self.tuning_, self.comembership_, self.stable_, self.on_edge_ = choice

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
        check_choice("solver", self.solver, SOLVERS)
        Options(**Options.named_in(self))
        if self.n_clusters is not None:
            check_number("n_clusters", self.n_clusters, 1, n_subjects, integer=True)
        check_number("max_iter", self.max_iter, 1, integer=True)
        check_number("tol", self.tol, 0, 1, exclusive=True)
        check_run_settings(self.random_state, self.n_jobs)
        if self.solver == "admm":
            check_admm_memory(n_subjects, n_features)

    def _given(self) -> list[Any]:
        return [self.lambda1, self.lambda2, self.tau]

    def _rule(self) -> str:
        """Our rule derives lambda2 and tau, and has no grid. Whoever sets one of those gets the paper's."""
        lambda1, lambda2, tau = given = self._given()
        if all(values is not None and np.size(values) == 1 for values in given):
            return "fixed"
        has_grid = np.ndim(lambda1) > 0 or lambda2 is not None or tau is not None or not self.extend_grid
        return "stability" if has_grid or Options.named_in(self) or not self.guard else "silhouette"

    def _choose(self, X: Floats, solver: dict[str, Any]) -> Choice:
        spread = partial(parallel_map, n_jobs=self.n_jobs, progress="Tuning" if self.progress else None)
        rng, given = generator(self.random_state), self._given()
        if self.rule_ == "silhouette":
            return silhouette.choose_by_silhouette(X, given[0], self.n_clusters, rng, solver, spread)
        options = Options(**Options.named_in(self))
        return tuning.choose_by_stability(
            X, given, self.extend_grid, self.n_clusters, options, rng, solver, spread
        )

    def _force_cluster_count(self, X: Floats, labels: Ints) -> Ints:
        if self.n_clusters is None or labels.max() < self.n_clusters:
            return labels
        if self.guard and silhouette.count_sizeable(labels) == self.n_clusters:
            return silhouette.join_strays(distances(X) ** 2, labels, self.n_clusters)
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
        if self.rule_ != "fixed" and not self.stable_ and self.n_clusters != 1:
            if not self.tuning_.admissible.any():
                reason = "no penalties gave two clusters with sparse networks"
            elif self.tuning_.concordance[self.tuning_.chosen].item() >= tuning.STABLE_CONCORDANCE:
                reason = "the best clusters touch each other, as the parts of one population would"
            else:
                reason = "the best clusters do not recur when the subjects are subsampled"
            message = (
                f"No stable clustering was found: {reason}. "
                "The result is the best that there was, and is not evidence of subgroups."
            )
            warnings.warn(message, ScehgWarning, stacklevel=3)
