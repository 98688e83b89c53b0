"""Plots of the clusters of a fitted `SCEHG` or `RefinedSCEHG`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ..core.errors import InputError
from ..core.validation import check_number
from .style import (
    GREY,
    INK,
    PALETTE,
    PLAIN_TEXT,
    add_colorbar,
    add_legend,
    colour_groups,
    despined_axes,
    get_axes,
    shorten,
)

MAX_CATEGORIES = 10


def plot_sizes(model: Any, ax: Axes | None = None) -> Axes:
    """Draw a bar for the number of subjects in each cluster.

    Clusters of a single subject, and clusters after the twelfth, share one grey bar.

    Parameters
    ----------
    model : SCEHG, RefinedSCEHG or StoredModel
        A fitted model.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw on. None creates a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    # A stored model knows its sizes even if its labels.csv is missing.
    sizes = model.sizes if hasattr(model, "sizes") else np.bincount(model.labels_)
    names, colours, members = zip(*colour_groups(np.repeat(np.arange(len(sizes)), sizes)), strict=True)
    ax = despined_axes(ax)
    bars = ax.barh(names, [len(group) for group in members], color=colours, height=0.65)
    ax.bar_label(bars, padding=3)
    # Add space around a few bars, so that a single bar does not fill the plot.
    padding = max(0, 4 - len(names)) / 2
    ax.set(xlabel="Subjects", xticks=[], ylim=(len(names) - 0.5 + padding, -0.5 - padding))
    ax.spines["bottom"].set_visible(False)
    ax.tick_params(length=0)
    return ax


def plot_subjects(model: Any, ax: Axes | None = None) -> Axes:
    """Draw the subjects on the first two principal components of the features that were clustered.

    Parameters
    ----------
    model : SCEHG or RefinedSCEHG
        A fitted model.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw on. None creates a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    centred = model.features_ - model.features_.mean(axis=0)
    variances, directions = np.linalg.eigh(centred @ centred.T)
    variances = variances.clip(0)[::-1]
    x, y = (directions[:, :-3:-1] * np.sqrt(variances[:2])).T
    ax = get_axes(ax)
    area = np.clip(4000 / len(x), 8, 45)
    for rank, (name, colour, members) in enumerate(colour_groups(model.labels_)):
        ax.scatter(
            x[members], y[members], s=area, c=colour, ec="white", lw=0.5, label=name, zorder=2 - rank / 10
        )
    first, second = variances[:2] / (variances.sum() or 1)
    ax.set(xlabel=f"Component 1 ({first:.0%} of variance)", ylabel=f"Component 2 ({second:.0%})")
    ax.set(xticks=[], yticks=[], aspect="equal", adjustable="datalim")
    add_legend(ax)
    return ax


def plot_gap(model: Any, gap: int = 0, ax: Axes | None = None) -> Axes:
    """Draw a histogram that shows how well two neighbouring clusters are separated.

    Each subject is scored along the direction that separates the two clusters, which is estimated without
    that subject. Distinct clusters give two peaks with a gap between them.

    Parameters
    ----------
    model : RefinedSCEHG
        A fitted model with at least two clusters.
    gap : int, default=0
        The row of `model.gaps_` to draw. The first row is the least certain gap.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw on. None creates a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    if not len(getattr(model, "gaps_", ())):
        raise InputError(
            "There is no gap to draw. This plot needs a fitted RefinedSCEHG with two clusters or more."
        )
    check_number("gap", gap, 0, len(model.gaps_) - 1, integer=True)
    pair, scores = model.gaps_[["cluster_a", "cluster_b"]].iloc[gap].tolist(), model.gap_scores_[:, gap]
    cluster_scores = [scores[(model.labels_ == cluster) & ~np.isnan(scores)] for cluster in pair]
    spread = np.concatenate([values - values.mean() for values in cluster_scores]).std() or 1.0
    cluster_scores = [(values - cluster_scores[0].mean()) / spread for values in cluster_scores]
    ax, names = despined_axes(ax), [f"Cluster {cluster}" for cluster in pair]
    colours = [PALETTE[cluster] if cluster < len(PALETTE) else GREY for cluster in pair]
    ax.hist(cluster_scores, bins=36, stacked=True, color=colours, label=names, ec="white", lw=0.4)
    ax.set(xlabel="Position (standard deviations)", ylabel="Subjects")
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    add_legend(ax)
    return ax


def plot_comembership(model: Any, ax: Axes | None = None) -> Axes:
    """Draw how often each pair of subjects was in the same cluster when the cohort was resampled.

    Subjects are sorted by cluster, so stable clusters appear as dark blocks. A pair is grey if its share is
    not known.

    Parameters
    ----------
    model : SCEHG or RefinedSCEHG
        A fitted model.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw on. None creates a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    comembership, order = model.comembership_, np.argsort(model.labels_, kind="stable")
    ax = get_axes(ax)
    colours = colormaps["Purples"].with_extremes(bad="#c9ced4")
    shares = comembership[np.ix_(order, order)]
    image = ax.imshow(shares, cmap=colours, vmin=0, vmax=1, interpolation="none")
    add_colorbar(ax, image, "Share of runs in the same cluster", [0, 0.5, 1])
    start, margin = -0.5, -0.5 - len(order) / 40
    for _, colour, members in colour_groups(model.labels_):
        span = [start, start + len(members)]
        ax.plot(span, [margin] * 2, [margin] * 2, span, c=colour, lw=5, solid_capstyle="butt", clip_on=False)
        start += len(members)
    ax.set(xlim=(margin, start), ylim=(start, margin), xticks=[], yticks=[], xlabel="Subjects, by cluster")
    ax.spines[:].set_visible(False)
    return ax


def plot_tuning(model: Any, ax: Axes | None = None) -> Axes:
    """Draw the scores of the candidate clusterings in `model.tuning_`, and circle the chosen ones.

    Parameters
    ----------
    model : SCEHG, RefinedSCEHG or StoredModel
        A fitted model.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw on. None creates a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    table = model.tuning_
    ax = get_axes(ax)
    if "silhouette" in table:
        x, y, highlighted, names = (
            table.n_clusters,
            table.silhouette,
            table.competes,
            ("Competing", "Ruled out"),
        )
        ax.set(xlabel="Number of clusters", ylabel="Mean silhouette")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    elif "concordance" in table:
        x, y, highlighted = table.concordance, table.feature_concordance, table.competes
        names = "Competing", "Ruled out"
        ax.set(xlabel="Concordance of clusters", ylabel="Concordance of edges")
        ax.update_datalim([(0, 0), (1, 1)])
    elif "search" in table:
        x, y = table.n_clusters, table.separation.astype(float).fillna(table.axis_separation.astype(float))
        highlighted, names = table.separation.notna(), ("Search result", "Tested split")
        ax.set(xlabel="Number of clusters", ylabel="Separation of the closest two clusters")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        # This is the tuning table of a RefinedSCEHG from release 1.0.0.
        x, y, highlighted = table.separation, table.z_score, table.step == 0
        names = "The cohort", "A part"
        ax.set(xlabel="Separation of the parts", ylabel="Evidence against one population (z)")
    for rows, name, colour in (~highlighted, names[1], GREY), (highlighted, names[0], PALETTE[0]):
        if y[rows].notna().any():
            ax.scatter(x[rows], y[rows], s=24, c=colour, alpha=0.85, lw=0, label=name)
    chosen = table.chosen.astype(bool)
    ax.scatter(x[chosen], y[chosen], s=110, fc="none", ec=INK, label="Chosen")
    if not (x.notna() & y.notna()).any():
        ax.text(0.5, 0.5, "No candidate could be scored", ha="center", transform=ax.transAxes)
    ax.locator_params(nbins=5)
    add_legend(ax)
    return ax


def plot_phenotype(model: Any, values: Any, ax: Axes | None = None) -> Axes:
    """Draw the distribution of one phenotype in each cluster.

    A numerical phenotype with more than ten different values is drawn as points, with a line at the median.
    Any other is drawn as stacked bars of the shares of its categories.

    Parameters
    ----------
    model : SCEHG, RefinedSCEHG or StoredModel
        A fitted model.
    values : array-like of shape (n_subjects,)
        The phenotype, such as `cohort.phenotypes["Age"]`. Missing values are left out.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw on. None creates a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    values = pd.Series(values).reset_index(drop=True)
    if len(values) != len(model.labels_):
        raise InputError(f"Got {len(values)} phenotype values for {len(model.labels_)} subjects.")
    names, colours, members = zip(*colour_groups(model.labels_), strict=True)
    by_cluster = [values[group].dropna() for group in members]
    ax = despined_axes(ax)
    if pd.api.types.is_numeric_dtype(values) and values.nunique() > MAX_CATEGORIES:
        rng = np.random.default_rng(0)
        for row, (part, colour) in enumerate(zip(by_cluster, colours, strict=True)):
            heights = row + rng.uniform(-0.22, 0.22, len(part))
            ax.scatter(part.astype(float), heights, s=14, c=colour, alpha=0.75, lw=0)
            if len(part):
                ax.vlines(part.median(), row - 0.35, row + 0.35, color=INK)
        ax.xaxis.set_major_locator(MaxNLocator(5))
    else:
        _draw_stacked_bars(ax, by_cluster, values.value_counts().index)
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.set_title(
        "" if values.name is None else shorten(values.name, 40), loc="left", size="medium", **PLAIN_TEXT
    )
    return ax


def _draw_stacked_bars(ax: Axes, by_cluster: list[pd.Series], by_frequency: pd.Index) -> None:
    codes = sorted(by_frequency[:MAX_CATEGORIES], key=str)
    levels = [(f"{code:.10g}" if isinstance(code, float) else code, [code]) for code in codes]
    if len(by_frequency) > MAX_CATEGORIES:
        levels.append(("(the rest)", list(by_frequency[MAX_CATEGORIES:])))
    left = np.zeros(len(by_cluster))
    # We avoid the clusters' colours, so that a category is not mistaken for a cluster.
    colours = colormaps["cividis"](np.linspace(0.08, 0.92, len(levels)))
    if len(levels) > 4:
        # More than four shades of one colour scale are hard to tell apart.
        colours = colormaps["Set3"](range(len(levels)))
    for (_, level_codes), colour in zip(levels, colours, strict=True):
        shares = np.array([part.isin(level_codes).sum() / max(1, len(part)) for part in by_cluster])
        ax.barh(range(len(by_cluster)), shares, left=left, color=colour, ec="white", lw=0.6, height=0.7)
        left += shares
    ax.set_xticks([0, 0.5, 1], ["0", "50%", "100%"])
    if levels:
        add_legend(ax, ax.containers, [shorten(name, 14) for name, _ in levels])
