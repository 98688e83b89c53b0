"""Plots of what only `RefinedSCEHG` gives: axes of variation, power, and differences by network."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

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

MAX_CATEGORIES = 12


def plot_axes(model: Any, values: Any = None, axis: int = 0, ax: Axes | None = None) -> Axes:
    """Draw the subjects' scores on an axis of variation, coloured by cluster.

    The axes of variation are the main directions in which the subjects' connectivity differs.

    Parameters
    ----------
    model : RefinedSCEHG or StoredModel
        A fitted model.
    values : array-like of shape (n_subjects,), default=None
        A phenotype to draw against the scores, such as `cohort.phenotypes["Age"]`. Missing values are left
        out, and only the twelve commonest categories are drawn. None draws the next axis instead.
    axis : int, default=0
        The axis of variation to draw horizontally.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw on. None creates a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    check_number("axis", axis, 0, model.axes_.shape[1] - 1, integer=True)
    x, ax = model.axes_[:, axis], despined_axes(ax)
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(x))
    if values is not None:
        values = pd.Series(values).reset_index(drop=True)
        if len(values) != len(x):
            raise InputError(f"Got {len(values)} phenotype values for {len(x)} subjects.")
        if pd.api.types.is_numeric_dtype(values) and values.nunique() > MAX_CATEGORIES:
            y = values.to_numpy(dtype=float, na_value=np.nan)
            ax.locator_params("y", nbins=5)
        else:
            levels = sorted(
                values.value_counts().index[:MAX_CATEGORIES], key=lambda v: (isinstance(v, str), v)
            )
            y = (
                values.astype(object).map({level: row for row, level in enumerate(levels)}).to_numpy(float)
                + jitter
            )
            names = [f"{level:.10g}" if isinstance(level, float) else shorten(level, 12) for level in levels]
            ax.set_yticks(range(len(levels)), names, size="small", **PLAIN_TEXT)
        ax.set_title(shorten(values.name or "", 40), loc="left", size="medium", **PLAIN_TEXT)
    elif axis + 1 < model.axes_.shape[1]:
        y = model.axes_[:, axis + 1]
        ax.set_ylabel(f"Axis {axis + 1}")
    else:
        y = jitter
        ax.set_yticks([])
    for name, colour, members in (clusters := colour_groups(model.labels_)):
        area = np.clip(4000 / len(x), 8, 40)
        ax.scatter(x[members], y[members], s=area, c=colour, ec="white", lw=0.4, label=name)
    ax.set_xlabel(f"Axis {axis}")
    if len(clusters) > 1:
        add_legend(ax)
    return ax


def plot_power(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw how often a simulated subgroup was found, against the size of its effect.

    A dashed line marks 80%, and a circle marks the smallest effect that was reliably found.

    Parameters
    ----------
    table : pandas.DataFrame
        The table that `RefinedSCEHG.power` returned.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw on. None creates a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    ax = despined_axes(ax)
    ax.axhline(0.8, color=GREY, ls="--", lw=1)
    ax.plot(table.correlation_change, table.found, "o-", color=PALETTE[0], clip_on=False)
    smallest = table[table.smallest]
    ax.scatter(smallest.correlation_change, smallest.found, s=130, fc="none", ec=INK, clip_on=False)
    ax.set(
        xlabel="Change in correlation in the artificial subgroup",
        ylabel="Trials that found it",
        ylim=(0, 1),
        xlim=(0, None),
    )
    ax.set_yticks([0, 0.5, 0.8, 1], ["0", "50%", "80%", "100%"])
    return ax


def plot_differences_by_network(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw, for each pair of networks, the share of their pairs of regions whose correlation differs."""
    names = list(dict.fromkeys([*table.network_a, *table.network_b]))
    a, b = (table[side].map(names.index).to_numpy() for side in ("network_a", "network_b"))
    shares = np.full((len(names), len(names)), np.nan)
    shares[a, b] = shares[b, a] = table.share
    ax, top = get_axes(ax), float(table.share.max()) or 1.0
    image = ax.imshow(shares, cmap=colormaps["Oranges"], vmin=0, vmax=top, interpolation="none")
    add_colorbar(ax, image, "Share of pairs that differ", [0, top])
    labels = [shorten(name, 14) for name in names]
    ax.set_xticks(range(len(names)), labels, rotation=90, **PLAIN_TEXT)
    ax.set_yticks(range(len(names)), labels, **PLAIN_TEXT)
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)
    return ax
