"""The study's figures."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from sklearn.decomposition import PCA

from experiments.harness.formats import select
from experiments.harness.paths import RunDir, figures_folder
from experiments.harness.style import BLUE, GREEN, GREY, ORANGE, PAGE_WIDTH, RED, journal_style, save
from experiments.refined.study import ADJUSTED, REFINED, load_fits
from scehg.refined import RefinedSCEHG


def redraw(run_dir: RunDir) -> None:
    save(power_plot(load_fits(run_dir)), "refined_power", figures_folder(run_dir))


def power_plot(fits: pd.DataFrame) -> Figure:
    """Means and their standard errors against the strength of the signal."""
    lifelike, planted = select(fits, test="lifelike"), select(fits, test="planted")
    ours = select(lifelike, method=REFINED).assign(split=lambda table: (table.k > 1).astype(float))
    with journal_style():
        figure, axes = plt.subplots(1, 2 if planted.empty else 3, figsize=(PAGE_WIDTH, 2.9), sharey=True)
        _curve(axes[0], ours, "arand", REFINED, BLUE)
        _curve(axes[0], select(lifelike, method="nilearn"), "arand", "nilearn", ORANGE, "s-")
        _curve(
            axes[0], select(lifelike, method="SCAN-subjects"), "arand", "SCAN-subjects, K given", GREEN, "^-"
        )
        axes[0].set(title="Lifelike cohorts: clusters", ylabel="Adjusted Rand index", ylim=(-0.04, 1.04))
        _curve(axes[1], ours, "split", "Cohorts with K > 1", BLUE)
        _curve(axes[1], ours, "difference_tpr", "TPR of differences", GREY, "s-")
        _curve(axes[1], ours, "difference_fdr", "FDR of differences", RED, "^-")
        axes[1].set(title="Lifelike cohorts: our tests", ylabel="Share")
        if not planted.empty:
            _curve(axes[2], select(planted, method=ADJUSTED), "arand", "With the subgroups", BLUE)
            _curve(axes[2], select(planted, method=ADJUSTED), "site_arand", "With site", RED, "^-")
            axes[2].set(title="Real scans, site adjusted", ylabel="Adjusted Rand index")
        for panel in axes:
            panel.set_xlabel("Signal strength")
            panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.25))
    return figure


def subjects_plot(models: dict[str, RefinedSCEHG]) -> Figure:
    """Each fit's subjects on their first two principal axes, coloured by cluster."""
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


def _curve(axes: Axes, fits: pd.DataFrame, score: str, label: str, colour: str, style: str = "o-") -> None:
    scores = fits.groupby(fits.setting.astype(float))[score]
    axes.errorbar(
        scores.mean().index, scores.mean(), scores.sem().fillna(0), fmt=style, color=colour, label=label
    )
