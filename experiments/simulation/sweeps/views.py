"""Make the figure and the tables of the sweeps."""

from dataclasses import replace

import pandas as pd
from matplotlib.figure import Figure

from experiments.compare import scores_table
from experiments.compare.figures import AXIS_NAMES
from experiments.compare.summary import by_design, paired_differences, per_fit
from experiments.compare.tables import blank_repeats
from experiments.harness.formats import Table, save_tables
from experiments.harness.paths import RunDir, figures_folder, results_folder
from experiments.harness.style import BLUE, GREEN, GREY, ORANGE, PAGE_WIDTH, PURPLE, RED, journal_style, save
from experiments.simulation.summary import load_rows
from experiments.simulation.sweeps.study import OURS, START_NAME, SWEPT_METHODS, design_name, sweeps

COLOURS_AND_MARKERS = dict(
    zip(SWEPT_METHODS, zip((RED, ORANGE, PURPLE, GREY, BLUE, GREEN), "vs^xoD", strict=True), strict=True)
)


def sweeps_plot(rows: pd.DataFrame, score: str = "arand") -> Figure:
    """Plot a panel for each factor, with a line for each method."""
    means = by_design(per_fit(rows))
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 5.6))
        grid = figure.subplots(3, 3, sharey=True)
        for axes, (factor, levels) in zip(grid.flat, sweeps().items(), strict=False):
            names = {design_name(factor, level): level for level in levels}
            for method, curve in means[means["design"].isin(list(names))].groupby("method", sort=False):
                curve = curve.assign(level=curve["design"].map(names)).sort_values("level")
                colour, marker = COLOURS_AND_MARKERS.get(str(method), ("black", "*"))
                line = "-" if method in OURS else "--"
                axes.errorbar(
                    curve["level"],
                    curve[score],
                    curve[f"{score}_se"],
                    color=colour,
                    marker=marker,
                    ls=line,
                    elinewidth=0.5,
                    label=method,
                )
            axes.axvline(names[START_NAME], color="#E3E3E3", linewidth=5, zorder=0)
            axes.set(xlabel=factor, ylim=(-0.06, 1.06))
            axes.set_xticks(list(levels), [f"{level:g}" for level in levels])
        for axes in grid[:, 0]:
            axes.set_ylabel(AXIS_NAMES[score])
        for axes in grid[-1, 1:]:
            axes.set_axis_off()
        grid[-1, 1].legend(*grid[0, 0].get_legend_handles_labels(), loc="center", handlelength=3)
        note = f"Each point is the mean of {rows['replication'].nunique()} cohorts,\nwith its standard error."
        note += "\n\nThe grey band is the paper's cell.\nSolid lines are our own methods."
        grid[-1, 2].text(0, 0.5, note, va="center", size=7, transform=grid[-1, 2].transAxes)
    return figure


def losses_table(rows: pd.DataFrame) -> Table:
    """Return the settings in which one of the paper's methods finds the clusters better than one of ours."""
    leads = pd.concat(
        [by_design(paired_differences(rows, ours)).assign(ours=ours) for ours in OURS], ignore_index=True
    )
    leads = leads[~leads["method"].isin(OURS) & (leads["arand"] > 2 * leads["arand_se"])]
    means = by_design(per_fit(rows)).set_index(["design", "method"])["arand"]
    lines = []
    for (ours, design), setting_leads in leads.groupby(["ours", "design"], sort=False):
        ranked = setting_leads.sort_values("arand", ascending=False, kind="stable")
        winners = [f"{row.method} {row.arand:+.2f} ±{row.arand_se:.2f}" for row in ranked.itertuples()]
        lines.append([ours, design, "; ".join(winners), f"{means[design, ours]:z.2f}"])
    text = pd.DataFrame(lines, columns=["Method", "Setting", "Beaten by", "Our aRand"])
    caption = (
        "Each setting changes one property of the paper's smallest simulated cohort. It is listed if one of "
        "the paper's methods finds the clusters better than one of ours, by more than two standard errors "
        f"on the same {rows['replication'].nunique()} cohorts. The score is the adjusted Rand index (aRand), "
        "and each winner is shown with its lead ± the standard error. K is the true number of clusters. "
        "Among so many comparisons, a few leads may be due to chance."
    )
    numbers = leads[["ours", "design", "method", "arand", "arand_se"]]
    return Table(text.assign(Method=blank_repeats(text["Method"])), numbers, caption, n_labels=3)


def sweep_tables(rows: pd.DataFrame) -> dict[str, Table]:
    scores = scores_table(rows)
    caption = f"Each design changes one property of the paper's smallest simulated cohort. {scores.caption}"
    return {"sweeps_scores": replace(scores, caption=caption), "sweeps_losses": losses_table(rows)}


def save_views(run_dir: RunDir) -> None:
    rows = load_rows(run_dir, "sweeps")
    save_tables(sweep_tables(rows), "sweeps_tables", results_folder(run_dir) / "tables")


def redraw(run_dir: RunDir) -> None:
    save(sweeps_plot(load_rows(run_dir, "sweeps")), "sweeps", figures_folder(run_dir))
