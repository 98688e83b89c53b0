"""Measure how time and memory grow with the cohort, up to ten times the paper's largest size."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.benchmarks.measure import timed
from experiments.harness.paths import RunDir, figures_folder, results_folder
from experiments.harness.style import PAGE_WIDTH, journal_style, save
from scehg import SCEHG, RefinedSCEHG, simulate_cohort

BASE_SIZE = {"n": 45, "p": 15}
FACTORS = (1, 2, 4, 10)
AXES = {"n": "Subjects, at p = 15", "p": "Regions, at n = 45"}
COSTS = {"seconds": "Time (s)", "megabytes": "Peak allocation (MB)"}


def measure() -> pd.DataFrame:
    """Measure a whole tuned fit on one core. Memory is traced in a separate fit, since tracing is slow."""
    rows = []
    for estimator in (SCEHG, RefinedSCEHG):
        model = estimator(progress=False)
        model.fit(simulate_cohort(random_state=0).series)  # This keeps compilation out of the time.
        for axis, factor in ((axis, factor) for axis in BASE_SIZE for factor in FACTORS):
            size = BASE_SIZE | {axis: factor * BASE_SIZE[axis]}
            series = simulate_cohort([size["n"] // 3] * 3, size["p"], 200, random_state=0).series
            with warnings.catch_warnings(action="ignore"):
                seconds = timed(partial(model.fit, series))[0]
                tracemalloc.start()
                model.fit(series)
                peak = tracemalloc.get_traced_memory()[1]
                tracemalloc.stop()
            rows.append((estimator.__name__, axis, size[axis], seconds, peak / 1e6))
    return pd.DataFrame(rows, columns=["method", "axis", "size", *COSTS])


def exponents(costs: pd.DataFrame) -> pd.DataFrame:
    """Return the slope of log cost against log size, over the three largest sizes."""
    rows = [
        {"method": method, "axis": axis}
        | {cost: np.polyfit(np.log(group["size"][1:]), np.log(group[cost][1:]), 1)[0] for cost in COSTS}
        for (method, axis), group in costs.groupby(["method", "axis"], sort=False)
    ]
    return pd.DataFrame(rows)


def redraw(run_dir: RunDir) -> None:
    costs = pd.read_csv(results_folder(run_dir) / "benchmark_scaling.csv")
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 2.1))
        panels = ((cost, axis) for cost in COSTS for axis in AXES)
        for ax, (cost, axis) in zip(figure.subplots(1, 4), panels, strict=True):
            for method, group in costs[costs.axis == axis].groupby("method", sort=False):
                ax.loglog(group["size"], group[cost], "o-", label=method)
            ax.set(xlabel=AXES[axis], ylabel=COSTS[cost])
            ax.set_xticks(group["size"], map(str, group["size"]))
            ax.set_xticks([], minor=True)
        figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=2)
    save(figure, "scaling", figures_folder(run_dir))
