"""Three ways to draw one network: on a brain, around a circle, and as a matrix."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import LinearSegmentedColormap, to_rgba_array
from numpy.typing import ArrayLike

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.validation import check_choice, check_number
from .outline import VIEWS, rounded_path
from .style import GREY, INK, NEGATIVE, PLAIN_TEXT, POSITIVE, add_colorbar, get_axes, shorten

# More lines than this would hide each other.
MAX_EDGES = 150
MAX_NAMES = 40


def plot_brain(
    network: ArrayLike,
    coordinates: ArrayLike,
    view: str = "axial",
    regions: Sequence[str] | None = None,
    limit: float | None = None,
    max_edges: int = MAX_EDGES,
    ax: Axes | None = None,
) -> Axes:
    """Draw a network on a schematic brain.

    Positive edges are red and negative edges are blue. A node's size shows how many drawn edges it has.

    Parameters
    ----------
    network : array-like of shape (n_regions, n_regions)
        A symmetric matrix of edge weights, with 0 where there is no edge, such as `model.networks_[0]`.
    coordinates : array-like of shape (n_regions, 3)
        The regions' MNI positions in millimetres, such as `cohort.coordinates`.
    view : {"axial", "coronal", "sagittal"}, default="axial"
        The plane to draw. All three views have the same height, and the first two show the left hemisphere on
        the left.
    regions : sequence of str, default=None
        Names to print beside the nodes. Leave them out for a large atlas.
    limit : float, default=None
        The absolute weight that gets the widest line. None uses the largest in `network`. Give the same value
        to plots that you want to compare.
    max_edges : int, default=150
        The number of edges to draw at most. The strongest are chosen.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw on. None creates a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    check_choice("view", view, VIEWS)
    weights, limit = _check_network(network, regions, limit)
    if np.shape(coordinates) != (len(weights), 3):
        raise InputError(f"coordinates must be {len(weights)} x 3, not of shape {np.shape(coordinates)}.")
    plane, sides, shapes = VIEWS[view]
    positions = np.asarray(coordinates, dtype=float)[:, plane]
    ax = get_axes(ax)
    ax.add_collection(
        PathCollection([rounded_path(shape) for shape in shapes], fc="#f4f5f7", ec=GREY, lw=0.9)
    )
    _draw_graph(ax, weights, positions, limit, max_edges)

    low, high = np.vstack(shapes).min(axis=0), np.vstack(shapes).max(axis=0)
    middle = (low[1] + high[1]) / 2
    ax.set(xlim=(low[0] - 8, high[0] + 8), ylim=(middle - 96, middle + 96))
    for letter, across in zip(sides, (low[0] + 3, high[0] - 3), strict=True):
        ax.text(across, middle + 70, letter, color="#6b7580", size="small", ha="center")
    if regions is not None:
        _label_nodes(ax, regions, positions)
    return ax


def plot_circle(
    network: ArrayLike,
    regions: Sequence[str] | None = None,
    limit: float | None = None,
    max_edges: int = MAX_EDGES,
    ax: Axes | None = None,
) -> Axes:
    """Draw a network with its regions arranged clockwise around a circle.

    Positive edges are red and negative edges are blue. A node's size shows how many drawn edges it has.

    Parameters
    ----------
    network : array-like of shape (n_regions, n_regions)
        A symmetric matrix of edge weights, with 0 where there is no edge, such as `model.networks_[0]`.
    regions : sequence of str, default=None
        Names to print beside the nodes.
    limit : float, default=None
        The absolute weight that gets the widest line. None uses the largest in `network`. Give the same value
        to plots that you want to compare.
    max_edges : int, default=150
        The number of edges to draw at most. The strongest are chosen.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw on. None creates a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    weights, limit = _check_network(network, regions, limit)
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(weights)) + 0.5) / len(weights)
    positions = np.column_stack([np.cos(angles), np.sin(angles)])
    ax = get_axes(ax)
    _draw_graph(ax, weights, positions, limit, max_edges)
    names = [] if regions is None else [shorten(name, 16) for name in regions]
    for name, (x, y), angle in zip(names, 1.12 * positions, np.degrees(angles), strict=False):
        side, rotation = ("left", angle) if x > 0 else ("right", angle + 180)
        alignment = {"ha": side, "va": "center", "rotation": rotation, "rotation_mode": "anchor"}
        ax.text(x, y, name, size="small", color=INK, **alignment, **PLAIN_TEXT)
    radius = 1.2 + 0.075 * max(map(len, names), default=0)
    ax.set(xlim=(-radius, radius), ylim=(-radius, radius))
    return ax


def plot_matrix(
    network: ArrayLike,
    regions: Sequence[str] | None = None,
    limit: float | None = None,
    label: str = "Partial correlation",
    ax: Axes | None = None,
    signed: bool = True,
) -> Axes:
    """Draw a network as a matrix, with a coloured cell for every pair of regions.

    Parameters
    ----------
    network : array-like of shape (n_regions, n_regions)
        A symmetric matrix of edge weights, with 0 where there is no edge, such as `model.networks_[0]`.
    regions : sequence of str, default=None
        Names for the rows and columns. They are printed only if there are at most 40.
    limit : float, default=None
        The absolute weight that gets the strongest colour. None uses the largest in `network`.
    label : str, default="Partial correlation"
        The label of the colour bar.
    ax : matplotlib.axes.Axes, default=None
        The axes to draw on. None creates a new figure.
    signed : bool, default=True
        Whether the colour bar runs from `-limit` to `limit`. If False, it starts at 0.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.
    """
    weights, limit = _check_network(network, regions, limit)
    ax = get_axes(ax)
    colours = LinearSegmentedColormap.from_list(
        "edges", [NEGATIVE, "white", POSITIVE] if signed else ["white", POSITIVE], N=255
    )
    ticks = [-limit, 0, limit] if signed else [0, limit]
    image = ax.imshow(weights, cmap=colours, vmin=ticks[0], vmax=limit, interpolation="none")
    add_colorbar(ax, image, label, ticks)
    if regions is not None and len(weights) <= MAX_NAMES:
        names = [shorten(name) for name in regions]
        ax.set_xticks(range(len(names)), names, rotation=90, **PLAIN_TEXT)
        ax.set_yticks(range(len(names)), names, **PLAIN_TEXT)
    else:
        ax.set(xticks=[], yticks=[], xlabel=f"{len(weights)} regions, in the order of the data")
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_color(GREY)
    return ax


def _check_network(
    network: ArrayLike, regions: Sequence[str] | None, limit: float | None
) -> tuple[Floats, float]:
    """Return the network with a zero diagonal, and the weight at which the scale ends."""
    weights = np.array(network, dtype=float)
    if weights.ndim != 2 or weights.shape[0] != weights.shape[1] or not np.isfinite(weights).all():
        raise InputError(
            f"Expected one finite square matrix such as networks_[0]; got shape {weights.shape}."
        )
    if regions is not None and len(regions) != len(weights):
        raise InputError(f"The network has {len(weights)} regions, but {len(regions)} names were given.")
    np.fill_diagonal(weights, 0)
    return weights, limit or float(np.abs(weights).max()) or 1.0


def _draw_graph(ax: Axes, weights: Floats, positions: Floats, limit: float, max_edges: int) -> None:
    check_number("max_edges", max_edges, 1, integer=True)
    pairs = np.argwhere(np.triu(weights))
    # The strongest come last, and so lie on top.
    pairs = pairs[np.argsort(np.abs(weights[*pairs.T]), kind="stable")[-max_edges:]]
    values = weights[*pairs.T]
    strength = np.minimum(np.abs(values) / limit, 1)
    colours = to_rgba_array([NEGATIVE, POSITIVE])[(values > 0).astype(int)]
    colours[:, 3] = 0.45 + 0.45 * strength
    # A larger atlas gets thinner lines and smaller nodes.
    scale = min(1.0, (20 / len(weights)) ** 0.3)
    widths = scale * (0.5 + 3.2 * strength)
    ax.add_collection(LineCollection(list(positions[pairs]), colors=colours, linewidths=widths))
    degrees = np.bincount(pairs.ravel(), minlength=len(weights))
    areas = scale**3 * (16 + 54 * degrees / max(1, degrees.max()))
    x, y = positions.T
    ax.scatter(x, y, s=areas, color=INK, edgecolors="white", linewidths=0.6 * scale, zorder=3)
    ax.set_aspect("equal")
    ax.set_axis_off()


def _label_nodes(ax: Axes, regions: Sequence[str], positions: Floats) -> None:
    """Print each name on the side of its node that is furthest from other nodes and earlier names."""
    occupied = positions
    for name, position in zip(map(shorten, regions), positions, strict=True):
        half_size = np.array([2.4 * len(name), 4.0])  # a name's rough size in millimetres
        sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)])
        centres = position + sides * (half_size + 4)
        clearance = (np.abs(centres[:, None] - occupied) - half_size).max(axis=2).min(axis=1, initial=4)
        best = clearance.round(6).argmax()
        occupied = np.vstack([occupied, centres[best] + np.outer(np.linspace(-1, 1, 5), (half_size[0], 0))])
        across, up = [("center", "bottom"), ("center", "top"), ("left", "center"), ("right", "center")][best]
        box = {"fc": "white", "ec": "none", "alpha": 0.75, "pad": 0.6}
        x, y = position + 4.5 * sides[best]
        ax.text(x, y, name, ha=across, va=up, size="small", color=INK, bbox=box, zorder=4, **PLAIN_TEXT)
