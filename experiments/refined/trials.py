"""One method on one cohort, and its scores."""

import time
import warnings
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.metrics import adjusted_rand_score

from experiments.harness.sample import Sample
from experiments.refined.cohorts import Truth, lifelike_cohort, minority_cohort, null_cohort
from experiments.refined.real import plant_subgroups
from scehg.core.arrays import Floats, Ints
from scehg.core.errors import ScehgWarning
from scehg.scores import graph_scores
from scehg.simulate import simulate_cohort

RANDOM_STATE = 20261221  # development used the states 0 to 299


@dataclass
class SiteSample(Sample):
    """A sample with its sites for adjusting, its matrices if it has no series, and labels for the ceiling."""

    sites: Ints | None = None
    matrices: Floats | None = None
    labels: Ints | None = None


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
            if self.test.startswith("planted"):
                return plant_subgroups(self.real, float(self.setting), rng)
            return self.real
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

    def sample(self) -> tuple[Truth, SiteSample]:
        truth = self.draw()
        return truth, SiteSample(
            truth.series,
            int(truth.labels.max()) + 1,
            self.replication,
            truth.sites,
            truth.matrices,
            truth.labels,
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
        row["p_value"] = found.p_value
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
