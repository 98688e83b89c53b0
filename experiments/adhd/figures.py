"""Draw the figures of the ADHD study from its stored summaries."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.adhd import paper
from experiments.adhd.cohort import ALL_SUBJECTS, LOW_AMPLITUDE_SITE, SPLIT_BY_SITE
from experiments.adhd.results import Results, differential_edges, load_results
from experiments.harness.datasets import ADHD200_SCANS
from experiments.harness.formats import select
from experiments.harness.paths import RunDir, figures_folder
from experiments.harness.style import BLUE, GREY, ORANGE, PAGE_WIDTH, journal_style, save
from scehg.cohort.atlas import aal_regions
from scehg.core.arrays import Floats
from scehg.plots import plot_brain
from scehg.plots.outline import VIEWS
from scehg.plots.style import INK, NEGATIVE, POSITIVE

VIEW_WIDTHS = (162, 162, 197)  # the widths of the brain outlines, so that the three views share one scale
INSULA = "#E41A1C"
# These positions, in MNI millimetres, are schematic. The true centres of the lobes lie nearly in one plane,
# where edges would hide each other.
LOBES = {
    "Frontal": (37, 47, 33),
    "Insula": (-39, 22, -7),
    "Limbic": (4, 26, 48),
    "Occipital": (-32, -90, 16),
    "Parietal": (-48, -62, 48),
    "SCGM": (21, -22, 12),
    "Temporal": (60, -16, -26),
    "Cerebellum": (21, -64, -36),
}


def network_plot(results: Results, scans: str = "filtered") -> Figure:
    """Plot the edges that differ between the groups, in the paper and in two fits with a large Group 2."""
    networks = {"The paper's Table 6": paper.table6()} | {
        f"{subset}, {scans} scans": select(results.edges, subset=subset, scans=scans)
        for subset in (SPLIT_BY_SITE, ALL_SUBJECTS)
    }
    centres = pd.DataFrame(LOBES).T
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 7.9))
        rows = figure.subplots(len(networks), len(VIEWS), width_ratios=VIEW_WIDTHS)
        for letter, row, (title, edges) in zip("ABC", rows, networks.items(), strict=True):
            edges = differential_edges(edges)
            network = _edge_matrix(
                edges.assign(weight=np.sign(edges.absent_in_2 - edges.absent_in_1)), centres.index
            )
            for axes, view in zip(row, VIEWS, strict=True):
                plot_brain(network, centres, view, list(centres.index), limit=4, ax=axes)
                nodes = axes.collections[-1]
                nodes.set(facecolor=[INSULA if lobe == "Insula" else INK for lobe in LOBES], zorder=5)
            row[0].set_title(f"{letter}   {title}", loc="left", weight="bold").set_in_layout(False)
            row[-1].set_title(" ")  # keeps room for that title
        _name_views(rows[-1])
        _legend(
            figure, {"Absent in Group 1, present in Group 2": NEGATIVE, "Present in Group 1 only": POSITIVE}
        )
    return figure


def regions_plot(results: Results) -> Figure:
    """Plot the strongest edges of RefinedSCEHG's largest cluster, in its fit to all regions."""
    ends = {end: results.network[end].str[-4:].astype(int) for end in ("region_a", "region_b")}
    centres = aal_regions()[["x", "y", "z"]]
    network = _edge_matrix(results.network.assign(**ends), centres.index)
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 2.9))
        row = figure.subplots(1, len(VIEWS), width_ratios=VIEW_WIDTHS)
        for axes, view in zip(row, VIEWS, strict=True):
            plot_brain(network, centres, view, ax=axes)
        _name_views(row)
        signs = {"Positive partial correlation": POSITIVE, "Negative": NEGATIVE}
        _legend(figure, signs if (network < 0).any() else dict([*signs.items()][:1]))
    return figure


def agreement_plot(results: Results) -> Figure:
    """Plot how well the groups agree with the diagnoses and with the site, and each site's amplitude.

    A dot is a median. Its line spans the random draws, the seeds of the tuning, or the quartiles.
    """
    fits = select(results.fits, atlas="lobes", standardized=False)
    quartiles = results.cohort.melt(["site", "adhd", "scans"], [f"amplitude_q{q}" for q in (1, 2, 3)])
    dots: dict[str, Any] = {"hue": "scans", "palette": dict(zip(ADHD200_SCANS, (BLUE, ORANGE), strict=True))}
    dots |= {"hue_order": list(ADHD200_SCANS), "dodge": 0.34, "linestyle": "none", "legend": False}
    dots |= {"estimator": "median", "errorbar": ("pi", 100), "linewidth": 1, "markersize": 3.5}
    rows = dots | {"y": "subset", "order": fits.subset.unique()}
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 2.9))
        diagnosis, site, amplitude = figure.subplots(1, 3, width_ratios=(1.15, 1, 0.9))
        sns.pointplot(fits, x="arand", ax=diagnosis, **rows)
        best = rows | {"estimator": "max", "errorbar": None, "marker": "|", "markersize": 6}
        sns.pointplot(results.search, x="arand", ax=diagnosis, **best)
        diagnosis.axvline(paper.ARAND, color="black", linestyle="--", linewidth=0.8, zorder=0)
        diagnosis.text(paper.ARAND - 0.03, 0, f"Paper: {paper.ARAND}", ha="right", va="center", size=6.5)
        sns.pointplot(fits, x="site_arand", ax=site, **rows).tick_params(labelleft=False)
        for axes in (diagnosis, site):
            axes.set(xlim=(-0.15, 1.05), xticks=[0, 0.5, 1], xlabel="Adjusted Rand of the groups", ylabel="")
            axes.axvline(0, color=GREY, linewidth=0.5, zorder=0)
        groups = quartiles.site.str.removeprefix("Peking_") + quartiles.adhd.map(
            {True: ", ADHD", False: ", controls"}
        )
        sns.pointplot(quartiles, x="value", y=groups, ax=amplitude, **dots)
        amplitude.set(xlim=(0, None), xlabel="Lobes' standard deviation", ylabel="Peking site")
        titles = ("A   With the diagnosis", f"B   With {LOW_AMPLITUDE_SITE}", "C   Amplitude")
        for axes, title in zip(figure.axes, titles, strict=True):
            axes.set_title(title, loc="left", weight="bold")
        keys = [("Filtered", "o", BLUE), ("Unfiltered", "o", ORANGE), ("Best of a wide grid", "|", GREY)]
        handles = [Line2D([], [], ls="", marker=m, ms=5, color=c, label=name) for name, m, c in keys]
        figure.legend(handles=handles, loc="outside lower center", ncols=len(keys), handletextpad=0.1)
    return figure


def redraw(run_dir: RunDir) -> None:
    results = load_results(run_dir)
    for name, plot in {"network": network_plot, "agreement": agreement_plot, "regions": regions_plot}.items():
        save(plot(results), f"adhd_{name}", figures_folder(run_dir))


def _edge_matrix(edges: pd.DataFrame, regions: pd.Index) -> Floats:
    matrix = np.zeros((len(regions), len(regions)))
    matrix[regions.get_indexer(edges.region_a), regions.get_indexer(edges.region_b)] = edges.weight
    return matrix + matrix.T


def _name_views(row: list[Axes]) -> None:
    for axes, view in zip(row, VIEWS, strict=True):
        axes.text(0.5, 0, view.title(), transform=axes.transAxes, ha="center", va="top")


def _legend(figure: Figure, colours: dict[str, str]) -> None:
    lines = [Line2D([], [], color=colour, alpha=0.7, label=name) for name, colour in colours.items()]
    figure.legend(handles=lines, loc="outside lower center", ncols=len(lines))
