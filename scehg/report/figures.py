"""The report's figures, as SVG that the page embeds.

Axes are placed by hand: a layout engine draws each figure twice, and drawing is most of a small run's time.
"""

import io
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..core.arrays import Floats
from ..io import Cohort
from ..plots import plot_brain, plot_circle, plot_matrix
from ..plots.networks import MAX_NAMES
from ..plots.style import GREY, INK
from .tables import shown_names

MAX_BRAIN_NAMES = 12
STYLE = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],  # about equally wide, and browsers have one or the other
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "scehg",  # the same result gives the same bytes
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.color", "ytick.color"], INK),
}


@contextmanager
def report_style() -> Iterator[None]:
    """Draw alike whatever the user's matplotlibrc says."""
    settings: Any = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(settings | STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # the browser draws the letters
        yield


def picture(
    plot: Callable[..., Axes],
    *arguments: Any,
    size: tuple[float, float] = (4.6, 3.4),
    margins: tuple[float, float, float, float] = (0, 0, 0, 0),
) -> str:
    """Draw one plot. `size` and the left, bottom, right and top `margins` are in inches."""
    (width, height), (left, bottom, right, top) = size, margins
    figure = Figure(size)
    box = (left / width, bottom / height, 1 - (left + right) / width, 1 - (bottom + top) / height)
    plot(*arguments, ax=figure.add_axes(box))
    return _embedded(figure)


def overview(network: Floats, cohort: Cohort, limit: float, label: str, max_edges: int, signed: bool) -> str:
    """Draw a network around a circle while its names fit, and otherwise as a matrix."""
    if len(network) <= MAX_NAMES:
        side = 3.1 if len(network) <= 20 else 4.6
        return picture(plot_circle, network, shown_names(cohort), limit, max_edges, size=(side, side))
    return picture(
        partial(plot_matrix, signed=signed),
        network,
        None,
        limit,
        label,
        size=(3.4, 3),
        margins=(0.05, 0.3, 0.8, 0.1),
    )


def brain_views(network: Floats, cohort: Cohort, limit: float, max_edges: int) -> str | None:
    """Draw a network on the brain, if the regions' positions are known."""
    if cohort.coordinates is None:
        return None
    names, widths = None, {"axial": 162, "coronal": 162, "sagittal": 197}  # in millimetres, so one scale
    if len(network) <= MAX_BRAIN_NAMES:
        names = shown_names(cohort)
        del widths["coronal"]  # names need room, and from behind the lobes hide each other
    figure = Figure((7, 7 * 192 / sum(widths.values())))
    panels = figure.subplots(1, len(widths), width_ratios=list(widths.values()))
    figure.subplots_adjust(0, 0, 1, 1, wspace=0)
    for view, ax in zip(widths, panels, strict=True):
        plot_brain(network, cohort.coordinates, view, names, limit, max_edges, ax=ax)
    return _embedded(figure)


def _embedded(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
    return "data:image/svg+xml;base64," + b64encode(buffer.getvalue()).decode()
