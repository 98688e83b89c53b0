"""Make the tables and figures of the search from its stored results."""

from collections.abc import Mapping

import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from experiments.compare.columns import MAIN_SCORES, SCORE_NAMES
from experiments.compare.tables import SCORE_EXPLANATIONS
from experiments.harness.formats import Table, save_tables
from experiments.harness.paths import RunDir, figures_folder, results_folder
from experiments.harness.style import PAGE_WIDTH, RED, journal_style, save
from experiments.simulation.methods import label
from experiments.simulation.reconstruction.search import RIVALS, best_floors, count_distance, load_search
from experiments.simulation.summary import COUNT_NAMES, distances, join_paper_scores

GRIDS = {
    "bounds": ("smallest_bound", "SKM's smallest bound"),
    "subsamples": ("skm_subsamples", "SKM's subsamples"),
    "lambda1": ("lambda1_top", "Top of lambda1"),
    "tau": ("tau_floor", "Lowest quantile of tau"),
}
EXPLANATIONS = {
    "bounds": "Sparse K-means (SKM) tunes a bound, and a smaller bound leaves fewer edges.",
    "subsamples": "Sparse K-means (SKM) is tuned by how well its result recurs in subsamples of the cohort.",
    "lambda1": "The penalty lambda1 removes edges. Its top is the highest value that the tuning may choose.",
    "tau": "SCEHG pulls subjects together if they are closer than tau, a quantile of their distances.",
}
CHOSEN_BY_COUNTS = ("subsamples", "tau")  # the steps that the search ranks by `count_distance`


def designs_table(cells: pd.DataFrame) -> Table:
    numbers = best_floors(cells).reset_index()
    best_cells = cells.merge(numbers[["step", "design", "alpha_floor"]])
    numbers = numbers.join(distances(best_cells, ["design", "method"]).unstack(), on="design")
    numbers["replications"] = numbers["design"].map(best_cells.groupby("design")["fits"].max())
    winner = cells["design"][cells["chosen"] & (cells["step"] == numbers["step"].iloc[0])]
    text = pd.DataFrame(
        {
            "Edge weights": numbers["design"],
            "Floor of alpha": numbers["alpha_floor"].map("{:.2f}".format),
            "Replications": numbers["replications"],
            "Distance": numbers["distance"].map("{:.3f}".format),
            **{label(rival): numbers[rival].map("{:.3f}".format) for rival in RIVALS},
            "Chosen": numbers["design"].isin(winner).map({True: "yes", False: ""}),
        }
    )
    caption = (
        "Each row is one way to set the strengths of the simulated edges, where ±U(a, b) draws their sizes "
        "uniformly from a to b, and a larger eigenvalue makes them weaker. The floor is the lowest penalty "
        "(alpha) that the graphical lasso may choose, and we show the one that fits best. The distance is "
        "the root mean square difference from the paper's scores, for PRclust and sparse K-means (SKM) "
        "together and then for each. We chose the row with the least distance. Only the nearest rows got "
        "more replications, and with fewer of them, chance makes a distance larger."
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
        f"{EXPLANATIONS[step]} Each row gives the mean scores of {label(tried['method'].iloc[0])} with one "
        f"value, over the paper's settings with 10 subjects in a cluster, at {tried['fits'].max()} "
        "replications each. The first two scores are the shares of fits with a wrong number of clusters. "
        f"{' '.join(SCORE_EXPLANATIONS.values())} The distance is the root mean square difference from the "
        "paper in those four scores. "
    )
    if "open" in text.index:
        caption += 'In the row "open", the values that are tried come from the data, without a limit. '
    if step in CHOSEN_BY_COUNTS:
        by_value = {value: f"{count_distance(own):.3f}" for value, own in tried.groupby("value")}
        text["Count distance"] = [by_value.get(value, "–") for value in text.index]
        caption += (
            "We chose the row with the least count distance, which adds up how far the first two scores are "
            "from the paper's."
        )
    else:
        caption += "We chose the row with the least distance."
    text["Chosen"] = ["yes" if value in set(tried["value"][tried["chosen"]]) else "" for value in text.index]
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
