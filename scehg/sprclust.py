"""SPRclust, the paper's section 2: clustering in which sparse centroids are pulled together."""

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
    """A solver stopped before it was accurate enough. A filter for either parent class catches this."""


class SPRclust(ClusterMixin, BaseEstimator):
    """Cluster the rows of a matrix by sparse penalised regression.

    Each row x_i gets a centroid mu_i, and rows with equal centroids form a cluster. The centroids minimise
    the paper's problem (2.1)::

        ½ Σ_i ‖x_i - mu_i‖₂² + lambda1 Σ_i ‖mu_i‖₁ + lambda2 Σ_{i<j} min(‖mu_i - mu_j‖₂, tau)

    By default a rule of our own chooses the clusters and the penalties: Algorithm 1 proposes partitions, and
    the one with the best silhouette wins. The paper's tuning, by stability in subsamples, takes its place if
    you give a grid, `lambda2` or `tau`, name any of that tuning's options, or set ``guard=False``.

    Parameters
    ----------
    lambda1 : float or list of float, default=None
        Strength of the penalty that sets small entries of the centroids to zero. A number fixes it, a list
        is a grid to choose from, and None takes it from the data.
    lambda2 : float or list of float, default=None
        Strength of the penalty that pulls centroids together. It is given in the same ways as `lambda1`.
    tau : float or list of float, default=None
        Distance beyond which two centroids do not pull at each other. It is given in the same ways too.
    solver : {"auto", "admm"}, default="auto"
        The default is our fast solver. "admm" is Algorithm 1 as printed, which gives the same answer far
        more slowly, and stores a row of features for every pair of subjects.
    n_clusters : int, default=None
        Number of clusters to return. Solutions with at least this many are preferred, and any further
        clusters are then merged. None lets the data decide.
    guard : bool, default=True
        Whether to choose the clusters by our own rule, in which stray subjects join the nearest cluster.
        False uses the paper's tuning.
    extend_grid : bool, default=True
        Whether the paper's tuning may extend a grid until its choice lies inside. A grid that you give is
        never extended.
    criterion : {"top", "sum", "geometric"}, default=None
        How the paper's tuning combines the stability of the clusters (C̄) with that of the selected features
        (F̄). "top" takes the best F̄ among the candidates with the best C̄, and is what None stands for. The
        others take a weighted sum or product.
    tau_quantiles : list of float, default=None
        Quantiles of the distances between subjects that form the grid of `tau`.
    n_subsamples : int, default=None
        Number of random subsamples on which stability is scored. None stands for the paper's B = 5.
    subsample_share : float, default=None
        Share of the subjects in each subsample. None stands for the paper's r = 0.5.
    top_share : float, default=None
        Share of the candidates that "top" keeps for their C̄. None stands for the paper's s = 0.4.
    trim : float, default=None
        Share of the least stable subjects that C̄ leaves out. None stands for the paper's 0.2.
    weight : float, default=None
        Weight of C̄ in "sum" and "geometric". None stands for 0.5.
    tol : float, default=1e-8
        Error that is allowed in the centroids, relative to the norm of the features.
    max_iter : int, default=10000
        Largest number of iterations within one step of Algorithm 1.
    random_state : int, Generator, RandomState or None, default=0
        Seed for drawing the subsamples.
    n_jobs : int, default=None
        Number of cores to use. None means one, and -1 means all. It does not affect the result.
    progress : bool, default=True
        Whether to show a progress bar during long work.

    Attributes
    ----------
    labels_ : ndarray of shape (n_subjects,)
        Each subject's cluster. Clusters are numbered from 0, largest first.
    n_clusters_ : int
        Number of clusters.
    stable_ : bool or None
        Whether the clusters recur in subsamples (C̄ is at least 0.5) and, under our rule, one of them is
        parted from the others by a gap. If it is False, the clusters are no evidence of subgroups. It is
        None if no stability was scored.
    fused_labels_ : ndarray of shape (n_subjects,)
        The clusters before `n_clusters` merged any.
    centroids_ : ndarray of shape (n_subjects, n_features)
        Each subject's centroid, the paper's mu.
    penalties_ : Penalties
        The values of lambda1, lambda2 and tau that were used.
    rule_ : {"silhouette", "stability", "fixed"}
        Whether our rule, the paper's tuning or you chose the penalties.
    tuning_ : DataFrame or None
        A row for each candidate, with its penalties and scores.
    comembership_ : ndarray of shape (n_subjects, n_subjects) or None
        Share of the subsamples that put two subjects in one cluster, among those that drew both.
    objective_ : float
        Value of the objective at the solution.
    objective_path_ : ndarray of shape (n_steps + 1,)
        Value of the objective at the start, and after each step of Algorithm 1.
    n_iter_ : int
        Number of steps of Algorithm 1.
    converged_ : bool
        Whether the solver reached `tol`.
    error_ : float
        Distance of `centroids_` from the optimum of the last step, in the Frobenius norm. The fast solver
        proves this bound, and ADMM estimates it.
    on_edge_ : dict
        For each penalty, -1 if the choice is the lowest of its grid and 1 if it is the highest; a warning
        then says so. It is 0 if the choice is inside, fixed, or at an end past which nothing would change.
    n_features_in_ : int
        Number of columns of the data.

    Examples
    --------
    >>> from scehg import SPRclust
    >>> X = [[5.0, 0.1], [5.2, -0.1], [4.8, 0.0], [-3.0, 0.1], [-3.2, -0.1]]
    >>> model = SPRclust(lambda1=0.2, lambda2=1.0, tau=2.0).fit(X)
    >>> model.labels_.tolist()
    [0, 0, 0, 1, 1]
    >>> model.centroids_[[0, -1]].round(2).tolist()
    [[4.8, 0.0], [-2.9, 0.0]]
    """

    extend_grid = False  # Models pickled by release 1.0.0 lack this parameter, and never extended a grid.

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
        """Cluster the rows of X.

        Parameters
        ----------
        X : array-like of shape (n_subjects, n_features)
            A row of features for each subject.
        y : None
            Ignored, as by scikit-learn's clusterers.

        Returns
        -------
        SPRclust
            This estimator, fitted.
        """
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
        if self.tau is not None:  # An infinite tau is allowed, and gives ordinary convex clustering.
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
        """Name the rule that chooses the penalties. Ours has no grid, and derives lambda2 and tau itself."""
        lambda1, lambda2, tau = given = self._given()
        if all(values is not None and np.size(values) == 1 for values in given):
            return "fixed"
        has_grid = np.ndim(lambda1) > 0 or lambda2 is not None or tau is not None or not self.extend_grid
        return "stability" if has_grid or Options.named_in(self) or not self.guard else "silhouette"

    def _choose(self, X: Floats, solver: dict[str, Any]) -> Choice:
        map_tasks = partial(parallel_map, n_jobs=self.n_jobs, progress="Tuning" if self.progress else None)
        rng, given = generator(self.random_state), self._given()
        if self.rule_ == "silhouette":
            return silhouette.choose_by_silhouette(X, given[0], self.n_clusters, rng, solver, map_tasks)
        options = Options(**Options.named_in(self))
        return tuning.choose_by_stability(
            X, given, self.extend_grid, self.n_clusters, options, rng, solver, map_tasks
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
