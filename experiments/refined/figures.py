"""Draw the figures of the study of RefinedSCEHG."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Rectangle
from sklearn.decomposition import PCA

from experiments.harness.paths import RunDir, figures_folder
from experiments.harness.style import PAGE_WIDTH, journal_style, save
from experiments.refined.plan import REGIONS, SUBJECTS
from experiments.refined.scenarios import WITH_SUBGROUPS, WITHOUT_SUBGROUPS
from experiments.refined.study import load_fits
from experiments.refined.tables import map_cells
from scehg.refined import RefinedSCEHG

N_COLUMNS = 3
# Each map's scenarios, the score that it shows, its colours, and what its colour bar says.
MAPS = {
    "refined_map_found": (
        WITH_SUBGROUPS,
        "arand",
        "Blues",
        "Agreement with the true subgroups (adjusted Rand index × 100, ± its standard error).\n"
        "Darker is better.",
    ),
    "refined_map_invented": (
        WITHOUT_SUBGROUPS,
        "split",
        "Oranges",
        "Cohorts that were wrongly split (%, ± its standard error). Lighter is better.\n"
        'A frame marks a size at which some split was called "clear".',
    ),
}


def redraw(run_dir: RunDir) -> None:
    for name in MAPS:
        save(map_plot(load_fits(run_dir), name), name, figures_folder(run_dir))


def map_plot(fits: pd.DataFrame, name: str) -> Figure:
    """Plot one of `MAPS`: a heat map for each scenario, over the numbers of subjects and regions."""
    scenarios, score, colours, legend = MAPS[name]
    cells = map_cells(fits)
    shown = [scenario for scenario in scenarios if scenario in set(cells.scenario)]
    n_rows = -(-len(shown) // N_COLUMNS)
    with journal_style():
        size = PAGE_WIDTH, 2.15 * n_rows + 0.6
        figure, panels = plt.subplots(n_rows, N_COLUMNS, figsize=size, squeeze=False)
        for panel, scenario in zip(panels.flat, shown, strict=False):
            image = _heat_map(panel, cells[cells.scenario == scenario], score, colours)
            panel.set_title(scenario)
        for panel in panels.flat[len(shown) :]:
            panel.set_visible(False)
        for panel in panels[:, 0]:
            panel.set_ylabel("Subjects")
        figure.colorbar(image, ax=panels, location="bottom", label=legend, shrink=0.6, aspect=45, pad=0.015)
    return figure


def _heat_map(panel: Axes, cells: pd.DataFrame, score: str, colours: str) -> AxesImage:
    values = np.full((len(SUBJECTS), len(REGIONS)), np.nan)
    for cell in cells.to_dict("records"):
        row, column = SUBJECTS.index(cell["n_subjects"]), REGIONS.index(cell["n_regions"])
        values[row, column] = mean = 100 * cell[score]
        error = 100 * cell[f"{score}_error"]
        text = f"{mean:z.0f}" + (f"\n±{error:.0f}" if error >= 0.5 else "")
        text_colour = "white" if mean > 55 else "black"
        panel.text(column, row, text, ha="center", va="center", size=6.5, linespacing=0.9, color=text_colour)
        if score == "split" and cell["clear"]:
            panel.add_patch(Rectangle((column - 0.47, row - 0.47), 0.94, 0.94, fill=False, lw=0.8))
    panel.set_xticks(range(len(REGIONS)), map(str, REGIONS))
    panel.set_yticks(range(len(SUBJECTS)), [f"{size:,}" for size in SUBJECTS])
    panel.set(xlabel="Regions", facecolor="#D9D9D9")
    panel.tick_params(length=0)
    panel.spines[:].set_visible(False)
    return panel.imshow(values, colours, vmin=0, vmax=100, origin="lower", aspect="auto")


def subjects_plot(models: dict[str, RefinedSCEHG]) -> Figure:
    """Plot each model's subjects on their first two principal components, coloured by cluster."""
    with journal_style():
        figure, axes = plt.subplots(1, len(models), figsize=(PAGE_WIDTH, 2.6))
        for panel, (title, model) in zip(axes, models.items(), strict=True):
            points = PCA(2, random_state=0).fit_transform(model.features_)
            for label in range(model.n_clusters_):
                panel.scatter(*points[model.labels_ == label].T, s=10)
            verdict = f"K = {model.n_clusters_}, p = {model.p_value_:.3f}"
            panel.set(title=f"{title}: {verdict}", xlabel="Axis 1", ylabel="Axis 2")
            panel.set_aspect("equal", adjustable="datalim")
    return figure
