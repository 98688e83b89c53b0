"""Draw the paper's workflow and algorithm figures, following their captions, with simulated data."""

from itertools import pairwise

import networkx as nx
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from experiments.harness.paths import RunDir, figures_folder
from experiments.harness.style import BLUE, GREEN, GREY, ORANGE, PAGE_WIDTH, journal_style, save
from scehg import SCEHG, simulate_cohort
from scehg._fast.fusion import fuse
from scehg.core.arrays import Floats, Ints, partial_correlations

COLOURS = np.array([BLUE, ORANGE, GREEN])
ARROW = {"arrowstyle": "-|>", "color": "#333333", "linewidth": 0.8, "shrinkA": 0, "shrinkB": 0}


def workflow_plot() -> Figure:
    """Plot the steps of one fit, from time series to precision matrices to clusters and their graphs."""
    truth = simulate_cohort(sizes=(10, 10, 10), n_regions=10, n_times=200, random_state=0)
    model = SCEHG(n_clusters=len(COLOURS), progress=False).fit(truth.series)
    shown = {"1": 0, "2": len(truth.series) // 2, "$n$": len(truth.series) - 1}
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 3.3))
        overlay = _overlay_axes(figure)
        for row, (name, subject) in enumerate(shown.items()):
            bottom = 0.62 - 0.27 * row
            series = figure.add_axes((0.055, bottom, 0.19, 0.22), xticks=[], yticks=[], xmargin=0)
            values = truth.series[subject][:100]
            series.plot(values / 5 + np.arange(values.shape[1]), color="#333333", linewidth=0.35)
            series.set_ylabel(f"Subject {name}\nRegion", size=6.5, labelpad=2)
            matrix = figure.add_axes((0.33, bottom, 0.12, 0.22), xticks=[], yticks=[])
            matrix.imshow(
                -partial_correlations(model.precisions_[subject]), cmap="RdBu_r", vmin=-0.6, vmax=0.6
            )
            matrix.spines[:].set_visible(True)
            _draw_arrow(overlay, (0.258, bottom + 0.11), (0.326, bottom + 0.11))
            _draw_arrow(overlay, (0.453, bottom + 0.11), (0.525, 0.46 + 0.04 * (1 - row)))
            graph = figure.add_axes((0.86, bottom - 0.01, 0.13, 0.24))
            _draw_graph(graph, model.networks_[row], COLOURS[row])
            _draw_arrow(overlay, (0.79, 0.46 + 0.04 * (1 - row)), (0.86, bottom + 0.11))
        series.set_xlabel("Time", size=6.5, labelpad=2)
        matrix.set_xlabel("Region", size=6.5, labelpad=2)

        centre = model.features_.mean(axis=0)
        plane = np.linalg.svd(model.features_ - centre, full_matrices=False)[2][:2].T
        points, centroids = (model.features_ - centre) @ plane, (model.centroids_ - centre) @ plane
        scatter = figure.add_axes((0.535, 0.2, 0.245, 0.52))
        _draw_centroids(scatter, points, centroids, model.labels_)
        scatter.set_xlabel("Subjects (dots) fuse to\nsparse centroids (diamonds)", size=6.5)
        titles = {
            0.02: ("A   fMRI series", "Regions × time, for each subject"),
            0.3: ("B   Precision matrices", "By the graphical lasso"),
            0.535: ("C   Clusters and their graphs, together", "SPRclust, on the matrices' upper triangles"),
        }
        for left, (title, subtitle) in titles.items():
            overlay.text(left, 0.95, title, weight="bold", size=8)
            overlay.text(left, 0.895, subtitle, size=7)
    return figure


def algorithm_plot() -> Figure:
    """Plot the paper's Algorithm 1 as a flow chart, and one run of it on points in the plane."""
    rng = np.random.default_rng(3)
    points = np.repeat([(0.0, 2.4), (2.8, 0.0), (3.2, 3.0)], 8, axis=0) + rng.normal(0, 0.38, (24, 2))
    lambda1, lambda2, tau = 0.3, 0.25, 0.8
    solution = fuse(points, lambda1, lambda2, tau, solver="admm")
    with journal_style():
        figure = Figure(figsize=(PAGE_WIDTH, 4.5))
        overlay = _overlay_axes(figure)
        _draw_flow_chart(overlay)
        penalty, fused, path = (figure.add_axes((left, 0.09, 0.25, 0.29)) for left in (0.06, 0.39, 0.74))

        distance = np.array([0, tau, 2.2 * tau])
        penalty.plot(distance, distance, "--", color=BLUE, label=r"Bound if $\Vert\hat\theta_{ij}\Vert<\tau$")
        penalty.plot(distance, [tau] * 3, "--", color=ORANGE, label="Bound otherwise")
        penalty.plot(distance, np.minimum(distance, tau), color="black", label="Truncated penalty")
        penalty.set(xlabel=r"$\Vert\theta_{ij}\Vert_2$", xlim=(0, 2.2 * tau), ylim=(0, 2.6 * tau))
        penalty.set_xticks([0, tau], ["0", r"$\tau$"])
        penalty.set_yticks([0, tau], ["0", r"$\tau$"])
        penalty.legend(loc="upper left", fontsize=6.5, handlelength=1.6, borderaxespad=0.1)

        _draw_centroids(fused, points, solution.centroids, solution.labels)
        fused.axhline(0, color=GREY, linewidth=0.5, zorder=0)
        fused.axvline(0, color=GREY, linewidth=0.5, zorder=0)
        fused.set(
            xticks=[0], yticks=[0], xlabel="$x_i$ (dots) and $\\hat\\mu_i$ (diamonds);\ngrey is unfused"
        )
        path.plot(solution.objective_path, "o-", color="black")
        path.set(xlabel="Step $m$", ylabel="Objective $S$")
        path.xaxis.set_major_locator(MaxNLocator(integer=True))
        titles = {
            "A   The two loops": (0.02, 0.965),
            "B   Convex upper bounds": (0.02, 0.405),
            "C   Fused, sparse centroids": (0.36, 0.405),
            "D   The objective never rises": (0.69, 0.405),
        }
        for title, place in titles.items():
            overlay.text(*place, title, weight="bold", size=8)
    return figure


def redraw(run_dir: RunDir) -> None:
    save(workflow_plot(), "workflow", figures_folder(run_dir))
    save(algorithm_plot(), "algorithm", figures_folder(run_dir))


def _draw_flow_chart(overlay: Axes) -> None:
    steps = {
        (0.02, 0.14): ("Start", "$\\mu_i=x_i$\n$\\theta_{ij}=x_i-x_j$\n$v_{ij}=0$"),
        (0.17, 0.30): (
            "Bound",
            "Penalise only\nthe pairs with\n$\\Vert\\theta_{ij}\\Vert_2<\\tau$",
        ),
        (0.345, 0.455): ("Update $\\mu_i$", "Lasso:\nentries\nbecome zero"),
        (0.48, 0.59): ("Update $\\theta_{ij}$", "Group\nthreshold:\npairs fuse"),
        (0.615, 0.725): ("Update $v_{ij}$", "Add the\nresidual\n$\\theta_{ij}-\\mu_i+\\mu_j$"),
        (0.77, 0.85): ("Test", "Has $S$\nfallen?"),
        (0.895, 0.99): ("Stop", "Equal $\\hat\\mu_i$\nform a\ncluster"),
    }
    low, high = 0.64, 0.83
    overlay.fill_between((0.325, 0.745), 0.555, 0.915, color="#E4F0F8", linewidth=0)
    overlay.text(0.535, 0.87, "ADMM solves the convex problem $S^{(m+1)}$", ha="center", color=BLUE)
    for (left, right), (title, body) in steps.items():
        overlay.fill_between((left, right), low, high, facecolor="white", edgecolor="#333333", linewidth=0.7)
        overlay.text((left + right) / 2, high - 0.03, title, ha="center", va="center", weight="bold", size=7)
        overlay.text((left + right) / 2, low + 0.07, body, ha="center", va="center", size=7, linespacing=1.3)
    for (_, start), (stop, _) in pairwise(steps):
        _draw_arrow(overlay, (start, (low + high) / 2), (stop, (low + high) / 2))
    overlay.text(0.87, 0.75, "no", ha="center", size=7)
    loops = {
        "until convergence": (0.67, 0.40, 0.575),
        "yes: the next difference-of-convex step, $m \\leftarrow m+1$": (0.81, 0.235, 0.495),
    }
    for label, (start, stop, depth) in loops.items():
        overlay.plot((start, start, stop), (low, depth, depth), color="#333333", linewidth=0.8)
        _draw_arrow(overlay, (stop, depth), (stop, low))
        overlay.text(0.535, depth + 0.014, label, ha="center", size=7)


def _overlay_axes(figure: Figure) -> Axes:
    """Return invisible axes that cover the figure, for arrows and text, and turn automatic layout off."""
    figure.set_layout_engine("none")
    overlay = figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(0, 1))
    overlay.set_axis_off()
    return overlay


def _draw_arrow(overlay: Axes, start: tuple[float, float], stop: tuple[float, float]) -> None:
    overlay.annotate("", stop, start, arrowprops=ARROW)


def _draw_centroids(axes: Axes, points: Floats, centroids: Floats, labels: Ints) -> None:
    colours = np.append(COLOURS, GREY)[np.minimum(labels, len(COLOURS))]
    links = list(np.stack([points, centroids], axis=1))
    axes.add_collection(LineCollection(links, colors=colours, linewidths=0.5, alpha=0.6))
    axes.scatter(points[:, 0], points[:, 1], s=9, c=colours, linewidths=0)
    axes.scatter(
        centroids[:, 0],
        centroids[:, 1],
        s=20,
        c=colours,
        marker="D",
        edgecolors="black",
        linewidths=0.6,
        zorder=3,
    )
    axes.set(xticks=[], yticks=[])
    axes.margins(0.1)
    axes.spines[:].set_visible(True)


def _draw_graph(axes: Axes, network: Floats, colour: str) -> None:
    graph = nx.from_numpy_array(np.abs(network))
    widths = [0.3 + 3 * weight for *_, weight in graph.edges(data="weight")]
    nx.draw(graph, nx.circular_layout(graph), axes, node_size=16, node_color=colour, width=widths)
    axes.set_aspect("equal")
