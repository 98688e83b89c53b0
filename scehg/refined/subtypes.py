"""What a fit knows of its clusters, without any subject's data: enough to place a second cohort."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import wraps
from numbers import Integral
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd
from scipy.special import softmax

from ..checks import warn_of_values
from ..core.arrays import Bools, Floats, Ints
from ..core.checksums import are_in_filter
from ..core.errors import InputError, ScehgWarning, listing
from ..core.parallel import own_threads
from ..core.validation import Checked, check_series
from ..covariates import ConfoundCoder, Groups
from ..covariates.known import groups_of, subject_table
from .replication import MOST_SHARED, Replication, compare, fits_too_well
from .subjects import correlations_of, lengths_of, tangent_features
from .typical import Typical

ENOUGH_TO_CENTRE = 10  # subjects of a new site, whose mean then has a tenth of one subject's variance

Method = TypeVar("Method", bound=Callable[..., Any])


class NewCohort(NamedTuple):
    """New subjects, on the fit's regions and with their confounds coded as the fit's were."""

    checked: Checked
    confounds: pd.DataFrame
    design: Floats
    correlations: Floats


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlacementRule:
    """The linear rule that gives new subjects a cluster. Every kind of prediction goes through it."""

    regions: list[str]
    sizes: list[int]
    coder: ConfoundCoder
    whitener: Floats
    feature_slopes: Floats  # a column for each cluster's log odds, and then one for each axis
    design_slopes: Floats
    tamed: bool = False  # whether spikes were down-weighted, which releases up to 1.1.0 did not do

    def predict(
        self, X: Any, confounds: Any = None, n_jobs: int | None = None, progress: bool = True
    ) -> Ints:
        """See `RefinedSCEHG.predict`."""
        new = self.prepare(X, confounds, n_jobs, progress)
        features = tangent_features(new.correlations, self.whitener, n_jobs, progress)
        return self._scores(features, new.design)[0].argmax(axis=1)

    def prepare(
        self, X: Any, confounds: Any, n_jobs: int | None, progress: bool, unseen: bool = False
    ) -> NewCohort:
        """Check new subjects, and treat them as the fitted ones were. `unseen` allows new categories."""
        warn_of_values(cohort := check_series(X, min_subjects=1), X)
        table = self.coder.recognise(subject_table(confounds, cohort, "confounds"), cohort.subjects)
        if table.shape[1] and not self.coder.names:
            raise InputError("The fit adjusted for no confounds, so new subjects take none.")
        design = self.coder.design(table, cohort.subjects, unseen=unseen)
        return NewCohort(
            cohort, table, design, correlations_of(cohort, n_jobs, progress, self.regions, self.tamed)
        )

    def _scores(self, features: Floats, design: Floats) -> list[Floats]:
        """Return the clusters' log odds, and the scores on the axes."""
        return np.hsplit(features @ self.feature_slopes + design @ self.design_slopes, [len(self.sizes)])


def _accepts_earlier_order(method: Method) -> Method:
    """Releases up to 1.2.3 took n_jobs, random_state and then groups. Groups are never a single number."""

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
    """A fitted `RefinedSCEHG` as far as new subjects need it. `scehg.report.load_model` returns one."""

    supported: bool  # whether the fit's own test told any clusters apart
    level: float
    from_matrices: bool
    effects: Floats  # of the design on the features
    maps: Floats  # each cluster's mean Fisher z
    typical: Typical
    reading: dict[str, Any] = field(default_factory=dict)  # how the command line read the cohort
    fitted_scans: Bools | None = None  # their `scan_filter`, which releases up to 1.2.1 did not keep

    def place(self, X: Any, confounds: Any = None, n_jobs: int | None = None) -> pd.DataFrame:
        """See `RefinedSCEHG.place`."""
        return self.place_and_replicate(X, confounds, n_jobs, compared=False)[0]

    @_accepts_earlier_order
    def replicate(
        self,
        X: Any,
        confounds: Any = None,
        groups: Any = None,
        *,
        n_jobs: int | None = None,
        random_state: Any = 0,
    ) -> Replication:
        """See `RefinedSCEHG.replicate`. The result does not depend on `random_state`."""
        return cast(Replication, self.place_and_replicate(X, confounds, n_jobs, groups)[1])

    def place_and_replicate(
        self, X: Any, confounds: Any, n_jobs: int | None, groups: Any = None, compared: bool = True
    ) -> tuple[pd.DataFrame, Replication | None]:
        """Place a cohort and, if it is to be `compared`, cluster it on its own as well."""
        with own_threads(n_jobs):
            cohort, table, design, correlations = self.prepare(X, confounds, n_jobs, True, unseen=True)
        related = groups_of(groups, cohort)
        if self.from_matrices != (cohort.matrices is not None):
            warnings.warn(
                "One cohort has time series, which are prewhitened, and the other has matrices, which cannot "
                "be. That alone can make them differ.",
                ScehgWarning,
                stacklevel=3,
            )
        with own_threads(n_jobs):
            features = tangent_features(correlations, self.whitener, n_jobs, False)
            # Before centring, which makes anyone's errors cancel.
            shared, objection = (
                self._overlap(cohort, correlations, features, design, related) if compared else ((), "")
            )
            self._centre_unseen(features, design, table)
            placed = self._table(features, design, cohort)
            if not compared:
                return placed, None
            if objection:
                verdict = f"This is no test of replication: {objection}. That takes a cohort of new subjects."
                return placed, Replication(None, verdict, shared=shared)
            del features
            own_design = ConfoundCoder(table[self.coder.names], self.coder.kinds).design(
                table, cohort.subjects
            )
            labels: Ints = placed.cluster.to_numpy()
            arguments = correlations, sum(lengths_of(cohort)), own_design, related, labels
            found = compare(*arguments, self.maps, self.supported, self.level, n_jobs)
        remark = f" The fit already had {listing(shared)}." if shared else ""
        return placed, replace(found, verdict=found.verdict + remark, shared=shared)

    def _overlap(
        self, cohort: Checked, correlations: Floats, features: Floats, design: Floats, related: Groups
    ) -> tuple[tuple[str, ...], str]:
        """The subjects whom the fit had too, and the reason, if any, why the cohort is not a new one."""
        seen = False if self.fitted_scans is None else are_in_filter(correlations, self.fitted_scans)
        shared = tuple(cohort.subjects[row] for row in np.flatnonzero(seen))
        if len(shared) > MOST_SHARED * len(features):
            return (
                shared,
                f"the fit already had {len(shared)} of these {len(features)} scans ({listing(shared, 3)})",
            )
        labels = self._table(features, design, cohort).cluster
        columns = np.column_stack([np.eye(len(self.sizes))[labels], design[:, 1:]])
        if fits_too_well(features, columns, self.typical.centres, related):
            return shared, "these subjects match the fit's means so closely that most seem to have been in it"
        return shared, ""

    def _centre_unseen(self, features: Floats, design: Floats, table: pd.DataFrame) -> None:
        for name, levels in self.coder.categories.items():
            for level in table[name][~table[name].isin(levels)].unique():
                members = np.flatnonzero(table[name] == level)
                rule = (
                    f"With fewer than {ENOUGH_TO_CENTRE}, they were adjusted as the fit's average {name} is."
                )
                if len(members) >= ENOUGH_TO_CENTRE:
                    features[members] -= (features[members] - design[members] @ self.effects).mean(axis=0)
                    rule = "They were centred on their own mean, which assumes the fit's mix of subtypes."
                shown = f"{level:g}" if isinstance(level, float) else level
                message = (
                    f"The fit did not see {name} {shown}, which {len(members)} of the subjects have. {rule}"
                )
                warnings.warn(message, ScehgWarning, stacklevel=4)

    def _table(self, features: Floats, design: Floats, cohort: Checked) -> pd.DataFrame:
        odds, axes = self._scores(features, design)
        labels = odds.argmax(axis=1)
        columns = {
            "subject": cohort.subjects,
            "cluster": labels,
            "probability": softmax(odds, axis=1).max(axis=1),
            "atypical": self.typical.flags(features, design, labels),
        }
        return pd.DataFrame(columns | {f"axis_{index}": scores for index, scores in enumerate(axes.T)})
