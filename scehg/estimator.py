"""SCEHG: each subject's precision matrix, then SPRclust on their upper triangles (the paper's section 3)."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import stability, tuning
from .checks import warn_of_values
from .connectivity import PATH_RATIO, Connectivity, estimate_connectivity
from .core.arrays import Floats, Ints, Seed, symmetric
from .core.conventions import CohortClusterer
from .core.validation import check_choice, check_grid, check_number, check_series
from .fusion import MAX_ITER, TOLERANCE
from .sprclust import SPRclust

PRINTED_GRIDS: dict[str, dict[str, Any]] = {
    "open": {},
    "reconstructed": {
        "alpha": tuple(0.14 * 10 ** (step / 9) for step in range(10)),
        "lambda1": (0.00375, 0.0075, 0.015),
        "tau_quantiles": (0.2, 0.25, 0.3, 0.4, 0.6, 0.8),
    },
}


class SCEHG(CohortClusterer):
    """Cluster subjects by their connectivity, and estimate each cluster's graph (Liu et al., 2023).

    The defaults depart from the paper in `standardize`, `penalize_diagonal`, `path_ratio` and `guard`, which
    chooses the clusters by a rule of our own. `SCEHG.printed()` switches all four back. The method always
    looks for two clusters or more, and `stable_` says whether to believe them. `RefinedSCEHG` tests that.

    Parameters
    ----------
    n_clusters : prefer, and then force, this many clusters. None leaves it to the tuning.
    standardize : scale each subject's regions to unit variance, after centring and before anything else.
    penalize_diagonal : include the diagonal in the graphical lasso's penalty.
    bandwidth : of the Gaussian kernel over time. None is the cube root of the number of subjects.
    alpha : the graphical lasso's penalty. A number fixes it, and a list is a grid on which to cross-validate
        it for each subject. None takes a path from the alpha that empties the graph down to `path_ratio`
        times that. For a cohort of matrices, AIC takes the place of cross-validation, and needs `n_times`.
    path_ratio : None continues the path for as long as the cross-validation improves.

    The other parameters are those of `SPRclust`.

    Attributes
    ----------
    labels_, n_clusters_ : clusters, numbered from 0, largest first.
    graphs_ : (K, p, p) bool, the edges present in more than half of a cluster's members.
    networks_ : (K, p, p) partial correlations of the clusters' centroids, 0 where there is no edge.
    absence_ : (K, p, p) share of a cluster's members in whom an edge is absent.
    precisions_, alphas_, features_ : each subject's own estimate, its penalty and its upper triangle.
    precisions_converged_ : (n,) bool, whether each subject's graphical lasso converged.
    on_edge_ : as in `SPRclust`, with "alpha": (n,) -1 for a subject whose alpha is the lowest of its path.
        That warns too, except on the default path, which is short on purpose.
    regions_ : the regions' names, or their column numbers as text.

    The other attributes are those of `SPRclust`.
    """

    # Copied from the fitted SPRclust.
    labels_: Ints
    fused_labels_: Ints
    n_clusters_: int
    centroids_: Floats
    rule_: str
    penalties_: tuning.Penalties
    objective_: float
    objective_path_: Floats
    n_iter_: int
    converged_: bool
    error_: float
    tuning_: pd.DataFrame
    comembership_: Floats
    stable_: bool
    on_edge_: dict[str, Any]

    extend_grid = False  # as in the models that release 1.0.0 pickled

    def __init__(
        self,
        n_clusters: int | None = None,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        *,
        lambda1: ArrayLike | None = None,
        lambda2: ArrayLike | None = None,
        tau: ArrayLike | None = None,
        standardize: bool = True,
        penalize_diagonal: bool = False,
        guard: bool = True,
        extend_grid: bool = True,
        bandwidth: float | None = None,
        alpha: float | Sequence[float] | None = None,
        path_ratio: float | None = PATH_RATIO,
        criterion: str | None = None,
        tau_quantiles: Sequence[float] | None = None,
        n_subsamples: int | None = None,
        subsample_share: float | None = None,
        top_share: float | None = None,
        trim: float | None = None,
        weight: float | None = None,
        solver: str = "auto",
        tol: float = TOLERANCE,
        max_iter: int = MAX_ITER,
        progress: bool = True,
    ) -> None:
        self.n_clusters = n_clusters
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.lambda1 = lambda1
        self.lambda2 = lambda2
        self.tau = tau
        self.standardize = standardize
        self.penalize_diagonal = penalize_diagonal
        self.guard = guard
        self.extend_grid = extend_grid
        self.bandwidth = bandwidth
        self.alpha = alpha
        self.path_ratio = path_ratio
        self.criterion = criterion
        self.tau_quantiles = tau_quantiles
        self.n_subsamples = n_subsamples
        self.subsample_share = subsample_share
        self.top_share = top_share
        self.trim = trim
        self.weight = weight
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.progress = progress

    @classmethod
    def printed(cls, *, grids: str = "open", **params: Any) -> Self:
        """Return the method as printed: no scaling, a penalised diagonal, and the paper's own tuning.

        The paper gives no grids. The "open" ones come from the data, and grow until they hold the choice. The
        "reconstructed" ones are the short grids that we fitted to the paper's tables. They suit data on the
        scale of its simulation only, and a fit on them usually warns that the choice is at their end.
        """
        check_choice("grids", grids, tuple(PRINTED_GRIDS))
        printed = cls(standardize=False, penalize_diagonal=True, path_ratio=None, guard=False)
        return printed.set_params(**PRINTED_GRIDS[grids] | params)

    def fit(self, X: Any, y: object = None) -> Self:
        """Fit a `Cohort`, or a list with one (time, region) array or DataFrame a subject. `y` is ignored."""
        cohort = check_series(X)
        subjects, regions = cohort.subjects, cohort.regions
        for name, high in (("bandwidth", np.inf), ("path_ratio", 1)):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 0, high, exclusive=True)
        if self.alpha is not None:
            check_grid("alpha", self.alpha, 0, exclusive=True)
        self._clusterer()._check_settings(len(subjects), len(regions) * (len(regions) - 1) // 2)
        warn_of_values(cohort, X)
        connectivity = estimate_connectivity(
            cohort,
            self.standardize,
            self.penalize_diagonal,
            self.bandwidth,
            self.alpha,
            self.path_ratio,
            subjects=subjects,
            n_jobs=self.n_jobs,
            progress=self.progress,
        )
        return self.fit_connectivity(connectivity, regions)

    def fit_connectivity(self, connectivity: Connectivity, regions: Sequence[str] | None = None) -> Self:
        """Cluster precisions that are already estimated, so that several fits can share them."""
        self.precisions_, self.features_ = connectivity.precisions, connectivity.features
        self.alphas_, self.precisions_converged_ = connectivity.alphas, connectivity.converged
        self.regions_ = list(regions or map(str, range(self.precisions_.shape[1])))
        clusterer = self._clusterer().fit(self.features_)
        for name in SCEHG.__annotations__:
            setattr(self, name, getattr(clusterer, name))
        if connectivity.on_edge is not None:
            self.on_edge_["alpha"] = connectivity.on_edge
        self.graphs_ = symmetric(stability.selected_features(self.centroids_, self.labels_))
        self.absence_ = 1 - symmetric(stability.presence(self.centroids_, self.labels_))
        self.networks_ = np.array([self._network(cluster) for cluster in range(len(self.graphs_))])
        return self

    def _clusterer(self) -> SPRclust:
        params = {name: getattr(self, name) for name in SPRclust().get_params()}
        if np.isscalar(self.tau):  # a grid of one, so that fixed penalties get stability scores too
            params["tau"] = [self.tau]
        return SPRclust(**params)

    def _network(self, cluster: int) -> Floats:
        members = self.labels_ == cluster
        scale = np.sqrt(np.diagonal(self.precisions_, axis1=1, axis2=2)[members].mean(axis=0))
        correlations = -symmetric(self.centroids_[members].mean(axis=0)) / np.outer(scale, scale)
        return np.where(self.graphs_[cluster], correlations.clip(-1, 1), 0.0)
