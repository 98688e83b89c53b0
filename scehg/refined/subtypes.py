"""Apply a fitted model to new subjects. The classes here hold none of the fitted subjects' own data."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import wraps
from numbers import Integral
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..checks import warn_about_values
from ..core.arrays import Bools, Floats, Ints
from ..core.checksums import are_in_filter
from ..core.errors import InputError, ScehgWarning, listing
from ..core.parallel import own_threads
from ..core.validation import CheckedCohort, check_series
from ..covariates import ConfoundCoder, Groups
from ..covariates.subject_info import check_groups, subject_table
from .replication import MAX_SHARED_FRACTION, Replication, check_replication, residuals_are_too_small
from .subjects import scan_lengths, subject_correlations, tangent_features
from .typical import Typical

# A new site is centred on its own mean if it has this many subjects. That mean then has a tenth of the
# variance of one subject.
MIN_TO_CENTRE = 10

Method = TypeVar("Method", bound=Callable[..., Any])


class NewCohort(NamedTuple):
    """New subjects, with their regions ordered and their confounds coded as in the fit."""

    checked: CheckedCohort
    confounds: pd.DataFrame
    design: Floats
    correlations: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlacementRule:
    """The linear rule that assigns new subjects to clusters."""

    regions: list[str]
    sizes: list[int]
    coder: ConfoundCoder
    whitener: Floats
    # Both slopes have one column for each cluster's log odds, followed by one for each axis.
    feature_slopes: Floats
    design_slopes: Floats
    # This says whether spikes were down-weighted. Models from releases up to 1.1.0 did not do that.
    tamed: bool = False

    def predict(
        self, X: Any, confounds: Any = None, n_jobs: int | None = None, progress: bool = True
    ) -> Ints:
        """Assign new subjects to the fitted clusters.

        Parameters
        ----------
        X : Cohort or list of array-like of shape (n_times, n_regions)
            The new subjects, with the regions of the fit.
        confounds : DataFrame, dict or array-like, default=None
            The new subjects' values of the confounds that the fit adjusted for.
        n_jobs : int, default=None
            The number of parallel workers.
        progress : bool, default=True
            Whether long steps show a progress bar.

        Returns
        -------
        ndarray of shape (n_subjects,)
            Each subject's cluster.
        """
        new = self.prepare(X, confounds, n_jobs, progress)
        features = tangent_features(new.correlations, self.whitener, n_jobs, progress)
        return self._scores(features, new.design)[0].argmax(axis=1)

    def prepare(
        self, X: Any, confounds: Any, n_jobs: int | None, progress: bool, allow_unseen: bool = False
    ) -> NewCohort:
        """Check new subjects and preprocess them as in the fit. `allow_unseen` accepts new categories."""
        warn_about_values(cohort := check_series(X, min_subjects=1), X)
        table = self.coder.match_to_fit(subject_table(confounds, cohort, "confounds"), cohort.subjects)
        if table.shape[1] and not self.coder.names:
            raise InputError(
                "You gave confounds for the new subjects, but the fit adjusted for none. Leave them out, or "
                "fit the model again with them."
            )
        design = self.coder.design(table, cohort.subjects, allow_unseen=allow_unseen)
        return NewCohort(
            cohort, table, design, subject_correlations(cohort, n_jobs, progress, self.regions, self.tamed)
        )

    def _scores(self, features: Floats, design: Floats) -> list[Floats]:
        """Return the clusters' log odds, and the scores on the axes."""
        return np.hsplit(features @ self.feature_slopes + design @ self.design_slopes, [len(self.sizes)])


def _accepts_old_argument_order(method: Method) -> Method:
    """Let `replicate` also take `n_jobs, random_state, groups` by position, as releases up to 1.2.3 did.

    The two orders can be told apart because `groups` is never a single number.
    """

    @wraps(method)
    def call(self: Any, *args: Any, **named: Any) -> Any:
        if len(args) > 3 or (len(args) == 3 and (isinstance(args[2], Integral) or "groups" in named)):
            args, named = (
                args[:2],
                dict(zip(("n_jobs", "random_state", "groups"), args[2:], strict=False), **named),
            )
        return method(self, *args, **named)

    return cast(Method, call)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Subtypes(PlacementRule):
    """Everything from a fitted `RefinedSCEHG` that is needed to place a second cohort and to compare it."""

    # This says whether the data supported more than one cluster.
    supported: bool
    level: float
    from_matrices: bool
    # These are the effects of the design on the features.
    effects: Floats
    # These are each cluster's mean correlations, on Fisher's z scale.
    maps: Floats
    typical: Typical
    # These are the options with which the command line read the cohort.
    reading: dict[str, Any] = field(default_factory=dict)
    # This `scan_filter` recognises the fitted scans. Models from releases up to 1.2.1 lack it.
    fitted_scans: Bools | None = None

    def place(self, X: Any, confounds: Any = None, n_jobs: int | None = None) -> pd.DataFrame:
        """Assign new subjects to the clusters, and say how well each one fits.

        Parameters
        ----------
        X : Cohort or list of array-like of shape (n_times, n_regions)
            The new subjects, with the regions of the fit.
        confounds : DataFrame, dict or array-like, default=None
            The new subjects' values of the confounds that the fit adjusted for. New sites are accepted.
        n_jobs : int, default=None
            The number of parallel workers.

        Returns
        -------
        pandas.DataFrame
            One row for each subject, with the columns that `RefinedSCEHG.place` describes.
        """
        return self.place_and_replicate(X, confounds, n_jobs, with_replication=False)[0]

    @_accepts_old_argument_order
    def replicate(
        self,
        X: Any,
        confounds: Any = None,
        groups: Any = None,
        *,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> Replication:
        """Cluster a second cohort on its own, and compare the result with the clusters that `place` gives.

        Parameters
        ----------
        X : Cohort or list of array-like of shape (n_times, n_regions)
            The second cohort, with the regions of the fit.
        confounds : DataFrame, dict or array-like, default=None
            The second cohort's values of the confounds that the fit adjusted for.
        groups : array-like of shape (n_subjects,), default=None
            The person or family of each scan in the second cohort.
        n_jobs : int, default=None
            The number of parallel workers.
        random_state : int, default=0
            Ignored, because the result is deterministic.

        Returns
        -------
        Replication
            Whether the subgroups replicate (`replicates`), the `verdict` in words, and the figures behind it.
        """
        return cast(Replication, self.place_and_replicate(X, confounds, n_jobs, groups)[1])

    def place_and_replicate(
        self, X: Any, confounds: Any, n_jobs: int | None, groups: Any = None, with_replication: bool = True
    ) -> tuple[pd.DataFrame, Replication | None]:
        """Return the results of `place` and, if `with_replication` is true, of `replicate`."""
        with own_threads(n_jobs):
            cohort, table, design, correlations = self.prepare(X, confounds, n_jobs, True, allow_unseen=True)
        related = check_groups(groups, cohort)
        if self.from_matrices != (cohort.matrices is not None):
            warnings.warn(
                "One cohort has time series and the other has matrices. Autocorrelation is removed from time "
                "series but cannot be removed from matrices, and that alone can make the cohorts differ. If "
                "you can, give both in the same form.",
                ScehgWarning,
                stacklevel=3,
            )
        with own_threads(n_jobs):
            features = tangent_features(correlations, self.whitener, n_jobs, False)
            # This must come before new sites are centred, which makes any cohort's residuals cancel.
            shared, objection = (
                self._check_overlap(cohort, correlations, features, design, related)
                if with_replication
                else ((), "")
            )
            self._centre_unseen(features, design, table)
            placed = self._placement_table(features, design, cohort)
            if not with_replication:
                return placed, None
            if objection:
                verdict = (
                    f"This is no test of replication, because {objection}. To test it, use only subjects who "
                    "were not in the fit."
                )
                return placed, Replication(None, verdict, shared=shared)
            del features
            own_design = ConfoundCoder(table[self.coder.names], self.coder.kinds).design(
                table, cohort.subjects
            )
            labels: Ints = placed.cluster.to_numpy()
            arguments = correlations, sum(scan_lengths(cohort)), own_design, related, labels
            found = check_replication(*arguments, self.maps, self.supported, self.level, n_jobs)
        remark = f" Not every scan is new: the fit already had {listing(shared)}." if shared else ""
        return placed, replace(found, verdict=found.verdict + remark, shared=shared)

    def _check_overlap(
        self, cohort: CheckedCohort, correlations: Floats, features: Floats, design: Floats, related: Groups
    ) -> tuple[tuple[str, ...], str]:
        """Return the subjects who were also in the fit, and any reason why the cohort is not new."""
        seen = False if self.fitted_scans is None else are_in_filter(correlations, self.fitted_scans)
        shared = tuple(cohort.subjects[row] for row in np.flatnonzero(seen))
        if len(shared) > MAX_SHARED_FRACTION * len(features):
            return (
                shared,
                f"the fit already had {len(shared)} of these {len(features)} scans ({listing(shared, 3)})",
            )
        labels = self._placement_table(features, design, cohort).cluster
        columns = np.column_stack([np.eye(len(self.sizes))[labels], design[:, 1:]])
        if residuals_are_too_small(features, columns, self.typical.centres, related):
            return shared, (
                "these subjects match the means of the fitted cohort so closely that most seem to have been "
                "part of it"
            )
        return shared, ""

    def _centre_unseen(self, features: Floats, design: Floats, table: pd.DataFrame) -> None:
        """Warn about each category that is new to the model, and centre it if it is large enough."""
        for name, levels in self.coder.categories.items():
            for level in table[name][~table[name].isin(levels)].unique():
                members = np.flatnonzero(table[name] == level)
                rule = (
                    f"Estimating its effect takes {MIN_TO_CENTRE} subjects, so they were adjusted as if they "
                    f"had the fitted cohort's average {name}."
                )
                if len(members) >= MIN_TO_CENTRE:
                    features[members] -= (features[members] - design[members] @ self.effects).mean(axis=0)
                    rule = (
                        "To remove its effect, they were centred on their own mean. That assumes that they "
                        "have the same mix of subtypes as the fitted cohort."
                    )
                shown = f"{level:g}" if isinstance(level, float) else level
                message = (
                    f"The fit did not see {name} {shown}, which {len(members)} of the subjects have. {rule}"
                )
                warnings.warn(message, ScehgWarning, stacklevel=4)

    def _placement_table(self, features: Floats, design: Floats, cohort: CheckedCohort) -> pd.DataFrame:
        odds, axes = self._scores(features, design)
        labels = odds.argmax(axis=1)
        columns = {
            "subject": cohort.subjects,
            "cluster": labels,
            "probability": softmax(odds, axis=1).max(axis=1),
            "atypical": self.typical.flags(features, design, labels),
        }
        return pd.DataFrame(columns | {f"axis_{index}": scores for index, scores in enumerate(axes.T)})
