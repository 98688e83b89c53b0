"""Time SPRclust, the clustering step of SCEHG, at the paper's size and on a thousand subjects."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from experiments.benchmarks.measure import Row, measure_in_new_process, timed
from scehg import SCEHG, SPRclust, simulate_cohort


def run(adhd200: Path | None) -> Iterator[Row]:
    series = simulate_cohort((15, 15, 15), 15, random_state=0).series
    model = SCEHG(guard=False).fit(series)
    fast, printed = (SPRclust(*model.penalties_, solver) for solver in ("auto", "admm"))
    seconds, peer_seconds = (timed(partial(each.fit, model.features_))[0] for each in (fast, printed))
    outcome = f"centroids within {np.abs(fast.centroids_ - printed.centroids_).max():.0e}"
    yield Row("SPRclust, 45 x 105, tuned penalties", seconds, 'solver="admm"', peer_seconds, outcome=outcome)
    yield measure_in_new_process(_thousand_subjects, "complete", 2.0)
    yield measure_in_new_process(_thousand_subjects, "partial", 0.6)


def _thousand_subjects(fusion: str, strength: float) -> Row:
    """Time a fit to five clusters. They differ in noise, so a weak lambda2 fuses only the less noisy ones."""
    rng = np.random.default_rng(0)
    centers = rng.normal(size=(5, 6670)) * (rng.random((5, 6670)) < 0.1)
    labels = np.arange(1000) % 5
    noise = 0.05 + 0.015 * labels[:, None] + rng.uniform(0, 0.03, (1000, 1))
    X = centers[labels] + noise * rng.normal(size=(1000, 6670))
    within = 0.1 * np.sqrt(2 * 6670)
    model = SPRclust(0.05, strength * within / 200, 2 * within)
    model.fit(X[:20])  # This keeps compilation out of the time.
    seconds = timed(lambda: model.fit(X), 2)[0]
    outcome = f"{model.n_clusters_} clusters, certified error {model.error_:.0e}"
    work = f"SPRclust, 1,000 x 6,670, {fusion} fusion"
    return Row(work, seconds, "X @ X.T", timed(lambda: X @ X.T)[0], outcome=outcome)
