"""The report's figures, as SVG that the page embeds and as PDF and PNG files for a paper.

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

from ..cohort import Cohort
from ..core.arrays import Floats
from ..plots import plot_brain, plot_circle, plot_matrix
from ..plots.networks import MAX_NAMES
from ..plots.style import GREY, INK
from .tables import shown_names

MAX_BRAIN_NAMES = 12
MAX_NETWORKS, MAX_GAPS, MAX_PHENOTYPE_PLOTS = 6, 3, 4
DPI = 300  # what journals ask of a raster image
# No file's name comes from the user's text, so a later run knows every name that a figure can have.
NETWORKS = ("differences", "correlations", *(f"network_{k}" for k in range(MAX_NETWORKS)))
NAMES = (
    *("sizes", "subjects", "comembership", "correlations_by_network", "axes", "power", "tuning"),
    *(f"{name}{view}" for name in NETWORKS for view in ("", "_brain")),
    *(f"gap_{rank}" for rank in range(MAX_GAPS)),
    *(f"{name}_{rank}" for name in ("phenotype", "axis_phenotype") for rank in range(MAX_PHENOTYPE_PLOTS)),
)
FIGURES = tuple(f"figure_{name}.{kind}" for name in NAMES for kind in ("pdf", "png"))
STYLE = {
    "font.size": 9.5,
    "font.sans-serif": ["DejaVu Sans", "Verdana"],  # about equally wide, and browsers have one or the other
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,  # TrueType, since many journals refuse the default Type 3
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


class Figures:
    """Draws named figures. Each method returns an image for the page, and adds its PDF and PNG to `files`."""

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def picture(
        self,
        name: str,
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
        return self._save(name, figure)

    def overview(
        self, name: str, network: Floats, cohort: Cohort, limit: float, label: str, lines: int, signed: bool
    ) -> str:
        """Draw a network around a circle while its names fit, and otherwise as a matrix."""
        if len(network) <= MAX_NAMES:
            side = 3.1 if len(network) <= 20 else 4.6
            return self.picture(
                name, plot_circle, network, shown_names(cohort), limit, lines, size=(side, side)
            )
        plot = partial(plot_matrix, signed=signed)
        return self.picture(
            name, plot, network, None, limit, label, size=(3.4, 3), margins=(0.05, 0.3, 0.8, 0.1)
        )

    def brain_views(self, name: str, network: Floats, cohort: Cohort, limit: float, lines: int) -> str | None:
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
            plot_brain(network, cohort.coordinates, view, names, limit, lines, ax=ax)
        return self._save(f"{name}_brain", figure)

    def _save(self, name: str, figure: Figure) -> str:
        assert name in NAMES, "a figure that is not listed would outlive its result"
        # Without dates, the same result gives the same bytes.
        self.files[f"figure_{name}.pdf"] = _encoded(figure, "pdf", ["CreationDate"])
        self.files[f"figure_{name}.png"] = _encoded(figure, "png", [])
        svg = _encoded(figure, "svg", ["Creator", "Date", "Format", "Type"])
        return "data:image/svg+xml;base64," + b64encode(svg).decode()


def _encoded(figure: Figure, kind: str, omitted: list[str]) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format=kind, dpi=DPI, metadata=dict.fromkeys(omitted))
    return buffer.getvalue()
