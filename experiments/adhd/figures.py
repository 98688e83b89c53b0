"""The ADHD figures, drawn from the stored summaries."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.adhd import paper
from experiments.adhd.cohort import DRAW, MALES, SPLIT_BY_SITE
from experiments.adhd.results import Results, differential, load_results
from experiments.harness.datasets import ADHD200_SCANS
from experiments.harness.formats import select
from experiments.harness.paths import RunDir, figures_folder
from experiments.harness.style import BLUE, GREY, ORANGE, PAGE_WIDTH, journal_style, save
from scehg.core.arrays import Floats
from scehg.io.atlas import aal_regions
from scehg.plots import plot_brain
from scehg.plots.outline import VIEWS
from scehg.plots.style import INK, NEGATIVE, POSITIVE

VIEW_WIDTHS = (162, 162, 197)  # of the outlines, so that the three views share one scale
INSULA = "#E41A1C"
# Schematic, in MNI millimetres. The lobes' centres lie nearly in one plane, where edges hide each other.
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


def network_plot(results: Results, scans: str = "unfiltered") -> Figure:
    """The paper's differential network, drawn from its Table 6, above two of ours."""
    networks = {"The paper's Table 6": paper.table6()} | {
        f"{subset}, {scans} scans": select(results.edges, subset=subset, scans=scans)
        for subset in (SPLIT_BY_SITE, MALES)
    }
    centres = pd.DataFrame(LOBES).T
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 7.9))
        rows = figure.subplots(len(networks), len(VIEWS), width_ratios=VIEW_WIDTHS)
        for letter, row, (title, edges) in zip("ABC", rows, networks.items(), strict=True):
            edges = differential(edges)
            network = _matrix(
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
    """The strongest edges of RefinedSCEHG's largest cluster, among all regions."""
    ends = {end: results.network[end].str[-4:].astype(int) for end in ("region_a", "region_b")}
    centres = aal_regions()[["x", "y", "z"]]
    network = _matrix(results.network.assign(**ends), centres.index)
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
    """Agreement with the diagnoses and with the site, and the amplitude that sets one site apart."""
    fits = select(results.fits, atlas="lobes", standardized=False, random_state=0)
    names = list(fits.subset.unique())
    rng = np.random.default_rng(0)
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 2.9))
        diagnosis, site, amplitude = figure.subplots(1, 3, width_ratios=(1.15, 1, 0.9))
        for scans, colour, shift in zip(ADHD200_SCANS, (BLUE, ORANGE), (-0.17, 0.17), strict=True):
            own = select(fits, scans=scans)
            drawn = (own.subset == DRAW).to_numpy()
            heights = own.subset.map(names.index) + shift + drawn * rng.uniform(-0.12, 0.12, len(own))
            marks = {"s": np.where(drawn, 4, 20), "alpha": np.where(drawn, 0.6, 1), "lw": 0, "color": colour}
            diagnosis.scatter(own.arand, heights, **marks)
            site.scatter(own.site_arand, heights, **marks)
            best = select(results.search, scans=scans).groupby("subset").arand.max()
            diagnosis.scatter(best, best.index.map(names.index) + shift, marker="|", s=36, color=colour)
            _amplitudes(amplitude, select(results.cohort, scans=scans), colour, shift)
        diagnosis.axvline(paper.ARAND, color="black", linestyle="--", linewidth=0.8)
        diagnosis.text(paper.ARAND - 0.03, -0.3, f"Paper: {paper.ARAND}", ha="right", va="center", size=6.5)
        titles = ("A   With the diagnosis", "B   With Peking_3")
        for axes, title, labels in zip((diagnosis, site), titles, (names, []), strict=True):
            axes.set(xlim=(-0.15, 1.03), ylim=(len(names) - 0.4, -0.6), xlabel="Adjusted Rand of the groups")
            axes.set_yticks(range(len(names)), labels)
            axes.set_xticks([0, 0.5, 1])
            axes.set_title(title, loc="left", weight="bold")
            axes.axvline(0, color=GREY, linewidth=0.5, zorder=0)
            axes.grid(axis="y")
            axes.set_axisbelow(True)
        amplitude.set_title("C   Amplitude", loc="left", weight="bold")
        amplitude.set_ylim(bottom=0)
        keys = [("Filtered", "o", BLUE), ("Unfiltered", "o", ORANGE), ("Best of a wide grid", "|", GREY)]
        keys += [("Controls", "v", GREY), ("ADHD", "^", GREY)]
        handles = [Line2D([], [], ls="", marker=m, ms=5, color=c, label=name) for name, m, c in keys]
        figure.legend(handles=handles, loc="outside lower center", ncols=len(keys), handletextpad=0.1)
    return figure


def redraw(run_dir: RunDir) -> None:
    results = load_results(run_dir)
    for name, plot in {"network": network_plot, "agreement": agreement_plot, "regions": regions_plot}.items():
        save(plot(results), f"adhd_{name}", figures_folder(run_dir))


def _matrix(edges: pd.DataFrame, regions: pd.Index) -> Floats:
    matrix = np.zeros((len(regions), len(regions)))
    matrix[regions.get_indexer(edges.region_a), regions.get_indexer(edges.region_b)] = edges.weight
    return matrix + matrix.T


def _name_views(row: list[Axes]) -> None:
    for axes, view in zip(row, VIEWS, strict=True):
        axes.text(0.5, 0, view.title(), transform=axes.transAxes, ha="center", va="top")


def _legend(figure: Figure, colours: dict[str, str]) -> None:
    lines = [Line2D([], [], color=colour, alpha=0.7, label=name) for name, colour in colours.items()]
    figure.legend(handles=lines, loc="outside lower center", ncols=len(lines))


def _amplitudes(axes: Axes, cohort: pd.DataFrame, colour: str, shift: float) -> None:
    sites = list(cohort.site.unique())
    for adhd, group in cohort.groupby("adhd"):
        across = group.site.map(sites.index) + 1.1 * shift + (0.08 if adhd else -0.08)
        axes.vlines(across, group.amplitude_q1, group.amplitude_q3, color=colour, linewidth=0.8)
        axes.plot(across, group.amplitude_q2, "^" if adhd else "v", color=colour)
    axes.set_xticks(range(len(sites)), [site.removeprefix("Peking_") for site in sites])
    axes.set(xlabel="Peking site", ylabel="Lobes' SD: median and quartiles")
