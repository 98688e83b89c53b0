"""The figures of the tour notebook, which follow one cohort through the method."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.harness.style import PAGE_WIDTH, journal_style
from scehg.connectivity import kernel_weights
from scehg.core.arrays import Floats, upper_triangle
from scehg.estimator import SCEHG
from scehg.plots import plot_comembership, plot_matrix, plot_tuning
from scehg.simulate import SimulatedCohort


def series_plot(truth: SimulatedCohort) -> Figure:
    """The first subject of each cluster."""
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 2.3))
        first_members = np.unique(truth.labels, return_index=True)[1]
        for cluster, axes in enumerate(figure.subplots(1, len(first_members), sharey=True)):
            series = truth.series[first_members[cluster]]
            axes.plot(series / 5 + np.arange(series.shape[1]), color=f"C{cluster}", linewidth=0.6)
            axes.set(title=f"A subject of true cluster {cluster}", xlabel="Time point")
        figure.axes[0].set_ylabel("Region")
    return figure


def kernel_plot(series: Floats, bandwidth: float) -> Figure:
    """The kernel's weights, and its covariance against the plain one."""
    weights = kernel_weights(len(series), bandwidth)
    plain, smoothed = series.T @ series / len(series), (weights * series.T) @ series
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 2.2))
        left, right = figure.subplots(1, 2, width_ratios=(2, 1))
        left.plot(weights * len(series))
        left.set(xlabel="Time point", ylabel="Weight, relative to uniform", ylim=(0, 1.2))
        right.axline((0, 0), slope=1, color="lightgrey", zorder=0)
        right.scatter(upper_triangle(plain), upper_triangle(smoothed), s=6)
        right.set(xlabel="Plain covariance", ylabel="Kernel covariance")
    return figure


def features_plot(features: Floats, title: str) -> Figure:
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH * 0.75, 2.4))
        axes, limit = figure.subplots(), np.abs(features).max()
        image = axes.imshow(features, cmap="RdBu_r", vmin=-limit, vmax=limit, aspect="auto")
        axes.set(title=title, xlabel="Pair of regions", ylabel="Subject")
        figure.colorbar(image, label="Precision")
    return figure


def tuning_plot(model: SCEHG) -> Figure:
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 2.9))
        left, right = figure.subplots(1, 2)
        plot_tuning(model, ax=left)
        plot_comembership(model, ax=right)
    return figure


def objective_plot(paths: dict[str, Floats]) -> Figure:
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH / 2, 2.2))
        axes = figure.subplots()
        for (name, path), style in zip(paths.items(), ("o-", "x--"), strict=False):
            axes.plot(path, style, label=name, markersize=5)
        axes.set(xlabel="Difference-of-convex step", ylabel="Objective S")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.legend()
    return figure


def networks_plot(found: Floats, true: Floats) -> Figure:
    """True networks above, and below each the one found for most of its members."""
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 4.0))
        grid, regions = figure.subplots(2, len(true)), [str(region) for region in range(true.shape[1])]
        for row, networks, name in zip(grid, (true, found), ("True", "Found for"), strict=True):
            for cluster, (axes, network) in enumerate(zip(row, networks, strict=True)):
                plot_matrix(network, regions, limit=np.abs(true).max(), ax=axes)
                axes.set_title(f"{name} cluster {cluster}")
    return figure
