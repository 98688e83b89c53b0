"""Draw the figures of the simulation and of its sensitivity study."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from experiments.compare.columns import MAIN_SCORES, SCORE_NAMES
from experiments.compare.summary import per_fit, summarize
from experiments.harness.style import BLUE, GREEN, GREY, ORANGE, PAGE_WIDTH, RED, journal_style
from experiments.simulation.claims import CLAIMS, measure_claims, paper_values
from experiments.simulation.draws import SIZES
from experiments.simulation.family import GRIDS, in_tested_cells, with_open_grids
from experiments.simulation.methods import PAPER_NAMES, PRINTED, PRINTED_OPEN, UNION, label, ordered_methods
from experiments.simulation.summary import paper_summary
from experiments.simulation.tables import scenario_name

AXIS_NAMES = SCORE_NAMES | {"arand": "Adjusted Rand"}
GRID_COLOURS = dict(zip(GRIDS, (BLUE, ORANGE, GREEN), strict=True))


def comparison_plot(rows: pd.DataFrame) -> Figure:
    """Plot our mean scores, with 95% intervals, beside the paper's for every cell of Tables 1 to 4."""
    ours = summarize(rows[rows["method"] != UNION])
    paper = paper_summary().assign(method=lambda table: table["method"].map(PAPER_NAMES))
    paper = pd.concat([paper, paper.replace({"method": {"SKM-dense": "SKM", PRINTED: PRINTED_OPEN}})])
    paper = paper.drop_duplicates()
    paper = paper.merge(ours[["scenario", "n_k", "p", "method"]])
    methods = ordered_methods(ours)
    scenarios = sorted(set(ours["scenario"]))
    with journal_style():
        figure, grid = _score_grid([label(method) for method in methods], len(scenarios), 0.2)
        for row, scenario in zip(grid, scenarios, strict=True):
            row[0].set_title(scenario_name(scenario), loc="left", fontweight="bold")
            for table, style in (
                (paper, {"color": RED, "marker": "D", "mfc": "none", "mew": 0.6, "label": "The paper"}),
                (ours, {"color": BLUE, "marker": "o", "label": "This replication, with 95% interval"}),
            ):
                cells = table[table["scenario"] == scenario]
                order = [
                    SIZES.index(size) if size in SIZES else 1.5
                    for size in zip(cells.n_k, cells.p, strict=True)
                ]
                _draw_means(
                    row, cells, cells["method"].map(methods.index) + 0.2 * (np.array(order) - 1.5), **style
                )
        _set_score_limits(figure)
        _legend(figure, title="Within a method, top to bottom: $(n_k, p)$ = " + ", ".join(map(str, SIZES)))
    return figure


def designs_plot(rows: pd.DataFrame) -> Figure:
    """Plot each method's scores on each design, with hub graphs on the left and small worlds on the right."""
    rows = with_open_grids(rows)
    fits, scores = in_tested_cells(per_fit(rows).reset_index()), [*MAIN_SCORES, "differing_tpr"]
    methods, designs = rows["method"].unique(), rows["design"].unique()
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 9))
        grid = figure.subplots(len(scores), 2, sharex=True, sharey=True).T
        for row, (graph, graph_fits) in zip(grid, fits.groupby("graph"), strict=True):
            row[0].set_title(f"{str(graph).capitalize()} graphs", loc="left", fontweight="bold")
            for axes, score in zip(row, scores, strict=True):
                means = graph_fits.pivot_table(score, "method", "design", dropna=False)
                means = means.reindex(index=methods, columns=designs)
                means = means.rename(index=label)
                text = means.map(lambda mean: f"{mean:z.2f}".removeprefix("0").replace("1.00", "1"))
                sns.heatmap(
                    means,
                    ax=axes,
                    vmin=0,
                    vmax=1,
                    cmap="Blues_r" if score == "fdr" else "Blues",
                    cbar=False,
                    annot=text,
                    fmt="",
                    annot_kws={"size": 6.5},
                    xticklabels=True,
                    yticklabels=True,
                )
                axes.set(xlabel="", ylabel=AXIS_NAMES[score])
                axes.label_outer(remove_inner_ticks=True)
        figure.supxlabel("Means of the finished fits; darker is better", fontsize="medium")
    return figure


def claims_plot(rows: pd.DataFrame) -> Figure:
    """Plot a panel for each claim, with a mark for each compatible reading. It holds in the shaded part."""
    measured = measure_claims(rows).query("compatible")
    designs = list(measured["design"].unique())
    measured["height"] = measured["design"].map(designs.index) + np.where(
        measured["graph"] == "hub", -0.2, 0.2
    )
    claims = [claim for claim in CLAIMS if not claim.fixed_verdict]
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 8.5))
        for axes, claim in zip(figure.subplots(4, 3, sharey=True).flat, claims, strict=True):
            claim_rows = measured[measured["claim"] == claim.text]
            for (grids, is_repaired), marks in claim_rows.groupby(["grids", claim_rows["form"] == "SCAN"]):
                name = f"{grids} grids" + ", SCAN repaired" * bool(is_repaired)
                style = {"color": GRID_COLOURS[str(grids)], "marker": "^" if is_repaired else "o"}
                axes.plot(marks["value"], marks["height"], linestyle="", ms=2.6, label=name, **style)
            axes.scatter(paper_values(claim), [-1.2, -0.8], 12, RED, marker="D")
            axes.axvline(claim.threshold, color=GREY, linewidth=0.6)
            axes.axvspan(claim.threshold, 1.06, color=GREEN, alpha=0.08, linewidth=0)
            axes.hlines(
                np.arange(len(designs)) - 0.5, 0, 1, "#E3E3E3", lw=0.5, transform=axes.get_yaxis_transform()
            )
            axes.set_title(claim.text, fontsize="small")
            axes.set(xlabel=claim.measure, ylim=(len(designs) - 0.5, -1.5))
            axes.set_xlim(right=1.06)
            axes.set_yticks(range(-1, len(designs)), ["the paper", *designs])
            axes.tick_params(axis="y", length=0)
        title = (
            "A claim holds in the shaded part. In each band, hubs are above small worlds. J is TPR + TNR − 1."
        )
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, title=title)
    return figure


def _score_grid(names: list[str], n_rows: int, inches_per_name: float) -> tuple[Figure, np.ndarray]:
    """Return a figure and its panels, with a column for each score and a horizontal band for each name."""
    figure = Figure(figsize=(PAGE_WIDTH, n_rows * (inches_per_name * len(names) + 0.2) + 0.7))
    grid = figure.subplots(n_rows, len(MAIN_SCORES), sharex="col", sharey=True, squeeze=False)
    for axes in grid.flat:
        for band in range(0, len(names), 2):
            axes.axhspan(band - 0.5, band + 0.5, color="#F3F3F3", linewidth=0, zorder=0)
        axes.set_yticks(range(len(names)), names)
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="x")
    for axes, score in zip(grid[-1], MAIN_SCORES, strict=True):
        axes.set_xlabel(AXIS_NAMES[score])
    return figure, grid


def _draw_means(
    row: np.ndarray, table: pd.DataFrame, heights: pd.Series, ms: float = 2.2, **style: object
) -> None:
    for axes, score in zip(row, MAIN_SCORES, strict=True):
        margins = 1.96 * table[f"{score}_se"].fillna(0) if f"{score}_se" in table else None
        axes.errorbar(table[score], heights, xerr=margins, linestyle="", elinewidth=0.6, ms=ms, **style)


def _set_score_limits(figure: Figure) -> None:
    for axes in figure.axes:
        axes.set(xlim=(-0.06, 1.06), xticks=[0, 0.5, 1])


def _legend(figure: Figure, title: str) -> None:
    handles, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=len(names), title=title, markerscale=1.4)
