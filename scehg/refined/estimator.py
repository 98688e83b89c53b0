"""The estimator that joins the steps."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from ..checks import warn_of_values
from ..core.arrays import Floats, Ints, symmetric
from ..core.checksums import scan_filter
from ..core.conventions import CohortClusterer, refuse_table_as_y
from ..core.errors import InputError
from ..core.parallel import own_threads
from ..core.validation import check_number, check_run_settings, check_series, generator
from ..covariates import Groups, Kinds, associations, axis_associations
from ..covariates.known import check_known
from .axes import find_axes
from .clustering import cluster
from .doubts import local_causes, warn_of_doubts
from .edges import EdgeModel, correlation_model, to_precisions
from .features import cohort_mean, whitener
from .power import power_curve
from .replication import Replication
from .subjects import correlations_of, lengths_of, tangent_features
from .subtypes import PlacementRule, Subtypes
from .typical import fit_typical


class RefinedSCEHG(CohortClusterer):
    """Find subgroups of subjects, if there are any, and their networks at a set false discovery rate.

    Parameters
    ----------
    n_clusters : None chooses the number, which may be 1. A number returns exactly that many clusters.
    fdr : the false discovery rate of each graph, and of the differences.
    level : the level of the test of one population.
    random_state : seeds the draws of `power`. The fit does not depend on it, nor on the subjects' order.
    n_jobs : threads. The result does not depend on it.
    progress : whether long work shows a bar.

    Attributes
    ----------
    labels_, n_clusters_ : the (n,) clusters, from 0 and largest first, and their number.
    p_value_ : against "one normal population". It is a Monte Carlo value, 0.002 at the least by default.
    evidence_ : for subgroups, whatever `n_clusters` is: "clear" if they recur reliably, have five members
        each and gaps beyond their own uncertainty, else "suggestive". Without subgroups it is "continuum" if
        the test rejects, else "none".
    recurrence_ : the share of subsamples whose own search kept the closest two clusters apart; NaN for one.
    gaps_, gap_scores_ : a row for the gap between each cluster and its nearest, the least sure first, and the
        (n, gaps) left-out scores of those two clusters' members across it.
    graphs_, q_values_ : (K, p, p) edges, and the smallest `fdr` at which each would be kept.
    networks_ : (K, p, p) partial correlations, 0 where there is no edge.
    differences_, difference_q_values_ : (p, p) edges whose partial correlation differs between clusters.
        Clusters cut from one population have none, and share its graph.
    correlations_ : (K, p, p) each cluster's mean correlations, after prewhitening and at average confounds.
    correlation_differences_, correlation_difference_q_values_ : (p, p) the same test on those correlations.
        It has far more power in a large atlas, but a difference may be indirect.
    correlation_effect_sizes_ : (p, p) Cohen's d between the highest and the lowest cluster, on Fisher's z.
    axes_ : (n, r) scores on up to five main axes of variation, less the confounds and whatever K is.
        The strongest is first, and its standard deviation is the unit.
    axis_loadings_ : (r, p, p) the correlation, across subjects, of each axis with each tangent coordinate.
    axis_shares_ : (r,) each axis's share of the variance.
    axis_stability_ : (r,) the correlation between the scores that two halves of the cohort give on an axis.
    axis_associations_ : how strongly each axis follows each covariate, with q-values; None without any.
    stability_ : (n,) the share of subsamples in which each subject stays in its cluster.
    comembership_ : (n, n) the share of subsamples in which two subjects are together.
    associations_ : how strongly the clusters follow each confound and covariate; None without any.
    tuning_ : the splits that were tested, the number of clusters in each subsample, and their consensus.
    precisions_ : (n, p, p) each subject's own estimate, shrunk towards the cohort's mean.
    features_ : (n, p(p-1)/2) what was clustered: weighted tangent coordinates, less the confounds.
    regions_, confounds_ : the names of the regions, and of the confounds.
    confound_kinds_ : whether each confound was read as a "category" or a "number".
    groups_ : (n,) each scan's group, from 0; None if none were given.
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
        """Fit a list of (time, region) arrays, or a cohort of series or of matrices.

        `confounds` are removed before clustering; `covariates` are only compared with the clusters. Each is a
        DataFrame or an array with one row a subject, where text and whole-number codes are categories,
        unless `kinds` says otherwise, as in `{"site": "category", "age": "number"}`. `groups` names each
        scan's person or family. Rows are taken in order, unless they are indexed by the cohort's subjects.
        """
        refuse_table_as_y(y)
        cohort = check_series(X)
        self._check_settings(len(cohort.subjects))
        warn_of_values(cohort, X)
        known = check_known(cohort, confounds, covariates, groups, kinds)
        design, related = known.design, known.groups
        self._coder, self._kinds, self.confounds_ = known.coder, known.kinds, known.coder.names
        self._confounds = known.table[self.confounds_]  # the report refits without each in turn
        self.confound_kinds_, self.groups_ = known.coder.kinds, None if groups is None else related.codes

        with own_threads(self.n_jobs):
            correlations, lengths = correlations_of(cohort, self.n_jobs, self.progress), lengths_of(cohort)
            reference = cohort_mean(correlations, sum(lengths))
            to_tangent = whitener(reference)
            features = tangent_features(correlations, to_tangent, self.n_jobs, self.progress)
            axes = find_axes(features, design, related)
            unweighted = features.astype(np.float16)  # clustering overwrites them; three digits do for a flag
            self._clustering = found = cluster(features, design, self.n_clusters, self.level, related)
            typical = fit_typical(unweighted, design, found.labels, related)
            del features, unweighted
            maps = self._test_edges(correlations, design[:, 1:], related)
            fitted_scans = scan_filter(correlations)
            to_precisions(correlations, lengths, reference)  # in place, as this is the largest array
        self.labels_, self.n_clusters_, self.p_value_ = found.labels, len(found.populations), found.p_value
        self.stability_, self.comembership_, self.tuning_ = found.stability, found.comembership, found.tuning
        self.evidence_, self.recurrence_ = found.evidence, found.recurrence
        self.gap_scores_, rows = found.gap_scores, [(*g.pair, g.separation, g.is_clear()) for g in found.gaps]
        self.gaps_ = pd.DataFrame(rows, columns=["cluster_a", "cluster_b", "separation", "clear"])
        self.precisions_, self.features_, self.regions_ = correlations, found.features, cohort.regions
        self.axes_, self.axis_loadings_ = axes.scores, symmetric(axes.loadings)
        self.axis_shares_, self.axis_stability_ = axes.shares, axes.stability
        self.associations_ = self.axis_associations_ = None
        if known.table.shape[1]:
            self.associations_ = associations(self.labels_, known.table, related, known.kinds)
            self.axis_associations_ = axis_associations(self.axes_, known.table, related, known.kinds)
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
        causes = [cause.in_words(names) for cause in self._local_causes]
        with own_threads(self.n_jobs):
            warn_of_doubts(found, self.n_clusters, cohort.subjects, related, causes)
        return self

    def predict(self, X: Any, confounds: Any = None) -> Ints:
        """Assign new subjects to the clusters. Give the same `confounds` columns as to `fit`."""
        check_is_fitted(self, "labels_")
        return self._subtypes.predict(X, confounds, self.n_jobs, self.progress)

    def place(self, X: Any, confounds: Any = None) -> pd.DataFrame:
        """Like `predict`, with the evidence, and also for a site that the fit did not see.

        Ten or more subjects who share an unseen category of a confound are centred on their own mean. Fewer
        are adjusted as the fit's average category is. Either comes with a warning.

        Returns
        -------
        One row a subject: `subject`; its `cluster`; the `probability` of that cluster, if it is in any;
        `atypical`, true if it fits there worse than 95% of the fitted subjects fit in theirs; and its scores
        `axis_0`, `axis_1` and so on.
        """
        return self._fitted_subtypes().place(X, confounds, self.n_jobs)

    def replicate(self, X: Any, confounds: Any = None, groups: Any = None) -> Replication:
        """Cluster a second cohort on its own, and compare that with where `place` puts its subjects.

        Returns
        -------
        `replicates` and the `verdict` in words; the cohort's own `n_clusters`, `p_value` and `labels`; their
        adjusted Rand index `arand` with the predicted clusters; and the `map_agreement` of the differences.
        """
        return self._fitted_subtypes().replicate(X, confounds, groups, n_jobs=self.n_jobs)

    def power(self, X: Any, confounds: Any = None, n_draws: int = 20) -> pd.DataFrame:
        """Find the smallest planted subgroup that would be found in 80% of draws. It costs 5 `n_draws` fits.

        Give the cohort and the `confounds` that were fitted. In a random half of the groups, ten regions'
        signals are each added to another region. Subgroups that the fit found are adjusted for.

        Returns
        -------
        One row for each `strength` of mixing that was tried: `n_edges`; the mean `correlation_change` of
        those edges and its `effect_size`, in standard deviations between subjects; `n_draws`, and the share
        of them `found`. `smallest` marks the answer, and no row if even the strongest was not found.
        """
        check_number("n_draws", n_draws, 1, integer=True)
        check_is_fitted(self, "labels_")
        cohort, _, design, correlations = self._subtypes.prepare(X, confounds, self.n_jobs, self.progress)
        n_times = sum(lengths_of(cohort))
        if len(design) != len(self.labels_):
            raise InputError(f"power takes the {len(self.labels_)} fitted subjects, not {len(design)}.")
        populations = self._clustering.populations[self.labels_]
        indicators = populations[:, None] == np.unique(populations)[1:]
        design = np.hstack([design, indicators - indicators.mean(axis=0)])
        rng = generator(self.random_state)
        codes = getattr(self, "groups_", None)
        groups = Groups.alone(len(design)) if codes is None else Groups(codes)
        return power_curve(
            correlations, n_times, design, groups, self.level, n_draws, rng, self.n_jobs, self.progress
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        to_features = state.pop("_to_features", None)  # releases up to 1.1.0 kept the whitener in a function
        if "labels_" in state and "_subtypes" not in state:  # release 1.0.0 kept only what predict needs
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
                "This model is from release 1.0.0, which kept too little for that. Fit it again."
            )
        return self._subtypes

    def _test_edges(self, correlations: Floats, confounds: Floats, groups: Groups) -> Floats:
        """Test plain correlations, and then partial ones. Returns each cluster's mean Fisher z."""
        found, diagonal = self._clustering, np.eye(len(correlations[0]))
        model = correlation_model(correlations, found.labels, confounds, groups)
        maps, q_values = model.means, symmetric(model.difference_q_values(found.populations)) + diagonal
        self.correlations_ = symmetric(np.tanh(maps)) + diagonal
        self.correlation_difference_q_values_, self.correlation_differences_ = q_values, q_values <= self.fdr
        self.correlation_effect_sizes_ = symmetric(model.effect_sizes())
        del model  # it is as large as the next

        model = EdgeModel(correlations, found.labels, confounds, groups)
        weights = symmetric(np.tanh(model.means))
        self.difference_q_values_ = symmetric(model.difference_q_values(found.populations)) + diagonal
        wholes = pd.factorize(found.populations)[0]
        if wholes.max() + 1 < len(wholes):  # the data chose how to cut a population, so it is tested whole
            model = EdgeModel(correlations, wholes[found.labels], confounds, groups)
        self.q_values_ = symmetric(model.q_values())[wholes] + diagonal
        self.graphs_, self.differences_ = self.q_values_ <= self.fdr, self.difference_q_values_ <= self.fdr
        self.networks_ = np.where(self.graphs_, weights, 0.0)
        return maps
