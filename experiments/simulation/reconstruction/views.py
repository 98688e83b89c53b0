"""Make the tables and figures of the search from its stored results."""

from collections.abc import Mapping

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from experiments.compare.columns import MAIN_SCORES, SCORE_NAMES
from experiments.harness.formats import Table, save_tables
from experiments.harness.paths import RunDir, figures_folder, results_folder
from experiments.harness.style import PAGE_WIDTH, RED, journal_style, save
from experiments.simulation.methods import label
from experiments.simulation.reconstruction.search import RIVALS, best_floors, load_search
from experiments.simulation.summary import COUNT_NAMES, distances, join_paper_scores

GRIDS = {
    "bounds": ("smallest_bound", "SKM's smallest bound"),
    "subsamples": ("skm_subsamples", "SKM's subsamples"),
    "lambda1": ("lambda1_top", "Top of lambda1"),
    "tau": ("tau_floor", "Lowest quantile of tau"),
}


def designs_table(cells: pd.DataFrame) -> Table:
    numbers = best_floors(cells).reset_index()
    best_cells = cells.merge(numbers[["step", "design", "alpha_floor"]])
    numbers = numbers.join(distances(best_cells, ["design", "method"]).unstack(), on="design")
    numbers["replications"] = numbers["design"].map(best_cells.groupby("design")["fits"].max())
    text = pd.DataFrame(
        {
            "Edge weights": numbers["design"],
            "Floor of alpha": numbers["alpha_floor"].map("{:.2f}".format),
            "Replications": numbers["replications"],
            "Distance": numbers["distance"].map("{:.3f}".format),
            **{label(rival): numbers[rival].map("{:.3f}".format) for rival in RIVALS},
        }
    )
    caption = (
        "Each design at its best floor, with its distance from the paper for both rivals and for each. "
        "Only the nearest got more replications, and fewer add to a distance by chance."
    )
    return Table(text, numbers, caption)


def grid_table(cells: pd.DataFrame, step: str) -> Table:
    """Return the results of one of the later steps, which use the design that the first step chose."""
    column, heading = GRIDS[step]
    tried = cells[cells["step"] == step]
    tried = tried.assign(value=tried[column].map("{:g}".format).replace("nan", "open"))
    scores = [*COUNT_NAMES, *MAIN_SCORES]
    shares = tried.assign(**{side: tried[side] / tried["fits"] for side in COUNT_NAMES})
    numbers = shares.groupby("value", sort=False)[scores].mean().join(distances(tried, "value"))
    paper = join_paper_scores(tried)[[f"paper_{score}" for score in scores]].mean().set_axis(scores)
    numbers.loc["the paper"] = paper / [100 if score in COUNT_NAMES else 1 for score in scores]
    text = (
        numbers.map("{:.3f}".format)
        .replace("nan", "–")
        .rename(columns=SCORE_NAMES | COUNT_NAMES | {"distance": "Distance"})
    )
    caption = (
        f"{label(tried['method'].iloc[0])}, over the fitted cells at {tried['fits'].max()} replications."
    )
    return Table(text.reset_index(names=heading), numbers.reset_index(names=column), caption)


def all_tables(cells: pd.DataFrame) -> dict[str, Table]:
    later = {f"reconstruction_{step}": grid_table(cells, step) for step in GRIDS}
    return {"reconstruction_designs": designs_table(cells)} | later


def search_plot(cells: pd.DataFrame) -> Figure:
    """Plot the first round of the search, which tries every design with every floor of alpha."""
    first = cells[cells["step"] == cells["step"].iloc[0]]
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 3))
        panels = figure.subplots(1, len(RIVALS), sharey=True)
        for axes, rival in zip(panels, RIVALS, strict=True):
            distance_grid = distances(first[first["method"] == rival], ["design", "alpha_floor"]).unstack()
            text = distance_grid.map(lambda distance: f"{distance:.2f}".removeprefix("0"))
            style = {"cmap": "Blues_r", "vmin": 0, "vmax": 0.3, "cbar": False, "annot_kws": {"size": 6.5}}
            order = best_floors(cells).index
            sns.heatmap(
                distance_grid.loc[order], annot=text.loc[order], fmt="", yticklabels=True, ax=axes, **style
            )
            axes.set(title=label(rival), xlabel="Floor of alpha", ylabel="")
        figure.suptitle("Distance from the paper")
    return figure


def readings_plot(readings: Mapping[str, pd.DataFrame]) -> Figure:
    """Plot the scores of several readings against the paper's. A mark on the diagonal agrees with it."""
    cells = join_paper_scores(pd.concat(readings, names=["Reading", None]).reset_index("Reading"))
    methods = cells["method"].unique()
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 1.65 * len(methods) + 0.3))
        grid = figure.subplots(len(methods), len(MAIN_SCORES), sharex=True, sharey=True, squeeze=False)
        for row, method in zip(grid, methods, strict=True):
            row[0].set_ylabel(label(method))
            for axes, score in zip(row, MAIN_SCORES, strict=True):
                axes.axline((0, 0), slope=1, color=RED, linewidth=0.5)
                for name, reading_cells in cells[cells["method"] == method].groupby("Reading", sort=False):
                    axes.plot(
                        reading_cells[f"paper_{score}"], reading_cells[score], "o", alpha=0.7, label=name
                    )
                axes.set(xlim=(-0.05, 1.05), ylim=(-0.05, 1.05), xlabel=f"The paper's {SCORE_NAMES[score]}")
                axes.label_outer()
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=len(readings))
    return figure


def redraw(run_dir: RunDir) -> None:
    save(search_plot(load_search(run_dir)), "reconstruction", figures_folder(run_dir))


def save_views(run_dir: RunDir) -> None:
    save_tables(all_tables(load_search(run_dir)), "reconstruction_tables", results_folder(run_dir) / "tables")
    redraw(run_dir)
