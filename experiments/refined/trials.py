"""Draw one cohort, fit one method to it, and score the result."""

import time
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from experiments.harness.sample import Sample
from experiments.refined.cohorts import Truth
from experiments.refined.scenarios import SCENARIOS
from scehg.core.arrays import Bools, Floats, Ints
from scehg.core.errors import ScehgWarning
from scehg.io import Cohort
from scehg.refined import RefinedSCEHG
from scehg.refined.features import prewhitened_correlation
from scehg.refined.subjects import DEFAULT_SCAN_LENGTH, features_at_cohort_mean
from scehg.scores import graph_scores

N_LEFT_OUT = 2  # how many subjects are left out, one at a time


class Trial(NamedTuple):
    """One draw of a scenario. A size of 0 lets the scenario choose, and ``scans`` holds any real scans."""

    scenario: str
    n_subjects: int
    n_regions: int
    replication: int
    random_state: int
    scans: Truth | None = None

    def picked(self, real: dict[str, Truth]) -> "Trial | None":
        """Return the trial with its real scans, or None if there are too few. Workers then read no files."""
        if (pick := SCENARIOS[self.scenario].pick) is None:
            return self
        scans = pick(real, self.n_subjects, rng := self._generator(0))
        if scans and self.n_regions:
            if (available := scans.series[0].shape[1]) < self.n_regions:
                return None
            regions = np.sort(rng.permutation(available)[: self.n_regions])
            scans = replace(scans, series=[scan[:, regions] for scan in scans.series])
        return self._replace(scans=scans) if scans else None

    def draw(self) -> Truth:
        scenario, rng = SCENARIOS[self.scenario], self._generator(1)
        truth = self.scans or scenario.simulate(rng, self.n_subjects, self.n_regions)
        for step in scenario.steps:
            truth = step(truth, rng)
        return truth

    def _generator(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([zlib.crc32(self.scenario.encode()), *self[1:5], purpose])


@dataclass
class AnnotatedSample(Sample):
    """A `Sample` with confounds, groups of related scans, and correlation matrices if it has no series.

    ``labels`` holds the true clusters, which only the comparison methods in `other_methods` use.
    """

    confounds: pd.DataFrame | None = None
    groups: Ints | None = None
    matrices: Floats | None = None
    labels: Ints | None = None


class RefinedResult(NamedTuple):
    """The result of RefinedSCEHG. ``verdict`` holds its evidence for subgroups, which other methods lack."""

    labels: Ints
    graphs: Bools
    differences: Bools
    verdict: dict[str, Any]


def sample_of(truth: Truth, random_state: int = 0) -> AnnotatedSample:
    confounds = None
    if truth.sites is not None:
        confounds = pd.DataFrame({"site": pd.Categorical(truth.sites)})
    elif truth.ages is not None:
        confounds = pd.DataFrame({"age": truth.ages})
    known = confounds, truth.groups, truth.matrices, truth.labels
    return AnnotatedSample(truth.series, int(truth.labels.max()) + 1, random_state, *known)


def refined(sample: AnnotatedSample, n_clusters: int | None = None, leave_out: bool = False) -> RefinedResult:
    """Fit RefinedSCEHG. With ``leave_out``, check that "clear" evidence survives leaving a subject out."""
    model = RefinedSCEHG(n_clusters, progress=False)
    data = sample.series if sample.matrices is None else Cohort.from_matrices(sample.matrices)
    model.fit(data, confounds=sample.confounds, groups=sample.groups)
    verdict = {name: getattr(model, f"{name}_") for name in ("p_value", "evidence", "recurrence")}
    found = RefinedResult(model.labels_, model.graphs_, model.differences_, verdict)
    if leave_out and model.evidence_ == "clear":
        left_out = np.random.default_rng(sample.random_state).permutation(len(sample.series))[:N_LEFT_OUT]
        cohorts = ([*sample.series[:index], *sample.series[index + 1 :]] for index in left_out)
        verdicts = np.array([model.fit(cohort).evidence_ for cohort in cohorts])
        verdict["stays_clear"] = np.mean(verdicts == "clear")
        verdict["stays_split"] = np.mean(np.isin(verdicts, ("clear", "suggestive")))
    return found


def tangent_features(sample: AnnotatedSample) -> Floats:
    """Return the tangent-space features that RefinedSCEHG clusters, before it weights them."""
    matrices = sample.matrices
    if matrices is None:
        matrices = np.array([prewhitened_correlation(scan) for scan in sample.series])
    return features_at_cohort_mean(
        matrices, sum(map(len, sample.series)) or DEFAULT_SCAN_LENGTH * len(matrices)
    )


def score(method: Callable[[AnnotatedSample], Any], trial: Trial) -> dict[str, Any]:
    """Return a row of scores. If the method refuses the data, the row has only a ``status`` message."""
    truth = trial.draw()
    started = time.process_time()
    try:
        with warnings.catch_warnings(action="ignore", category=ScehgWarning):
            found = method(sample_of(truth, trial.replication))
    except (ValueError, ArithmeticError) as error:
        return {"status": " ".join(str(error).split())}
    row = {
        "status": "ok",
        "seconds": time.process_time() - started,
        "source": truth.source,
        "true_k": truth.labels.max() + 1,
        "k": len(np.unique(found.labels)),
        "arand": adjusted_rand_score(truth.labels, found.labels),
        **getattr(found, "verdict", {}),
    }
    if truth.graphs is not None and found.graphs is not None:
        by_cluster = graph_scores(truth.labels, truth.graphs, found.labels, found.graphs)
        row |= pd.DataFrame(by_cluster)[["tpr", "fdr"]].mean().to_dict()
    if truth.graphs is not None and hasattr(found, "differences"):
        true, claimed = truth.graphs.any(axis=0) & ~truth.graphs.all(axis=0), found.differences
        row["difference_tpr"] = (claimed & true).sum() / true.sum() if true.any() else np.nan
        row["difference_fdr"] = (claimed & ~true).sum() / max(1, claimed.sum())
    return row
