"""The simulation's figures."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.harness.style import BLUE, GREEN, GREY, ORANGE, PAGE_WIDTH, RED, journal_style
from experiments.simulation.draws import N_TIMES, RANDOM_STATE, SCENARIOS, SIZES
from experiments.simulation.methods import METHODS, PAPER_NAMES, label
from experiments.simulation.summary import SCORE_NAMES, over_cells, paper_summary, per_fit, summarize
from experiments.simulation.tables import HEADLINE, choice_effects, scenario_name
from scehg.simulate import simulate_cohort, temporal_covariance

AXIS_NAMES = SCORE_NAMES | {"arand": "Adjusted Rand"}


def precision_heat_maps(design: str = "calibrated", p: int = 15, random_state: int = RANDOM_STATE) -> Figure:
    """The paper's Figure 3: the three clusters' precisions, for hubs above and small worlds below."""
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 4.3))
        for row, graph in zip(figure.subplots(2, 3), ("hub", "small-world"), strict=True):
            truth = simulate_cohort(n_regions=p, graph=graph, design=design, random_state=random_state)
            limit = np.abs(truth.precisions).max()
            for cluster, (axes, precision) in enumerate(zip(row, truth.precisions, strict=True), start=1):
                _heat_map(axes, precision, "Region", cmap="RdBu_r", vmin=-limit, vmax=limit)
                axes.set_title(f"{graph.capitalize()}, cluster {cluster}")
            figure.colorbar(row[0].collections[0], ax=row, label="Precision", shrink=0.9, aspect=15)
    return figure


def temporal_heat_maps(shown: int = 15) -> Figure:
    """The first time points of the two temporal covariances, and their decay with the lag."""
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 2.1))
        *maps, decay = figure.subplots(1, 3)
        for axes, temporal, name, marker in zip(maps, ("ar", "band"), ("AR", "Band"), "os", strict=True):
            covariance = temporal_covariance(N_TIMES, temporal)[:shown, :shown]
            _heat_map(axes, covariance, "Time point", cmap="Blues", vmin=0, vmax=1)
            axes.set_title(name)
            decay.plot(covariance[0, :9], marker=marker, label=name)
        figure.colorbar(maps[0].collections[0], ax=maps, label="Covariance", shrink=0.9, aspect=15)
        decay.set(xlabel="Lag", ylabel="Covariance")
        decay.legend()
    return figure


def comparison_plot(rows: pd.DataFrame) -> Figure:
    """Every cell of Tables 1 to 4: our mean with its 95% Monte Carlo interval, and the paper's."""
    here = summarize(rows)
    paper = paper_summary().assign(method=lambda table: table["method"].map(PAPER_NAMES))
    paper = paper.merge(here[["scenario", "n_k", "p", "method"]])
    methods = [method for method in METHODS if method in set(here["method"])]
    scenarios = sorted(set(here["scenario"]))
    with journal_style():
        figure, grid = _score_grid([label(method) for method in methods], len(scenarios), 0.235)
        for row, scenario in zip(grid, scenarios, strict=True):
            row[0].set_title(scenario_name(scenario), loc="left", fontweight="bold")
            for table, style in (
                (paper, {"color": RED, "marker": "D", "mfc": "none", "mew": 0.6, "label": "The paper"}),
                (here, {"color": BLUE, "marker": "o", "label": "This replication, with 95% interval"}),
            ):
                cells = table[table["scenario"] == scenario]
                order = [
                    SIZES.index(size) if size in SIZES else 1.5
                    for size in zip(cells.n_k, cells.p, strict=True)
                ]
                _dots(row, cells, cells["method"].map(methods.index) + 0.2 * (np.array(order) - 1.5), **style)
        _full_range(figure)
        _legend(figure, title="Within a method, top to bottom: $(n_k, p)$ = " + ", ".join(map(str, SIZES)))
    return figure


def draws_plot(rows: pd.DataFrame) -> Figure:
    """Every fit of one cell."""
    fits = per_fit(rows).reset_index()
    methods = list(fits["method"].unique())
    spread = 0.6 * ((fits["replication"] + 0.5) / fits["replication"].nunique() - 0.5)
    with journal_style():
        figure, [row] = _score_grid([label(method) for method in methods], 1, 0.27)
        _dots(row, fits, fits["method"].map(methods.index) + spread, color=BLUE, marker="o", alpha=0.6)
        _full_range(figure)
    return figure


def designs_plot(rows: pd.DataFrame) -> Figure:
    """Each method on each design, for hubs and for small worlds."""
    summary = summarize(rows[rows["method"].isin(list(METHODS))])
    methods = [method for method in METHODS if method in set(summary["method"])]
    graphs = summary["scenario"].map(lambda scenario: SCENARIOS[scenario][1])
    styles = {"calibrated": (BLUE, "o"), "package": (ORANGE, "s"), "weak": (GREEN, "^")}
    with journal_style():
        figure, grid = _score_grid([label(method) for method in methods], graphs.nunique(), 0.25)
        for row, (graph, cells) in zip(grid, summary.groupby(graphs), strict=True):
            row[0].set_title(f"{str(graph).capitalize()} graphs", loc="left", fontweight="bold")
            for offset, (design, (color, marker)) in enumerate(styles.items(), start=-1):
                means = over_cells(cells).query("design == @design")
                heights = means["method"].map(methods.index) + 0.25 * offset
                _dots(row, means, heights, color=color, marker=marker, ms=3, label=design.capitalize())
        _full_range(figure)
        _legend(figure, title="Design (means over the cells, with 95% intervals)")
    return figure


def choices_plot(rows: pd.DataFrame) -> Figure:
    """What undoing each of our choices does to SCEHG's scores."""
    effects = choice_effects(rows).query("method.str.startswith('SCEHG: ')")
    with journal_style():
        figure, [row] = _score_grid(list(effects["method"].str.removeprefix("SCEHG: ")), 1, 0.19)
        _dots(row, effects, pd.Series(range(len(effects))), color=BLUE, marker="o", ms=3)
        for axes in row:
            axes.axvline(0, color=GREY, linewidth=0.6, zorder=1)
            axes.locator_params(axis="x", nbins=3)
        figure.supxlabel(
            "Change in SCEHG's mean score on the same draws, with 95% interval", fontsize="medium"
        )
    return figure


def _heat_map(axes: Axes, matrix: np.ndarray, unit: str, **colours: Any) -> None:
    edges = np.arange(len(matrix) + 1) + 0.5
    axes.pcolormesh(edges, edges, matrix, edgecolors="white", linewidth=0.3, **colours)
    ticks = [1, *range(5, len(matrix) + 1, 5)]
    axes.set(aspect="equal", xticks=ticks, yticks=ticks, xlabel=unit, ylabel=unit, ylim=(edges[-1], edges[0]))
    axes.spines[:].set_visible(True)


def _score_grid(names: list[str], n_rows: int, inches_a_name: float) -> tuple[Figure, np.ndarray]:
    """A column for each score, and in each panel a band for each name."""
    figure = Figure(figsize=(PAGE_WIDTH, n_rows * (inches_a_name * len(names) + 0.2) + 0.7))
    grid = figure.subplots(n_rows, len(HEADLINE), sharex="col", sharey=True, squeeze=False)
    for axes in grid.flat:
        for band in range(0, len(names), 2):
            axes.axhspan(band - 0.5, band + 0.5, color="#F3F3F3", linewidth=0, zorder=0)
        axes.set_yticks(range(len(names)), names)
        axes.set_ylim(len(names) - 0.5, -0.5)
        axes.tick_params(axis="y", length=0)
        axes.grid(axis="x")
    for axes, score in zip(grid[-1], HEADLINE, strict=True):
        axes.set_xlabel(AXIS_NAMES[score])
    return figure, grid


def _dots(row: np.ndarray, table: pd.DataFrame, heights: pd.Series, ms: float = 2.2, **style: object) -> None:
    for axes, score in zip(row, HEADLINE, strict=True):
        margins = 1.96 * table[f"{score}_se"].fillna(0) if f"{score}_se" in table else None
        axes.errorbar(table[score], heights, xerr=margins, linestyle="", elinewidth=0.6, ms=ms, **style)


def _full_range(figure: Figure) -> None:
    for axes in figure.axes:
        axes.set(xlim=(-0.06, 1.06), xticks=[0, 0.5, 1])


def _legend(figure: Figure, title: str) -> None:
    handles, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, names, loc="outside lower center", ncols=len(names), title=title, markerscale=1.4)
