"""Colours, axes, legends and labels that all plots share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.image import AxesImage

from ..core.arrays import Ints

# The first six are Okabe and Ito's colours, which readers with colour blindness can tell apart.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00"),
    *("#332288", "#999933", "#882255", "#8fd5c3", "#6b4a2b", "#111111"),
)
POSITIVE, NEGATIVE, GREY, INK = "#c0392b", "#2166ac", "#a9b0b8", "#26303b"

# Names from users' files are never read as mathtext or LaTeX.
PLAIN_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}


def get_axes(ax: Axes | None) -> Axes:
    """Return `ax`, or the axes of a new figure."""
    if ax is not None:
        return ax
    # pyplot is slow to import, and the report does not need it.
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def despined_axes(ax: Axes | None) -> Axes:
    """Return the axes that `get_axes` returns, with the top and right borders hidden."""
    ax = get_axes(ax)
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def shorten(name: object, max_length: int = 20) -> str:
    """Shorten a name by cutting out its middle, since atlases put the hemisphere at either end."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return text if len(text) <= max_length else f"{text[: max_length - 8]}…{text[-7:]}"


def n_coloured_clusters(labels: Ints) -> int:
    """Count the clusters that get their own colour: at most twelve, up to the last with several subjects."""
    # We look for the last such cluster, because new subjects may leave an earlier cluster empty.
    return int(min(np.flatnonzero(np.bincount(labels) > 1).max(initial=0) + 1, len(PALETTE)))


def colour_groups(labels: Ints) -> list[tuple[str, str, Ints]]:
    """Return the name, colour and members of each coloured cluster, and of all others as one grey group."""
    n_coloured = n_coloured_clusters(labels)
    entries: list[tuple[str, str, Ints]] = [
        (f"Cluster {k}", PALETTE[k], np.flatnonzero(labels == k)) for k in range(n_coloured)
    ]
    if len(rest := np.flatnonzero(labels >= n_coloured)):
        n_rest = labels.max() + 1 - n_coloured
        entries.append((f"Cluster {n_coloured}" if n_rest == 1 else f"{n_rest} others", GREY, rest))
    return entries


def add_colorbar(ax: Axes, image: AxesImage, label: str, ticks: list[float]) -> None:
    """Put a narrow colour bar beside `ax` without shrinking the axes."""
    bar = ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0.2, 0.035, 0.6)), ticks=ticks, format="%.2g")
    bar.set_label(label, size="small")
    bar.ax.tick_params(labelsize="small", length=0)
    bar.ax.spines[:].set_visible(False)


def add_legend(ax: Axes, *entries: Any) -> None:
    """Put a legend to the right of `ax`."""
    place: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5), "borderaxespad": 0.3}
    legend = ax.legend(*entries, frameon=False, fontsize="small", handlelength=1, handletextpad=0.4, **place)
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):
            # The dots of a large cohort would be too small to show their colour.
            handle.set_sizes(np.maximum(handle.get_sizes(), 30))
    for text in legend.get_texts():
        text.set(**PLAIN_TEXT)
