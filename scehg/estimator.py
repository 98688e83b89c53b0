"""SCEHG, the paper's section 3, which joins the two steps of the method.

`connectivity` estimates each subject's precision matrix (3.2). `SPRclust` then clusters the subjects by the
upper triangles of those matrices, which solves problem (3.3).
"""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import stability, tuning
from .checks import warn_about_values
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
    """Cluster subjects by their brain connectivity, and estimate each cluster's network.

    This is the method of Liu et al. (2023). It estimates a sparse precision matrix for each subject, and
    clusters those with `SPRclust`. The defaults depart from the paper in `standardize`, `penalize_diagonal`,
    `path_ratio` and `guard`, and `SCEHG.printed()` switches all four back.

    The method always looks for two clusters or more, so check `stable_` before you believe them.
    `RefinedSCEHG` tests whether there are clusters at all.

    Parameters
    ----------
    n_clusters : int, default=None
        Number of clusters to return. Solutions with at least this many are preferred, and any further
        clusters are then merged. None lets the data decide.
    random_state : int, Generator, RandomState or None, default=0
        Seed for drawing the subsamples.
    n_jobs : int, default=None
        Number of cores to use. None means one, and -1 means all. It does not affect the result.
    lambda1 : float or list of float, default=None
        Strength of the penalty that sets small entries of the centroids to zero. A number fixes it, a list
        is a grid to choose from, and None takes it from the data.
    lambda2 : float or list of float, default=None
        Strength of the penalty that pulls centroids together. It is given in the same ways as `lambda1`.
    tau : float or list of float, default=None
        Distance beyond which two centroids do not pull at each other. It is given in the same ways too.
    standardize : bool, default=True
        Whether to scale each subject's regions to unit variance. They are always centred.
    penalize_diagonal : bool, default=False
        Whether the graphical lasso also penalises the diagonal of the precision matrix.
    guard : bool, default=True
        Whether to choose the clusters by our own rule, in which stray subjects join the nearest cluster.
        False uses the paper's tuning.
    extend_grid : bool, default=True
        Whether the paper's tuning may extend a grid until its choice lies inside. A grid that you give is
        never extended.
    bandwidth : float, default=None
        Width of the Gaussian kernel that smooths each subject's covariance, in time points. None uses the
        cube root of the number of subjects, as the paper does.
    alpha : float or list of float, default=None
        Penalty of the graphical lasso. A number fixes it. Otherwise it is cross-validated for each subject,
        on your list, or on a path that starts where the subject's network is empty. For a cohort of
        matrices, AIC takes the place of cross-validation, and needs the cohort's `n_times`.
    path_ratio : float or None, default=0.1
        Ratio of the lowest alpha of that path to its highest. None continues the path for as long as the
        cross-validation improves.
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
    solver : {"auto", "admm"}, default="auto"
        The default is our fast solver. "admm" is Algorithm 1 as printed, which gives the same answer far
        more slowly, and stores a row of features for every pair of subjects.
    tol : float, default=1e-8
        Error that is allowed in the centroids, relative to the norm of the features.
    max_iter : int, default=10000
        Largest number of iterations within one step of Algorithm 1.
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
    graphs_ : ndarray of bool, of shape (n_clusters, n_regions, n_regions)
        Each cluster's edges, which are those that more than half of its members' centroids have.
    networks_ : ndarray of shape (n_clusters, n_regions, n_regions)
        Partial correlations of each cluster's centroid, with 0 where there is no edge.
    absence_ : ndarray of shape (n_clusters, n_regions, n_regions)
        Share of a cluster's members whose centroid lacks each edge.
    regions_ : list of str
        The regions' names, or their column numbers as text.
    precisions_ : ndarray of shape (n_subjects, n_regions, n_regions)
        Each subject's own precision matrix.
    precisions_converged_ : ndarray of bool, of shape (n_subjects,)
        Whether each subject's graphical lasso converged.
    alphas_ : ndarray of shape (n_subjects,)
        Each subject's alpha.
    features_ : ndarray of shape (n_subjects, n_features)
        The upper triangles of `precisions_`, which are what is clustered.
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
        Under "alpha" is an array, with -1 for each subject whose alpha is the lowest of its path.

    Examples
    --------
    >>> from scehg import SCEHG, simulate_cohort
    >>> cohort = simulate_cohort(sizes=(12, 10, 8), random_state=0)
    >>> model = SCEHG().fit(cohort.series)
    >>> model.n_clusters_, model.stable_
    (3, True)
    >>> model.networks_.shape
    (3, 10, 10)
    """

    # `fit_connectivity` copies these attributes from the fitted SPRclust.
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

    extend_grid = False  # Models pickled by release 1.0.0 lack this parameter, and never extended a grid.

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
        """Return the method as the paper prints it: no scaling, a penalised diagonal, and its own tuning.

        Parameters
        ----------
        grids : {"open", "reconstructed"}, default="open"
            The paper does not give its grids of penalties. The "open" ones come from the data, and grow
            until they hold the choice. The "reconstructed" ones are the short grids that we fitted to the
            paper's tables. They suit only data on the scale of its simulation, and a fit on them usually
            warns that the choice lies at their end.
        **params : dict
            Any other parameters of `SCEHG`.

        Returns
        -------
        SCEHG
            An estimator that is ready to be fitted.
        """
        check_choice("grids", grids, tuple(PRINTED_GRIDS))
        printed = cls(standardize=False, penalize_diagonal=True, path_ratio=None, guard=False)
        return printed.set_params(**PRINTED_GRIDS[grids] | params)

    def fit(self, X: Any, y: object = None) -> Self:
        """Estimate each subject's network, and cluster the subjects.

        Parameters
        ----------
        X : Cohort, or list of array-like of shape (n_times, n_regions)
            The subjects' data. Their time series may differ in length.
        y : None
            Ignored, as by scikit-learn's clusterers.

        Returns
        -------
        SCEHG
            This estimator, fitted.
        """
        cohort = check_series(X)
        subjects, regions = cohort.subjects, cohort.regions
        for name, high in (("bandwidth", np.inf), ("path_ratio", 1)):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 0, high, exclusive=True)
        if self.alpha is not None:
            check_grid("alpha", self.alpha, 0, exclusive=True)
        self._clusterer()._check_settings(len(subjects), len(regions) * (len(regions) - 1) // 2)
        warn_about_values(cohort, X)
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
        """Cluster precision matrices that are already estimated, so that several fits can share them.

        Parameters
        ----------
        connectivity : Connectivity
            What `scehg.connectivity.estimate_connectivity` returned.
        regions : list of str, default=None
            The regions' names. None numbers them.

        Returns
        -------
        SCEHG
            This estimator, fitted.
        """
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
        if np.isscalar(self.tau):  # As a grid of one, fixed penalties get stability scores too.
            params["tau"] = [self.tau]
        return SPRclust(**params)

    def _network(self, cluster: int) -> Floats:
        """Return the partial correlations of a centroid. It has no diagonal, so its members lend theirs."""
        members = self.labels_ == cluster
        scale = np.sqrt(np.diagonal(self.precisions_, axis1=1, axis2=2)[members].mean(axis=0))
        correlations = -symmetric(self.centroids_[members].mean(axis=0)) / np.outer(scale, scale)
        return np.where(self.graphs_[cluster], correlations.clip(-1, 1), 0.0)
