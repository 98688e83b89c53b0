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
from .outline import VIEWS, smooth
from .style import GREY, INK, LITERAL, NEGATIVE, POSITIVE, add_colorbar, axes, short

MAX_EDGES = 150  # more lines than this hide each other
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
    """Draw a network on a schematic brain: positive edges red, negative blue, nodes sized by degree.

    Parameters
    ----------
    network : a symmetric (p, p) matrix, 0 where there is no edge, such as `model.networks_[k]`.
    coordinates : (p, 3) MNI positions in millimetres, such as `cohort.coordinates`.
    view : "axial", "coronal" or "sagittal". Left is on the left, and all three have the same height.
    regions : names to print beside the nodes; leave it out for a large atlas.
    limit : the weight of the widest line. Give the same to plots that are to be compared.
    max_edges : only this many of the strongest edges are drawn.
    """
    check_choice("view", view, VIEWS)
    weights, limit = _checked(network, regions, limit)
    if np.shape(coordinates) != (len(weights), 3):
        raise InputError(f"coordinates must be {len(weights)} x 3, not of shape {np.shape(coordinates)}.")
    plane, sides, shapes = VIEWS[view]
    positions = np.asarray(coordinates, dtype=float)[:, plane]
    ax = axes(ax)
    ax.add_collection(PathCollection([smooth(shape) for shape in shapes], fc="#f4f5f7", ec=GREY, lw=0.9))
    _draw_graph(ax, weights, positions, limit, max_edges)

    low, high = np.vstack(shapes).min(axis=0), np.vstack(shapes).max(axis=0)
    middle = (low[1] + high[1]) / 2
    ax.set(xlim=(low[0] - 8, high[0] + 8), ylim=(middle - 96, middle + 96))
    for letter, across in zip(sides, (low[0] + 3, high[0] - 3), strict=True):
        ax.text(across, middle + 70, letter, color="#6b7580", size="small", ha="center")
    if regions is not None:
        _name_nodes(ax, regions, positions)
    return ax


def plot_circle(
    network: ArrayLike,
    regions: Sequence[str] | None = None,
    limit: float | None = None,
    max_edges: int = MAX_EDGES,
    ax: Axes | None = None,
) -> Axes:
    """Draw a network with its regions clockwise around a circle. Parameters are those of `plot_brain`."""
    weights, limit = _checked(network, regions, limit)
    angles = np.pi / 2 - 2 * np.pi * (np.arange(len(weights)) + 0.5) / len(weights)
    positions = np.column_stack([np.cos(angles), np.sin(angles)])
    ax = axes(ax)
    _draw_graph(ax, weights, positions, limit, max_edges)
    names = [] if regions is None else [short(name, 16) for name in regions]
    for name, (x, y), angle in zip(names, 1.12 * positions, np.degrees(angles), strict=False):
        side, turn = ("left", angle) if x > 0 else ("right", angle + 180)
        place = {"ha": side, "va": "center", "rotation": turn, "rotation_mode": "anchor"}
        ax.text(x, y, name, size="small", color=INK, **place, **LITERAL)
    reach = 1.2 + 0.075 * max(map(len, names), default=0)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach))
    return ax


def plot_matrix(
    network: ArrayLike,
    regions: Sequence[str] | None = None,
    limit: float | None = None,
    label: str = "Partial correlation",
    ax: Axes | None = None,
    signed: bool = True,
) -> Axes:
    """Draw every edge of a network as a cell; see `plot_brain` for most parameters.

    `label` names the colour bar, which runs from 0 for sizes that are not `signed`.
    """
    weights, limit = _checked(network, regions, limit)
    ax = axes(ax)
    colours = LinearSegmentedColormap.from_list(
        "edges", [NEGATIVE, "white", POSITIVE] if signed else ["white", POSITIVE], N=255
    )
    ticks = [-limit, 0, limit] if signed else [0, limit]
    image = ax.imshow(weights, cmap=colours, vmin=ticks[0], vmax=limit, interpolation="none")
    add_colorbar(ax, image, label, ticks)
    if regions is not None and len(weights) <= MAX_NAMES:
        names = [short(name) for name in regions]
        ax.set_xticks(range(len(names)), names, rotation=90, **LITERAL)
        ax.set_yticks(range(len(names)), names, **LITERAL)
    else:
        ax.set(xticks=[], yticks=[], xlabel=f"{len(weights)} regions, in the order of the data")
    ax.tick_params(length=0, labelsize="small")
    ax.spines[:].set_color(GREY)
    return ax


def _checked(network: ArrayLike, regions: Sequence[str] | None, limit: float | None) -> tuple[Floats, float]:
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
    scale = min(1.0, (20 / len(weights)) ** 0.3)  # finer marks for a larger atlas
    widths = scale * (0.5 + 3.2 * strength)
    ax.add_collection(LineCollection(list(positions[pairs]), colors=colours, linewidths=widths))
    degrees = np.bincount(pairs.ravel(), minlength=len(weights))
    areas = scale**3 * (16 + 54 * degrees / max(1, degrees.max()))
    x, y = positions.T
    ax.scatter(x, y, s=areas, color=INK, edgecolors="white", linewidths=0.6 * scale, zorder=3)
    ax.set_aspect("equal")
    ax.set_axis_off()


def _name_nodes(ax: Axes, regions: Sequence[str], positions: Floats) -> None:
    """Print each name on the side of its node that is furthest from other nodes and earlier names."""
    taken = positions
    for name, position in zip(map(short, regions), positions, strict=True):
        half = np.array([2.4 * len(name), 4.0])  # a name's rough size in millimetres
        sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)])
        centres = position + sides * (half + 4)
        room = (np.abs(centres[:, None] - taken) - half).max(axis=2).min(axis=1, initial=4)
        best = room.round(6).argmax()
        taken = np.vstack([taken, centres[best] + np.outer(np.linspace(-1, 1, 5), (half[0], 0))])
        across, up = [("center", "bottom"), ("center", "top"), ("left", "center"), ("right", "center")][best]
        box = {"fc": "white", "ec": "none", "alpha": 0.75, "pad": 0.6}
        x, y = position + 4.5 * sides[best]
        ax.text(x, y, name, ha=across, va=up, size="small", color=INK, bbox=box, zorder=4, **LITERAL)
