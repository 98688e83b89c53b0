"""What the plots share: colours, axes, and labels that stay text."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.image import AxesImage

from ..core.arrays import Ints

# Okabe and Ito's colours, which readers with colour blindness can tell apart, and then six darker or paler.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"),
    *("#332288", "#999933", "#882255", "#8fd5c3", "#6b4a2b", "#111111"),
)
POSITIVE, NEGATIVE, GREY, INK = "#c0392b", "#2166ac", "#a9b0b8", "#26303b"

# Names from users' files are never read as mathtext or LaTeX.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def axes(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    from matplotlib import pyplot  # slow to load, and the report does without it

    return pyplot.subplots(layout="constrained")[1]


def open_axes(ax: Axes | None) -> Axes:
    """Like `axes`, without the top and right edges."""
    ax = axes(ax)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def short(name: object, most: int = 20) -> str:
    """Fit a name on one short line, keeping both ends, since atlases put the hemisphere at either."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= most else f"{text[: most - 8]}…{text[-7:]}"


def n_shown(labels: Ints) -> int:
    """Count the clusters that get a colour of their own: the largest few, and never a lone subject."""
    # By the last sizeable one, since new subjects may leave an earlier cluster empty.
    return int(min(np.flatnonzero(np.bincount(labels) > 1).max(initial=0) + 1, len(PALETTE)))


def groups(labels: Ints) -> list[tuple[str, str, Ints]]:
    """List the name, colour and members of each coloured cluster, and then of all the rest together."""
    shown = n_shown(labels)
    found: list[tuple[str, str, Ints]] = [
        (f"Cluster {k}", PALETTE[k], np.flatnonzero(labels == k)) for k in range(shown)
    ]
    if len(rest := np.flatnonzero(labels >= shown)):
        n_rest = labels.max() + 1 - shown
        found.append((f"Cluster {shown}" if n_rest == 1 else f"{n_rest} others", GREY, rest))
    return found


def add_colorbar(ax: Axes, image: AxesImage, label: str, ticks: list[float]) -> None:
    """Put a slim colour bar beside `ax`, taking no room from it."""
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0.2, 0.035, 0.6)), ticks=ticks, format="%.2g")
    bar.set_label(label, size="small")
    bar.ax.tick_params(labelsize="small", length=0)
    bar.ax.spines[:].set_visible(False)


def add_legend(ax: Axes, *entries: Any) -> None:
    """Put a legend to the right of `ax`."""
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "borderaxespad": 0.3}
    legend = ax.legend(*entries, frameon=False, fontsize="small", handlelength=1, handletextpad=0.4, **place)
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):  # the dots of a large cohort are too small to show a colour
            handle.set_sizes(np.maximum(handle.get_sizes(), 30))
    for text in legend.get_texts():
        text.set(**LITERAL)
