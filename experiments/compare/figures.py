"""Plot the result of a comparison."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from experiments.compare.columns import MAIN_SCORES, SCORE_NAMES
from experiments.compare.summary import by_design, paired_differences, per_fit
from experiments.compare.tables import available_scores, describe_cohorts
from experiments.harness.style import BLUE, GREY, PAGE_WIDTH, journal_style

AXIS_NAMES = SCORE_NAMES | {"arand": "Adjusted Rand index", "tpr": "True positive rate"}
AXIS_NAMES |= {"tnr": "True negative rate", "fdr": "False discovery rate", "k": "Clusters found"}


def scores_plot(
    rows: pd.DataFrame, reference: str | None = None, scores: Sequence[str] = MAIN_SCORES
) -> Figure:
    """Plot each method's scores on single cohorts and their mean, in a row of panels for each design.

    With a ``reference``, the figure shows each other method's difference from it on the same draws.
    """
    fits = per_fit(rows) if reference is None else paired_differences(rows, reference)
    means, scores, fits = by_design(fits), available_scores(fits, scores), fits.reset_index()
    designs = means.groupby("design", sort=False)
    max_lines = max(len(textwrap.wrap(str(name), 32)) for name in means["method"])
    heights = designs.size().to_numpy() * (0.1 + 0.12 * max_lines)
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, (heights + 0.3).sum() + 0.9))
        grid = figure.subplots(len(designs), len(scores), sharex="col", squeeze=False, height_ratios=heights)
        for panels, (design, design_means) in zip(grid, designs, strict=True):
            names, draws = list(design_means["method"]), fits[fits["design"] == design]
            jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(draws))
            critical = stats.t.ppf(0.975, max(draws["replication"].nunique() - 1, 1))
            for axes, score in zip(panels, scores, strict=True):
                axes.scatter(
                    draws[score], draws["method"].map(names.index) + jitter, 5, GREY, alpha=0.35, lw=0
                )
                axes.errorbar(
                    design_means[score],
                    range(len(design_means)),
                    xerr=critical * design_means[f"{score}_se"],
                    fmt="o",
                    color=BLUE,
                )
                axes.set(
                    ylim=(len(names) - 0.5, -0.5), yticks=[], xlabel=AXIS_NAMES[score] * (axes in grid[-1])
                )
                axes.grid(axis="x")
                if reference is not None:
                    axes.axvline(0, color="black", linewidth=0.6)
                elif score != "k":
                    axes.set(xlim=(min(0, fits[score].min()) - 0.06, 1.06), xticks=[0, 0.5, 1])
            labels = [
                f"{name}{f' ({failed} failed)' * bool(failed)}"
                for name, failed in zip(names, design_means["failed"], strict=True)
            ]
            panels[0].set_yticks(
                range(len(names)), [textwrap.fill(text, 32) for text in labels], parse_math=False
            )
            # This blank title only reserves room for the heading.
            title = panels[0].set_title(" \n" * (len(textwrap.wrap(str(design), 70)) - 1) + " ")
            heading = textwrap.fill(str(design), 70)
            panels[0].text(
                0,
                1.03,
                heading,
                transform=panels[0].transAxes,
                va="bottom",
                size=title.get_fontsize(),
                weight="bold",
                parse_math=False,
                in_layout=False,
            )
        reference_note = (
            "" if reference is None else f"Each score less that of {reference} on the same cohort. "
        )
        note = f"{reference_note}Grey dots are single cohorts, and blue ones are means with 95% intervals. "
        note += describe_cohorts(rows)
        figure.supxlabel(textwrap.fill(note, 125), fontsize=7, parse_math=False)
    return figure
