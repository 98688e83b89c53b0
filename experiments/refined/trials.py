"""One method on one cohort, and its scores."""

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
from experiments.refined.cohorts import (
    Truth,
    confounded_cohort,
    family_cohort,
    lifelike_cohort,
    minority_cohort,
    null_cohort,
    sites_cohort,
)
from experiments.refined.real import halves_within, plant_subgroups, some_scanners
from scehg.core.arrays import Floats, Ints
from scehg.core.errors import ScehgWarning
from scehg.scores import graph_scores
from scehg.simulate import simulate_cohort

RANDOM_STATE = 20261221  # development used the states 0 to 299
UNEVEN_SHARES = (0.15, 0.3, 0.5)  # in the first of three scanners, and the reverse in the last
STRENGTH_IN_PEOPLE = 0.3


@dataclass
class SiteSample(Sample):
    """A sample with confounds and groups, matrices if it has no series, and labels for the ceiling."""

    sites: Ints | None = None
    matrices: Floats | None = None
    labels: Ints | None = None
    ages: Floats | None = None
    groups: Ints | None = None


Method = Callable[[SiteSample], Any]  # returns labels and graphs, and perhaps differences


class Trial(NamedTuple):
    """A cohort to draw. `setting` is a strength, a kind of variation or a site; `real` holds real scans."""

    test: str
    setting: str
    replication: int
    real: Truth | None = None

    def draw(self) -> Truth:
        # Strengths share a stream, so that a power curve follows the same cohorts.
        stream = self.test + self.setting * (self.test == "null")
        rng = np.random.default_rng([RANDOM_STATE, zlib.crc32(stream.encode()), self.replication])
        if self.real is not None:
            return self._from_real(self.real, rng)
        if self.test == "confounded":
            return confounded_cohort(rng, self.setting)
        if self.test == "null sites":
            return sites_cohort(rng)
        if self.test == "families":
            return family_cohort(rng, self.setting)
        if self.test == "minority":
            return minority_cohort(rng)
        if self.test == "null":
            return null_cohort(rng, self.setting)
        if self.test == "weak":
            weak = simulate_cohort(
                design="weak", temporal=("ar", "band")[self.replication % 2], random_state=rng
            )
            return Truth(weak.series, weak.labels, weak.graphs)
        return lifelike_cohort(rng, float(self.setting))

    def _from_real(self, real: Truth, rng: np.random.Generator) -> Truth:
        if self.test == "pair of scanners":
            return replace(some_scanners(real, 2, rng), sites=None)
        if self.test == "scanners adjusted":
            real = some_scanners(real, int(self.setting), rng)
            return replace(real, labels=0 * real.labels)
        if self.test == "planted unevenly":
            real, least = some_scanners(real, 3, rng), UNEVEN_SHARES[self.replication % len(UNEVEN_SHARES)]
            labels = halves_within(real.labels, np.array([least, 0.5, 1 - least]), rng)
            return plant_subgroups(real, float(self.setting), rng, labels)
        if self.test == "people as groups":
            people, count = real.labels, real.labels.max() + 1
            labels = {
                "nothing": 0 * people,
                "subgroup": rng.permutation(count)[people] % 2,
                "state": halves_within(people, np.full(count, 0.5), rng),
            }[self.setting]
            return plant_subgroups(replace(real, groups=people), STRENGTH_IN_PEOPLE, rng, labels)
        return plant_subgroups(real, float(self.setting), rng) if self.test.startswith("planted") else real

    def sample(self) -> tuple[Truth, SiteSample]:
        truth = self.draw()
        return truth, SiteSample(
            truth.series,
            int(truth.labels.max()) + 1,
            self.replication,
            truth.sites,
            truth.matrices,
            truth.labels,
            truth.ages,
            truth.groups,
        )


def score(method: Method, trial: Trial) -> dict[str, Any]:
    """One row of results. A method's refusal is a result too, and is kept as its `status`."""
    truth, sample = trial.sample()
    started = time.process_time()
    try:
        with warnings.catch_warnings(action="ignore", category=ScehgWarning):
            found = method(sample)
    except (ValueError, ArithmeticError) as error:
        return {"status": " ".join(str(error).split())}
    row = {
        "status": "ok",
        "seconds": time.process_time() - started,
        "k": len(np.unique(found.labels)),
        "arand": adjusted_rand_score(truth.labels, found.labels),
    }
    if hasattr(found, "p_value"):
        row |= {"p_value": found.p_value, "evidence": found.evidence}
    if truth.sites is not None:
        row["site_arand"] = adjusted_rand_score(truth.sites, found.labels)
    if truth.graphs is not None and found.graphs is not None:
        by_cluster = graph_scores(truth.labels, truth.graphs, found.labels, found.graphs)
        row |= pd.DataFrame(by_cluster)[["tpr", "fdr"]].mean().to_dict()
    if truth.graphs is not None and hasattr(found, "differences"):
        true, claimed = truth.graphs.any(axis=0) & ~truth.graphs.all(axis=0), found.differences
        row["n_differences"] = claimed.sum() // 2
        row["difference_tpr"] = (claimed & true).sum() / true.sum() if true.any() else np.nan
        row["difference_fdr"] = (claimed & ~true).sum() / max(1, claimed.sum())
    return row
