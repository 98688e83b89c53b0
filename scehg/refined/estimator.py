"""The RefinedSCEHG estimator, which runs the steps that the package's docstring lists."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..checks import warn_about_values
from ..core.arrays import Floats, Ints, symmetric
from ..core.checksums import scan_filter
from ..core.conventions import CohortClusterer, refuse_table_as_y
from ..core.errors import InputError
from ..core.parallel import own_threads
from ..core.validation import check_number, check_run_settings, check_series, generator
from ..covariates import Groups, Kinds, associations, axis_associations
from ..covariates.subject_info import check_subject_info
from .axes import find_axes
from .clustering import cluster
from .doubts import local_causes, warn_about_fit
from .edges import EdgeModel, correlation_model, invert_in_place
from .features import cohort_mean, whitener
from .power import power_curve
from .replication import Replication
from .subjects import scan_lengths, subject_correlations, tangent_features
from .subtypes import PlacementRule, Subtypes
from .typical import fit_typical


class RefinedSCEHG(CohortClusterer):
    """Find subgroups of subjects, if there are any, and the network of each.

    The estimator first tests whether the subjects could be one normal population. If not, it searches
    subsamples for clusters with a gap between them, and reports those that most subsamples find. It then
    tests each cluster's edges at a set false discovery rate. docs/refined.md explains the method.

    Parameters
    ----------
    n_clusters : int, default=None
        The number of clusters to return. None chooses the number from the data, and may choose 1.
    fdr : float, default=0.05
        The false discovery rate of each cluster's graph, and of the differences between clusters.
    level : float, default=0.05
        The significance level of the test of one population, from 0.001 to 0.5.
    random_state : int, numpy.random.Generator or None, default=0
        Seeds the draws of `power`. The fit depends neither on it nor on the order of the subjects.
    n_jobs : int, default=None
        The number of parallel workers. The result does not depend on it.
    progress : bool, default=True
        Whether long steps show a progress bar.

    Attributes
    ----------
    labels_ : ndarray of shape (n_subjects,)
        Each subject's cluster. Clusters are numbered from 0, the largest first.
    n_clusters_ : int
        The number of clusters.
    p_value_ : float
        The Monte Carlo p-value of the test of one normal population. It is at least 0.002 by default.
    evidence_ : {"clear", "suggestive", "continuum", "none"}
        The evidence for subgroups, whatever `n_clusters` is. Subgroups are "clear" if they recur reliably,
        have five unrelated members each and have gaps beyond their uncertainty, and are otherwise
        "suggestive". Without subgroups it is "continuum" if the test rejects one population, and otherwise
        "none".
    recurrence_ : float
        The share of subsamples that kept the closest two clusters apart, or NaN for one cluster.
    gaps_ : pandas.DataFrame
        One row for the gap between each cluster and its nearest neighbour, the weakest first. The columns are
        `cluster_a`, `cluster_b`, their `separation` in standard deviations, and whether it is `clear`.
    gap_scores_ : ndarray of shape (n_subjects, n_gaps)
        Each subject's position across each gap, from a classifier fitted without that subject. It is NaN for
        outliers and for the members of other clusters.
    graphs_ : ndarray of bool, of shape (n_clusters, n_regions, n_regions)
        The edges of each cluster. Clusters that were cut from one population share its graph.
    q_values_ : ndarray of shape (n_clusters, n_regions, n_regions)
        The smallest `fdr` at which each edge would be kept.
    networks_ : ndarray of shape (n_clusters, n_regions, n_regions)
        Each cluster's partial correlations, with 0 where there is no edge.
    differences_ : ndarray of bool, of shape (n_regions, n_regions)
        The edges whose partial correlation differs between clusters. Clusters that were cut from one
        population are not compared.
    difference_q_values_ : ndarray of shape (n_regions, n_regions)
        The q-values behind `differences_`.
    correlations_ : ndarray of shape (n_clusters, n_regions, n_regions)
        Each cluster's mean correlations, after prewhitening and at average values of the confounds.
    correlation_differences_ : ndarray of bool, of shape (n_regions, n_regions)
        The pairs of regions whose ordinary correlation differs between clusters. This test has far more power
        than `differences_` in a large atlas, but a difference may be indirect.
    correlation_difference_q_values_ : ndarray of shape (n_regions, n_regions)
        The q-values behind `correlation_differences_`.
    correlation_effect_sizes_ : ndarray of shape (n_regions, n_regions)
        Cohen's d between the clusters with the highest and the lowest correlation, on Fisher's z scale.
    axes_ : ndarray of shape (n_subjects, n_axes)
        Scores on up to five main axes of variation, after removing the confounds. They do not depend on the
        clusters. The strongest axis is first, and its standard deviation is the unit.
    axis_loadings_ : ndarray of shape (n_axes, n_regions, n_regions)
        The correlation, across subjects, of each axis with the feature of each pair of regions.
    axis_shares_ : ndarray of shape (n_axes,)
        Each axis's share of the variance.
    axis_stability_ : ndarray of shape (n_axes,)
        The correlation between the scores that two halves of the cohort give on each axis.
    axis_associations_ : pandas.DataFrame or None
        How strongly each axis follows each confound and covariate, with q-values. None if there are none.
    stability_ : ndarray of shape (n_subjects,)
        The share of subsamples in which each subject stays in its cluster.
    comembership_ : ndarray of shape (n_subjects, n_subjects)
        The share of subsamples in which two subjects are in the same cluster.
    associations_ : pandas.DataFrame or None
        How strongly the clusters follow each confound and covariate. None if there are none.
    tuning_ : pandas.DataFrame
        The splits that were tested, the number of clusters in each subsample, and their consensus.
    precisions_ : ndarray of shape (n_subjects, n_regions, n_regions)
        The inverse of each subject's correlation matrix, after shrinking that towards the cohort's mean.
    features_ : ndarray of shape (n_subjects, n_regions * (n_regions - 1) / 2)
        The features that were clustered: weighted tangent-space coordinates with the confounds removed.
    regions_ : list of str
        The names of the regions.
    confounds_ : list of str
        The names of the confounds.
    confound_kinds_ : dict
        Whether each confound was read as a "category" or a "number".
    groups_ : ndarray of shape (n_subjects,) or None
        Each scan's group, numbered from 0. None if no groups were given.

    Examples
    --------
    >>> from scehg import RefinedSCEHG, simulate_cohort
    >>> series = simulate_cohort(sizes=(14, 10), random_state=0).series
    >>> model = RefinedSCEHG(progress=False).fit(series)
    >>> model.n_clusters_, model.evidence_
    (2, 'clear')
    >>> model.predict([series[0], series[-1]]).tolist()
    [0, 1]
    """

    def __init__(
        self,
        n_clusters: int | None = None,
        *,
        fdr: float = 0.05,
        level: float = 0.05,
        random_state: int | np.random.Generator | None = 0,
        n_jobs: int | None = None,
        progress: bool = True,
    ) -> None:
        self.n_clusters = n_clusters
        self.fdr = fdr
        self.level = level
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    def fit(
        self,
        X: Any,
        y: None = None,
        confounds: Any = None,
        covariates: Any = None,
        groups: Any = None,
        kinds: Kinds | None = None,
    ) -> Self:
        """Find the subgroups of a cohort and test their edges.

        Parameters
        ----------
        X : Cohort or list of array-like of shape (n_times, n_regions)
            The subjects' time series. A `Cohort` may hold connectivity matrices instead.
        y : None
            Ignored. It is present for compatibility with scikit-learn.
        confounds : DataFrame, dict or array-like, default=None
            Variables such as site or head motion, whose effects are removed before clustering. There is one
            row for each subject. Rows are taken in order, unless the index or a column such as
            `participant_id` names the cohort's subjects.
        covariates : DataFrame, dict or array-like, default=None
            Variables that are only compared with the clusters afterwards, in the same form as `confounds`.
        groups : array-like of shape (n_subjects,), default=None
            The person or family of each scan. None treats all scans as independent.
        kinds : dict, default=None
            How to read columns of `confounds` and `covariates`, as in `{"site": "category", "age":
            "number"}`. Otherwise text, and whole numbers that look like codes, are read as categories.

        Returns
        -------
        RefinedSCEHG
            The fitted estimator.
        """
        refuse_table_as_y(y)
        cohort = check_series(X)
        self._check_settings(len(cohort.subjects))
        warn_about_values(cohort, X)
        info = check_subject_info(cohort, confounds, covariates, groups, kinds)
        design, related = info.design, info.groups
        self._coder, self._kinds, self.confounds_ = info.coder, info.kinds, info.coder.names
        # The report uses these to refit without each confound in turn.
        self._confounds = info.table[self.confounds_]
        self.confound_kinds_, self.groups_ = info.coder.kinds, None if groups is None else related.codes

        with own_threads(self.n_jobs):
            correlations, lengths = (
                subject_correlations(cohort, self.n_jobs, self.progress),
                scan_lengths(cohort),
            )
            reference = cohort_mean(correlations, sum(lengths))
            to_tangent = whitener(reference)
            features = tangent_features(correlations, to_tangent, self.n_jobs, self.progress)
            axes = find_axes(features, design, related)
            # Clustering overwrites the features. Half precision is enough to flag atypical subjects.
            unweighted = features.astype(np.float16)
            self._clustering = found = cluster(features, design, self.n_clusters, self.level, related)
            typical = fit_typical(unweighted, design, found.labels, related)
            del features, unweighted
            maps = self._test_edges(correlations, design[:, 1:], related)
            fitted_scans = scan_filter(correlations)
            # This works in place because it is the largest array.
            invert_in_place(correlations, lengths, reference)
        self.labels_, self.n_clusters_, self.p_value_ = found.labels, len(found.populations), found.p_value
        self.stability_, self.comembership_, self.tuning_ = found.stability, found.comembership, found.tuning
        self.evidence_, self.recurrence_ = found.evidence, found.recurrence
        self.gap_scores_, rows = found.gap_scores, [(*g.pair, g.separation, g.is_clear()) for g in found.gaps]
        self.gaps_ = pd.DataFrame(rows, columns=["cluster_a", "cluster_b", "separation", "clear"])
        self.precisions_, self.features_, self.regions_ = correlations, found.features, cohort.regions
        self.axes_, self.axis_loadings_ = axes.scores, symmetric(axes.loadings)
        self.axis_shares_, self.axis_stability_ = axes.shares, axes.stability
        self.associations_ = self.axis_associations_ = None
        if info.table.shape[1]:
            self.associations_ = associations(self.labels_, info.table, related, info.kinds)
            self.axis_associations_ = axis_associations(self.axes_, info.table, related, info.kinds)
        supported = len(set(found.populations)) > 1
        self._subtypes: PlacementRule = Subtypes(
            regions=cohort.regions,
            sizes=np.bincount(found.labels).tolist(),
            supported=supported,
            level=float(self.level),
            from_matrices=cohort.matrices is not None,
            coder=self._coder,
            whitener=to_tangent,
            effects=axes.effects,
            feature_slopes=np.hstack([found.feature_slopes, axes.slopes]),
            design_slopes=np.hstack([found.design_slopes, -axes.effects @ axes.slopes]),
            maps=maps,
            typical=typical,
            tamed=True,
            fitted_scans=fitted_scans,
        )
        self._local_causes = local_causes(found.features, found.labels) if supported else []
        names = getattr(X, "region_names", cohort.regions)
        causes = [cause.describe(names) for cause in self._local_causes]
        with own_threads(self.n_jobs):
            warn_about_fit(found, self.n_clusters, cohort.subjects, related, causes)
        return self

    def predict(self, X: Any, confounds: Any = None) -> Ints:
        """Assign new subjects to the fitted clusters.

        Parameters
        ----------
        X : Cohort or list of array-like of shape (n_times, n_regions)
            The new subjects, with the regions of the fit.
        confounds : DataFrame, dict or array-like, default=None
            The new subjects' values of the confounds that were given to `fit`.

        Returns
        -------
        ndarray of shape (n_subjects,)
            Each subject's cluster.
        """
        check_is_fitted(self, "labels_")
        return self._subtypes.predict(X, confounds, self.n_jobs, self.progress)

    def place(self, X: Any, confounds: Any = None) -> pd.DataFrame:
        """Assign new subjects to the clusters, and say how well each one fits.

        Unlike `predict`, this accepts a site or other category that the fit did not see, with a warning. Ten
        or more subjects who share such a category are centred on their own mean. Fewer are adjusted as the
        fit's average category is.

        Parameters
        ----------
        X : Cohort or list of array-like of shape (n_times, n_regions)
            The new subjects, with the regions of the fit.
        confounds : DataFrame, dict or array-like, default=None
            The new subjects' values of the confounds that were given to `fit`.

        Returns
        -------
        pandas.DataFrame
            One row for each `subject`, with its `cluster` and the `probability` of that cluster, assuming
            that it belongs to one of them. `atypical` is true if it fits its cluster worse than about 95% of
            the fitted subjects fit theirs. `axis_0`, `axis_1` and so on are its scores on the axes.
        """
        return self._fitted_subtypes().place(X, confounds, self.n_jobs)

    def replicate(self, X: Any, confounds: Any = None, groups: Any = None) -> Replication:
        """Cluster a second cohort on its own, and compare the result with the clusters that `place` gives.

        Parameters
        ----------
        X : Cohort or list of array-like of shape (n_times, n_regions)
            The second cohort, with the regions of the fit.
        confounds : DataFrame, dict or array-like, default=None
            The second cohort's values of the confounds that were given to `fit`.
        groups : array-like of shape (n_subjects,), default=None
            The person or family of each scan in the second cohort.

        Returns
        -------
        Replication
            Whether the subgroups replicate (`replicates`), the `verdict` in words, and the figures behind it.
        """
        return self._fitted_subtypes().replicate(X, confounds, groups, n_jobs=self.n_jobs)

    def power(self, X: Any, confounds: Any = None, n_draws: int = 20) -> pd.DataFrame:
        """Find the weakest subgroup that would be detected in this cohort 80% of the time.

        Each draw plants a subgroup in a random half of the subjects, or of the groups, by adding the signals
        of up to ten regions to as many others. Subgroups that the fit found are adjusted for. This takes
        about as long as `5 * n_draws` fits.

        Parameters
        ----------
        X : Cohort or list of array-like of shape (n_times, n_regions)
            The cohort that was given to `fit`.
        confounds : DataFrame, dict or array-like, default=None
            The confounds that were given to `fit`.
        n_draws : int, default=20
            The number of subgroups to plant at each strength.

        Returns
        -------
        pandas.DataFrame
            One row for each `strength` that was tried. `n_edges` edges were changed, by `correlation_change`
            on average, which is `effect_size` standard deviations between subjects. `found` is the share of
            the `n_draws` draws in which the subgroup was detected. `smallest` marks the weakest strength that
            reached 80%, and marks no row if none did.
        """
        check_number("n_draws", n_draws, 1, integer=True)
        check_is_fitted(self, "labels_")
        cohort, _, design, correlations = self._subtypes.prepare(X, confounds, self.n_jobs, self.progress)
        n_times = sum(scan_lengths(cohort))
        if len(design) != len(self.labels_):
            raise InputError(
                f"power needs the {len(self.labels_)} fitted subjects, not {len(design)}. Give it the same "
                "cohort that you gave to fit."
            )
        populations = self._clustering.populations[self.labels_]
        indicators = populations[:, None] == np.unique(populations)[1:]
        design = np.hstack([design, indicators - indicators.mean(axis=0)])
        rng = generator(self.random_state)
        codes = getattr(self, "groups_", None)
        groups = Groups.independent(len(design)) if codes is None else Groups(codes)
        return power_curve(
            correlations, n_times, design, groups, self.level, n_draws, rng, self.n_jobs, self.progress
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Pickles from releases up to 1.1.0 hold the whitener inside a function.
        to_features = state.pop("_to_features", None)
        # Pickles from release 1.0.0 hold only what `predict` needs.
        if "labels_" in state and "_subtypes" not in state:
            found = state["_clustering"]
            state["_subtypes"] = PlacementRule(
                regions=state["regions_"],
                sizes=np.bincount(found.labels).tolist(),
                coder=state["_coder"],
                whitener=state.pop("_whitener") if to_features is None else to_features.keywords["whitener"],
                feature_slopes=found.feature_slopes,
                design_slopes=found.design_slopes,
            )
        super().__setstate__(state)

    def _check_settings(self, n_subjects: int) -> None:
        if self.n_clusters is not None:
            check_number("n_clusters", self.n_clusters, 1, n_subjects, integer=True)
        check_number("fdr", self.fdr, 0, 1, exclusive=True)
        check_number("level", self.level, 0.001, 0.5)
        check_run_settings(self.random_state, self.n_jobs)

    def _fitted_subtypes(self) -> Subtypes:
        check_is_fitted(self, "labels_")
        if not isinstance(self._subtypes, Subtypes):
            raise InputError(
                "This model was fitted by release 1.0.0, which did not store what place and replicate need. "
                "Fit it again."
            )
        return self._subtypes

    def _test_edges(self, correlations: Floats, confounds: Floats, groups: Groups) -> Floats:
        """Test the correlations and partial correlations, and set the attributes that hold the results.

        Return each cluster's mean correlations on Fisher's z scale.
        """
        found, diagonal = self._clustering, np.eye(len(correlations[0]))
        model = correlation_model(correlations, found.labels, confounds, groups)
        maps, q_values = model.means, symmetric(model.difference_q_values(found.populations)) + diagonal
        self.correlations_ = symmetric(np.tanh(maps)) + diagonal
        self.correlation_difference_q_values_, self.correlation_differences_ = q_values, q_values <= self.fdr
        self.correlation_effect_sizes_ = symmetric(model.effect_sizes())
        # This frees as much memory as the next model needs.
        del model

        model = EdgeModel(correlations, found.labels, confounds, groups)
        weights = symmetric(np.tanh(model.means))
        self.difference_q_values_ = symmetric(model.difference_q_values(found.populations)) + diagonal
        populations = pd.factorize(found.populations)[0]
        # Clusters that were cut from one population differ by construction, so their edges are tested
        # together.
        if populations.max() + 1 < len(populations):
            model = EdgeModel(correlations, populations[found.labels], confounds, groups)
        self.q_values_ = symmetric(model.q_values())[populations] + diagonal
        self.graphs_, self.differences_ = self.q_values_ <= self.fdr, self.difference_q_values_ <= self.fdr
        self.networks_ = np.where(self.graphs_, weights, 0.0)
        return maps
