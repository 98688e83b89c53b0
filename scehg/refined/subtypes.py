"""What a fit knows of its clusters, without any subject's data: enough to meet a second cohort."""

import warnings
from dataclasses import dataclass, field, replace
from typing import Any, cast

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


@dataclass(frozen=True, eq=False, repr=False)
class Subtypes:
    """A fitted `RefinedSCEHG` as far as new subjects need it. `scehg.report.load_model` returns one."""

    regions: list[str]
    sizes: list[int]
    supported: bool  # whether the fit's own test told any clusters apart
    level: float
    from_matrices: bool
    coder: ConfoundCoder
    whitener: Floats
    effects: Floats  # of the design on the features
    feature_slopes: Floats  # the clusters' log odds, and then the axes
    design_slopes: Floats
    maps: Floats  # each cluster's mean Fisher z
    typical: Typical
    reading: dict[str, Any] = field(default_factory=dict)  # how the command line read the cohort
    tamed: bool = False  # whether spikes were, which releases up to 1.1.0 did not do
    fitted_scans: Bools | None = None  # their `scan_filter`, which releases up to 1.2.1 did not keep

    def place(self, X: Any, confounds: Any = None, n_jobs: int | None = None) -> pd.DataFrame:
        """See `RefinedSCEHG.place`."""
        return self.meet(X, confounds, n_jobs, compared=False)[0]

    def replicate(
        self,
        X: Any,
        confounds: Any = None,
        n_jobs: int | None = None,
        random_state: Any = 0,
        groups: Any = None,
    ) -> Replication:
        """See `RefinedSCEHG.replicate`. The result does not depend on `random_state`."""
        return cast(Replication, self.meet(X, confounds, n_jobs, groups)[1])

    def meet(
        self, X: Any, confounds: Any, n_jobs: int | None, groups: Any = None, compared: bool = True
    ) -> tuple[pd.DataFrame, Replication | None]:
        """Place a cohort and, if it is to be `compared`, cluster it on its own as well."""
        warn_of_values(cohort := check_series(X, min_subjects=1), X)
        table = self.coder.recognise(subject_table(confounds, cohort, "confounds"), cohort.subjects)
        related = groups_of(groups, cohort)
        if table.shape[1] and not self.coder.names:
            raise InputError("The fit adjusted for no confounds, so new subjects take none.")
        design = self.coder.design(table, cohort.subjects, unseen=True)
        if self.from_matrices != (cohort.matrices is not None):
            warnings.warn(
                "One cohort has time series, which are prewhitened, and the other has matrices, which cannot "
                "be. That alone can make them differ.",
                ScehgWarning,
                stacklevel=3,
            )
        with own_threads(n_jobs):
            correlations = correlations_of(cohort, n_jobs, True, self.regions, self.tamed)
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
        odds, axes = np.hsplit(
            features @ self.feature_slopes + design @ self.design_slopes, [len(self.sizes)]
        )
        labels = odds.argmax(axis=1)
        columns = {
            "subject": cohort.subjects,
            "cluster": labels,
            "probability": softmax(odds, axis=1).max(axis=1),
            "atypical": self.typical.flags(features, design, labels),
        }
        return pd.DataFrame(columns | {f"axis_{index}": scores for index, scores in enumerate(axes.T)})
