"""Plots of what follows a `RefinedSCEHG` fit: its axes, and what it could have found."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from ..core.errors import InputError
from ..core.validation import check_number
from .style import GREY, INK, LITERAL, PALETTE, add_colorbar, add_legend, axes, groups, open_axes, short

MAX_LEVELS = 12


def plot_axes(model: Any, values: Any = None, axis: int = 0, ax: Axes | None = None) -> Axes:
    """Draw the subjects' scores on `axis`, coloured by cluster: against the next axis, or against `values`.

    `values` has one entry for each subject, such as `cohort.phenotypes["Age"]`. Blanks are left out, and so
    are all but the twelve commonest categories.
    """
    check_number("axis", axis, 0, model.axes_.shape[1] - 1, integer=True)
    x, ax = model.axes_[:, axis], open_axes(ax)
    jitter = np.random.default_rng(0).uniform(-0.25, 0.25, len(x))
    if values is not None:
        values = pd.Series(values).reset_index(drop=True)
        if len(values) != len(x):
            raise InputError(f"Got {len(values)} phenotype values for {len(x)} subjects.")
        if pd.api.types.is_numeric_dtype(values) and values.nunique() > MAX_LEVELS:
            y = values.to_numpy(dtype=float, na_value=np.nan)
            ax.locator_params("y", nbins=5)
        else:
            levels = sorted(values.value_counts().index[:MAX_LEVELS], key=lambda v: (isinstance(v, str), v))
            y = (
                values.astype(object).map({level: row for row, level in enumerate(levels)}).to_numpy(float)
                + jitter
            )
            names = [f"{level:.10g}" if isinstance(level, float) else short(level, 12) for level in levels]
            ax.set_yticks(range(len(levels)), names, size="small", **LITERAL)
        ax.set_title(short(values.name or "", 40), loc="left", size="medium", **LITERAL)
    elif axis + 1 < model.axes_.shape[1]:
        y = model.axes_[:, axis + 1]
        ax.set_ylabel(f"Axis {axis + 1}")
    else:
        y = jitter
        ax.set_yticks([])
    for name, colour, members in (clusters := groups(model.labels_)):
        area = np.clip(4000 / len(x), 8, 40)
        ax.scatter(x[members], y[members], s=area, c=colour, ec="white", lw=0.4, label=name)
    ax.set_xlabel(f"Axis {axis}")
    if len(clusters) > 1:
        add_legend(ax)
    return ax


def plot_power(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the share of planted subgroups that were found, from the table of `RefinedSCEHG.power`."""
    ax = open_axes(ax)
    ax.axhline(0.8, color=GREY, ls="--", lw=1)
    ax.plot(table.correlation_change, table.found, "o-", color=PALETTE[0], clip_on=False)
    smallest = table[table.smallest]
    ax.scatter(smallest.correlation_change, smallest.found, s=130, fc="none", ec=INK, clip_on=False)
    ax.set(
        xlabel="Change in the planted edges' correlation", ylabel="Draws found", ylim=(0, 1), xlim=(0, None)
    )
    ax.set_yticks([0, 0.5, 0.8, 1], ["0", "50%", "80%", "100%"])
    return ax


def plot_shares(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw, for each two networks, the share of their pairs of regions that differ."""
    names = list(dict.fromkeys([*table.network_a, *table.network_b]))
    a, b = (table[side].map(names.index).to_numpy() for side in ("network_a", "network_b"))
    shares = np.full((len(names), len(names)), np.nan)
    shares[a, b] = shares[b, a] = table.share
    ax, top = axes(ax), float(table.share.max()) or 1.0
    image = ax.imshow(shares, cmap=colormaps["Oranges"], vmin=0, vmax=top, interpolation="none")
    add_colorbar(ax, image, "Share of pairs that differ", [0, top])
    labels = [short(name, 14) for name in names]
    ax.set_xticks(range(len(names)), labels, rotation=90, **LITERAL)
    ax.set_yticks(range(len(names)), labels, **LITERAL)
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_visible(False)
    return ax
