"""The estimator that joins the steps."""

import warnings
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted

from ..core.arrays import Floats, Ints, symmetric
from ..core.errors import InputError, ScehgWarning, listing
from ..core.parallel import parallel_map, single_threaded
from ..core.validation import Checked, check_number, check_run_settings, check_series
from ..covariates import ConfoundCoder, as_table, associations, check_confounds
from .clustering import cluster
from .edges import EdgeModel
from .features import cohort_mean, prewhitened_correlation, subject_precision, tangent_coordinates, whitener
from .subgroups import smallest_subgroup


class RefinedSCEHG(ClusterMixin, BaseEstimator):
    """Find subgroups of subjects, if there are any, and their networks at a set false discovery rate.

    Parameters
    ----------
    n_clusters : None chooses the number, which may be 1. A number returns exactly that many clusters.
    fdr : the false discovery rate of each graph, and of the differences.
    level : the level of the test of one population.
    random_state : seeds the test, k-means and the subsamples.
    n_jobs : threads for the work on each subject. The result does not depend on it.
    progress : whether long work shows a bar.

    Attributes
    ----------
    labels_, n_clusters_ : the (n,) clusters, from 0 and largest first, and their number.
    p_value_ : against "one normal population". It is a Monte Carlo value, 0.002 at the least by default.
    graphs_, q_values_ : (K, p, p) edges, and the smallest `fdr` at which each would be kept.
    networks_ : (K, p, p) partial correlations, 0 where there is no edge.
    differences_, difference_q_values_ : (p, p) edges whose partial correlation differs between clusters.
        Clusters that the test cannot tell from one population have none.
    stability_ : (n,) the share of subsamples in which each subject stays in its cluster.
    comembership_ : (n, n) the share of subsamples in which two subjects are together.
    associations_ : how strongly the clusters follow each confound and covariate; None without any.
    tuning_ : every split that was tried, with its evidence.
    precisions_ : (n, p, p) each subject's own estimate, shrunk towards the cohort's mean.
    features_ : (n, p(p-1)/2) what was clustered: weighted tangent coordinates, less the confounds.
    regions_, confounds_ : the names of the regions, and of the confounds.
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

    def fit(self, X: Any, y: None = None, confounds: Any = None, covariates: Any = None) -> Self:
        """Fit a list of (time, region) arrays, or a cohort.

        `confounds` are removed before clustering; `covariates` are only compared with the clusters. Each is a
        DataFrame or an array with one row a subject, where text and whole-number codes are categories.
        Rows are taken in order, unless they are indexed by the names of the cohort's subjects.
        """
        cohort = check_series(X)
        self._check_settings(len(cohort.series))
        known = _table(confounds, cohort, "confounds")
        check_confounds(known, cohort.subjects, confounds)
        self._coder, self.confounds_ = ConfoundCoder(known), list(known)
        design = self._design(known, cohort)
        if np.linalg.matrix_rank(design) > len(design) - 3:
            raise InputError(
                f"The confounds {listing(list(known))} leave almost nothing of {len(design)} subjects to "
                "cluster. Is one of them an identifier, or a number with stray text in it?"
            )
        described = _table(covariates, cohort, "covariates")
        known = known.join(described.drop(columns=list(known), errors="ignore"))

        with single_threaded():
            lengths = [len(series) for series in cohort.series]
            correlations = self._each(prewhitened_correlation, cohort.series, "Prewhitening")
            reference = cohort_mean(correlations, sum(lengths))
            self._to_features = partial(tangent_coordinates, whitener=whitener(reference))
            features = self._each(self._to_features, correlations, "Features")
            rng = np.random.default_rng(self.random_state)
            self._clustering = found = cluster(features, design, self.n_clusters, self.level, rng)
            self._test_edges(EdgeModel(correlations, found.labels, design[:, 1:]), found.populations)
            for index, length in enumerate(lengths):  # in place, as this is the largest array
                correlations[index] = subject_precision(correlations[index], length, reference)
        self.labels_, self.n_clusters_, self.p_value_ = found.labels, len(found.populations), found.p_value
        self.stability_, self.comembership_, self.tuning_ = found.stability, found.comembership, found.tuning
        self.precisions_, self.features_, self.regions_ = correlations, found.features, cohort.regions
        self.associations_ = associations(self.labels_, known) if known.shape[1] else None
        self._warn_of_doubts(found.populations, [cohort.subjects[index] for index in found.outliers])
        return self

    def predict(self, X: Any, confounds: Any = None) -> Ints:
        """Assign new subjects to the clusters. Give the same `confounds` columns as to `fit`."""
        check_is_fitted(self, "labels_")
        cohort = check_series(X, min_subjects=1)
        order = _region_order(cohort.regions, self.regions_)
        table = _table(confounds, cohort, "confounds")
        design = self._design(table, cohort)
        if table.shape[1] and not self.confounds_:
            raise InputError("The fit adjusted for no confounds, so predict takes none.")
        correlations = self._each(
            prewhitened_correlation, [s[:, order] for s in cohort.series], "Prewhitening"
        )
        return self._clustering.assign(self._each(self._to_features, correlations, "Features"), design)

    def _check_settings(self, n_subjects: int) -> None:
        if self.n_clusters is not None:
            check_number("n_clusters", self.n_clusters, 1, n_subjects, integer=True)
        check_number("fdr", self.fdr, 0, 1, exclusive=True)
        check_number("level", self.level, 0.001, 0.5)
        check_run_settings(self.random_state, self.n_jobs)

    def _design(self, table: pd.DataFrame, cohort: Checked) -> Floats:
        return np.column_stack([np.ones(len(table)), self._coder.encode(table, cohort.subjects)])

    def _each(self, function: Any, items: Any, label: str) -> Floats:
        results = parallel_map(function, items, self.n_jobs, label if self.progress else None)
        first = next(results)
        stacked = np.empty((len(items), *first.shape))  # filled as results come, so never held twice
        stacked[0] = first
        for index, result in enumerate(results, 1):
            stacked[index] = result
        return stacked

    def _test_edges(self, model: EdgeModel, populations: Ints) -> None:
        diagonal = np.eye(len(symmetric(model.means[0])))
        self.q_values_ = symmetric(model.q_values()) + diagonal
        self.graphs_ = self.q_values_ <= self.fdr
        self.networks_ = np.where(self.graphs_, symmetric(np.tanh(model.means)), 0.0)
        self.difference_q_values_ = symmetric(model.difference_q_values(populations)) + diagonal
        self.differences_ = self.difference_q_values_ <= self.fdr

    def _warn_of_doubts(self, populations: Ints, outliers: list[str]) -> None:
        doubts, supported = [], len(set(populations))
        if supported < self.n_clusters_:
            doubts.append(
                f"{self.n_clusters_} clusters were asked for, but the data support only {supported}. "
                "Clusters cut from one population are not subgroups, and get no differing edges."
            )
        if self.n_clusters is None and self.n_clusters_ == 1 and self.p_value_ <= self.level:
            doubts.append(
                f"The cohort is not one normal population (p = {self.p_value_:.3f}), but no split leaves "
                "a gap between its parts. That suggests a continuum rather than subgroups."
            )
        if outliers:
            doubts.append(
                f"Subjects {listing(outliers)} stand apart but are too few for a subgroup. They were left "
                "out of the test and then put in the nearest cluster. Check their scans."
            )
        if (size := np.bincount(self.labels_).min()) < smallest_subgroup(len(self.labels_)):
            doubts.append(f"A cluster holds only {size} of the subjects, too few to trust it or its graph.")
        for doubt in doubts:
            warnings.warn(doubt, ScehgWarning, stacklevel=3)


def _table(table: Any, cohort: Checked, role: str) -> pd.DataFrame:
    if table is None:
        return pd.DataFrame(index=range(len(cohort.subjects)))
    named = isinstance(table, pd.DataFrame | pd.Series) and not _are_positions(cohort.subjects)
    if named and table.index.is_unique and set(table.index) == set(cohort.subjects):
        table = table.loc[cohort.subjects]
    return as_table(table, len(cohort.subjects), role)


def _are_positions(names: list[str]) -> bool:
    return names == [str(index) for index in range(len(names))]


def _region_order(regions: list[str], fitted: list[str]) -> list[int]:
    """Match regions by name where both sides have names, and otherwise by position."""
    if len(regions) != len(fitted):
        raise InputError(f"The new subjects have {len(regions)} regions, but the fit had {len(fitted)}.")
    if _are_positions(regions) or _are_positions(fitted):
        return list(range(len(fitted)))
    if missing := [region for region in fitted if region not in regions]:
        raise InputError(f"The new subjects lack region {listing(missing)}, which the fit had.")
    return [regions.index(region) for region in fitted]
