"""Test the analyses that follow a fit of RefinedSCEHG, which docs/follow-up.md describes.

They are the edges that differ between clusters, the axes along which subjects vary, and replication in a
second cohort. `TARGETS` lists each measure with the value that we aim for.
"""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.decomposition import PCA
from sklearn.metrics import adjusted_rand_score

from experiments.harness import datasets
from experiments.harness.formats import Table
from experiments.refined.cohorts import lifelike_cohort, null_cohort
from scehg import RefinedSCEHG, ScehgWarning
from scehg.core.arrays import Floats
from scehg.core.parallel import parallel_map
from scehg.refined.features import prewhitened_correlation
from scehg.refined.power import N_PLANTED_EDGES
from scehg.refined.subjects import features_at_cohort_mean

SEED = 1300  # RefinedSCEHG was developed on other seeds than this one.
N_SUBJECTS = 60  # the most subjects that are taken from one scanner
GRADIENT = 0.2  # the standard deviation, between subjects, of the strength of the planted edges
PHENOTYPES = {"age": "AGE_AT_SCAN", "motion": "func_mean_fd"}
Scores = dict[str, float]

TARGETS = {
    "Correlations that differ between NYU and UCLA": "hundreds",
    "FDR of correlation differences, lifelike cohorts": "≤ 0.08",
    "Any difference, K = 2 forced on a simulated population": "≤ 0.10",
    "Any difference, K = 2 forced on one scanner": "≤ 0.10",
    "r with a gradient planted in simulated scans": "≥ 0.90",
    "r with a gradient planted in 10 edges of NYU": "≥ 0.90",
    **{
        f"R of {name} with five {kind}, {scanner}": "≥ the next row" if kind == "axes" else ""
        for scanner in ("NYU", "UCLA")
        for name in PHENOTYPES
        for kind in ("axes", "plain components")
    },
    "aRand of the other half of three scanners": "≥ 0.90",
    "Atypical in that half": "",
    "Atypical in a fourth scanner": "far more",
    "Three scanners replicate in the other half": "",
    "Halves of a simulated population replicate, K = 2 forced": "0",
    "Halves of one scanner replicate, K = 2 forced": "0",
}


def followup_table(abide: Path | None, replications: int, n_jobs: int | None) -> Table:
    """Measure each target. Without `abide`, the rows on real scans are left out."""
    n_frequent, n_rare = max(1, replications // 5), max(1, replications // 25)
    trials: list[Callable[[np.random.Generator], Scores]] = [_false_differences, _one_population] * n_frequent
    trials += [_simulated_gradient] * n_rare
    if abide is not None:
        trials += _real_trials(abide, n_rare)
    results = parallel_map(_run_trial, list(enumerate(trials)), n_jobs, "After the fit", processes=True)
    scores = pd.DataFrame(list(results))
    rows = [
        (name, target, scores[name].mean(), scores[name].count())
        for name, target in TARGETS.items()
        if name in scores
    ]
    numbers = pd.DataFrame(rows, columns=["measure", "target", "value", "n_cohorts"])
    values = [
        f"{value:,.0f} ({count})" if value > 1 else f"{value:.2f} ({count})" for *_, value, count in rows
    ]
    text = pd.DataFrame({"Measure": numbers.measure, "Target": numbers.target, "Value": values})
    caption = (
        "Each value is a mean, with the number of cohorts in brackets. NYU, UCLA and the other scanners are "
        f"those of the ABIDE data set. We took up to {N_SUBJECTS} random subjects from each, but 100 for the "
        "gradient and all of them for age and motion. FDR is the share of the reported differences that are "
        "false. 'K = 2 forced' means that we asked for two clusters in a cohort without subgroups. r is the "
        "correlation of a planted gradient with the axis that matches it best, and R is the multiple "
        "correlation of age or head motion with all five axes. Plain components are the principal "
        "components of the same features without any weighting. aRand is the adjusted Rand index, which is "
        "1 if new subjects were all placed with their own scanner and 0 at chance."
    )
    return Table(text, numbers, caption, n_labels=2)


def _real_trials(abide: Path, count: int) -> list[Any]:
    # Reading warns of two pairs of files that look alike, which docs/refined-study.md reports.
    with warnings.catch_warnings(action="ignore", category=ScehgWarning):
        cohort, rng = datasets.read_abide(abide), np.random.default_rng(SEED)
    phenotypes = pd.DataFrame(cohort.phenotypes).reset_index(drop=True)
    members = {str(name): list(rows.index) for name, rows in phenotypes.groupby("scanner")}

    def scans(scanner: str, limit: int = N_SUBJECTS) -> list[Floats]:
        return [cohort.series[index] for index in rng.permutation(members[scanner])[:limit]]

    trials: list[Any] = [partial(_two_scanners, scans("NYU") + scans("UCLA"))]
    for scanner in "NYU", "UCLA":
        series = [cohort.series[index] for index in members[scanner]]
        trials.append(partial(_age_and_motion, scanner, series, phenotypes.loc[members[scanner]]))
    trials += [partial(_one_scanner, scans(scanner)) for scanner in list(members)[: count + 1]]
    trials += [partial(_real_gradient, scans("NYU", 100)) for _ in range(max(1, count // 2))]
    fours = [rng.choice(list(members), 4, replace=False) for _ in range(count)]
    return trials + [partial(_second_cohort, [scans(scanner) for scanner in four]) for four in fours]


def _run_trial(task: tuple[int, Callable[[np.random.Generator], Scores]]) -> Scores:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ScehgWarning)
        return task[1](np.random.default_rng([SEED, task[0]]))


def _fit(series: list[Floats], n_clusters: int | None = None) -> RefinedSCEHG:
    return RefinedSCEHG(n_clusters, progress=False).fit(series)


def _false_differences(rng: np.random.Generator) -> Scores:
    """Measure the false discovery rate of the correlations that are reported to differ between clusters.

    In a connected graph nearly every correlation differs a little, so we add regions in which none does.
    """
    clustered = lifelike_cohort(rng).series
    added = null_cohort(rng, n_subjects=len(clustered)).series
    series = [np.hstack([a[: len(b)], b[: len(a)]]) for a, b in zip(clustered, added, strict=True)]
    found, n_clustered_regions = _fit(series).correlation_differences_, clustered[0].shape[1]
    false = found.sum() - found[:n_clustered_regions, :n_clustered_regions].sum()
    return {"FDR of correlation differences, lifelike cohorts": false / max(1, found.sum())}


def _one_population(rng: np.random.Generator) -> Scores:
    series = null_cohort(rng, str(rng.choice(["normal", "t", "outliers", "gradient"])), 80).series
    model = _fit(series[::2], 2)
    return {
        "Any difference, K = 2 forced on a simulated population": float(model.correlation_differences_.any()),
        "Halves of a simulated population replicate, K = 2 forced": float(
            bool(model.replicate(series[1::2]).replicates)
        ),
    }


def _one_scanner(series: list[Floats], rng: np.random.Generator) -> Scores:
    replication = _fit(series[::2], 2).replicate(series[1::2])
    return {
        "Any difference, K = 2 forced on one scanner": float(_fit(series, 2).correlation_differences_.any()),
        "Halves of one scanner replicate, K = 2 forced": float(bool(replication.replicates)),
    }


def _two_scanners(series: list[Floats], rng: np.random.Generator) -> Scores:
    return {"Correlations that differ between NYU and UCLA": _fit(series).correlation_differences_.sum() / 2}


def _simulated_gradient(rng: np.random.Generator) -> Scores:
    return {"r with a gradient planted in simulated scans": _gradient_recovery(null_cohort(rng).series, rng)}


def _real_gradient(series: list[Floats], rng: np.random.Generator) -> Scores:
    return {"r with a gradient planted in 10 edges of NYU": _gradient_recovery(series, rng)}


def _gradient_recovery(series: list[Floats], rng: np.random.Generator) -> float:
    """Plant a gradient in ten edges, and return its correlation with the fitted axis that matches it best."""
    positions = GRADIENT * rng.standard_normal(len(series))
    sources, targets = rng.choice(series[0].shape[1], (2, N_PLANTED_EDGES), replace=False)
    planted = [(scan - scan.mean(axis=0)) / scan.std(axis=0) for scan in series]
    for scan, position in zip(planted, positions, strict=True):
        scan[:, targets] += position * scan[:, sources]
    return float(np.abs(np.corrcoef(positions, _fit(planted).axes_.T)[0, 1:]).max())


def _age_and_motion(
    scanner: str, series: list[Floats], phenotypes: pd.DataFrame, rng: np.random.Generator
) -> Scores:
    """Measure how well the fitted axes, and plain principal components, predict age and head motion."""
    correlations = np.array([prewhitened_correlation(scan) for scan in series])
    features = features_at_cohort_mean(correlations, sum(map(len, series)))
    axes, scores = _fit(series).axes_, {}
    for kind, columns in (
        ("axes", axes),
        ("plain components", PCA(axes.shape[1], svd_solver="full").fit_transform(features)),
    ):
        for name, column in PHENOTYPES.items():
            values = phenotypes[column].to_numpy(dtype=float)
            design, values = (
                np.column_stack([np.ones(len(values)), columns])[np.isfinite(values)],
                values[np.isfinite(values)],
            )
            fitted = design @ np.linalg.lstsq(design, values)[0]
            scores[f"R of {name} with five {kind}, {scanner}"] = np.corrcoef(fitted, values)[0, 1]
    return scores


def _second_cohort(scanners: list[list[Floats]], rng: np.random.Generator) -> Scores:
    """Fit half of the subjects of three scanners, and assign the other half and a fourth scanner."""
    *three, fourth = scanners
    first, second = ([scan for scans in three for scan in scans[half::2]] for half in (0, 1))
    model = _fit(first)
    placed, truth = model.place(second), np.repeat(range(3), [len(scans[1::2]) for scans in three])
    return {
        "aRand of the other half of three scanners": adjusted_rand_score(truth, placed.cluster),
        "Atypical in that half": placed.atypical.mean(),
        "Atypical in a fourth scanner": model.place(fourth).atypical.mean(),
        "Three scanners replicate in the other half": float(bool(model.replicate(second).replicates)),
    }
