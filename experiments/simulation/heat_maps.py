"""Draw the precision matrices and temporal covariances of the simulation, for notebook 02."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.harness.paths import RunDir, figures_folder
from experiments.harness.style import PAGE_WIDTH, journal_style, save
from experiments.simulation.draws import N_TIMES, RANDOM_STATE
from experiments.simulation.methods.readings import DESIGN
from scehg.core.arrays import Floats
from scehg.simulate import simulate_cohort, temporal_covariance


def precisions_plot(precisions: Mapping[str, Floats]) -> Figure:
    """Plot the paper's Figure 3, with a row of (cluster, p, p) precision matrices for each kind of graph."""
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 2.15 * len(precisions)))
        for row, (graph, matrices) in enumerate(precisions.items()):
            panels, limit = [], np.abs(matrices).max()
            for cluster, matrix in enumerate(matrices, start=1):
                panels.append(
                    figure.add_subplot(len(precisions), len(matrices), row * len(matrices) + cluster)
                )
                _heat_map(panels[-1], matrix, "Region", cmap="RdBu_r", vmin=-limit, vmax=limit)
                panels[-1].set_title(f"{graph.capitalize()}, cluster {cluster}")
            figure.colorbar(panels[0].collections[0], ax=panels, label="Precision", shrink=0.9, aspect=15)
    return figure


def temporal_plot(covariances: Mapping[str, Floats], shown: int = 15) -> Figure:
    """Plot the first time points of each temporal covariance, and its decay with the lag."""
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 2.1))
        *panels, decay = figure.subplots(1, len(covariances) + 1)
        for axes, (name, matrix) in zip(panels, covariances.items(), strict=True):
            _heat_map(axes, matrix[:shown, :shown], "Time point", cmap="Blues", vmin=0, vmax=1)
            axes.set_title(name)
        figure.colorbar(panels[0].collections[0], ax=panels, label="Covariance", shrink=0.9, aspect=15)
        lags = pd.DataFrame({name: matrix[0, :9] for name, matrix in covariances.items()})
        sns.lineplot(lags, markers=True, errorbar=None, ax=decay).set(xlabel="Lag", ylabel="Covariance")
    return figure


def redraw(run_dir: RunDir) -> None:
    """Save the two figures as notebook 02 does with its default parameters."""
    precisions = {
        graph: simulate_cohort(n_regions=15, graph=graph, design=DESIGN, random_state=RANDOM_STATE).precisions
        for graph in ("hub", "small-world")
    }
    covariances = {name: temporal_covariance(N_TIMES, name.lower()) for name in ("AR", "Band")}
    save(precisions_plot(precisions), "precisions", figures_folder(run_dir))
    save(temporal_plot(covariances), "temporal", figures_folder(run_dir))


def _heat_map(axes: Axes, matrix: Floats, unit: str, **colours: Any) -> None:
    numbers = pd.RangeIndex(1, len(matrix) + 1, name=unit)
    step = max(2, len(matrix) // 7)
    table = pd.DataFrame(matrix, numbers, numbers)
    sns.heatmap(
        table, square=True, linewidths=0.3, cbar=False, xticklabels=step, yticklabels=step, ax=axes, **colours
    )
    axes.tick_params(labelrotation=0)
    axes.spines[:].set_visible(True)
