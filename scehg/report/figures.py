"""Draw the report's figures, as SVG images for the page and as PDF and PNG files for a paper.

We give the margins explicitly, because matplotlib's layout engines draw each figure twice, and drawing takes
most of the time of a small run.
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
from .tables import display_names

MAX_BRAIN_NAMES = 12
MAX_NETWORKS, MAX_GAPS, MAX_PHENOTYPE_PLOTS = 6, 3, 4
# Journals ask for this resolution.
DPI = 300
# No file name depends on the user's data, so a later run can recognise every figure of an earlier one.
NETWORK_FIGURE_NAMES = ("differences", "correlations", *(f"network_{k}" for k in range(MAX_NETWORKS)))
FIGURE_NAMES = (
    *("sizes", "subjects", "comembership", "correlations_by_network", "axes", "power", "tuning"),
    *(f"{name}{view}" for name in NETWORK_FIGURE_NAMES for view in ("", "_brain")),
    *(f"gap_{rank}" for rank in range(MAX_GAPS)),
    *(f"{name}_{rank}" for name in ("phenotype", "axis_phenotype") for rank in range(MAX_PHENOTYPE_PLOTS)),
)
FIGURE_FILES = tuple(f"figure_{name}.{kind}" for name in FIGURE_NAMES for kind in ("pdf", "png"))
STYLE = {
    "font.size": 9.5,
    # These fonts are about equally wide, and browsers have one or the other.
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    # Embed TrueType fonts, because many journals refuse the default Type 3.
    "pdf.fonttype": 42,
    "svg.fonttype": "none",
    # A fixed salt gives the same element ids, and so identical files, in every run.
    "svg.hashsalt": "scehg",
    **dict.fromkeys(["text.color", "axes.labelcolor", "xtick.color", "ytick.color"], INK),
}


@contextmanager
def report_style() -> Iterator[None]:
    """Apply the report's matplotlib style, ignoring the user's matplotlibrc."""
    settings: Any = {key: value for key, value in matplotlib.rcParamsDefault.items() if key != "backend"}
    with matplotlib.rc_context(settings | STYLE), warnings.catch_warnings():
        # Missing glyphs do not matter in the page, where the browser draws the text.
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")
        yield


class FigureCollector:
    """Draw figures, and collect their PDF and PNG files in `files`.

    Each drawing method returns an SVG image as a data URI, for the page to embed.
    """

    def __init__(self) -> None:
        self.files: dict[str, bytes] = {}

    def draw(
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

    def draw_network(
        self,
        name: str,
        network: Floats,
        cohort: Cohort,
        limit: float,
        label: str,
        max_edges: int,
        signed: bool,
    ) -> str:
        """Draw a network around a circle, or as a matrix if it has too many regions to name."""
        if len(network) <= MAX_NAMES:
            side = 3.1 if len(network) <= 20 else 4.6
            return self.draw(
                name, plot_circle, network, display_names(cohort), limit, max_edges, size=(side, side)
            )
        plot = partial(plot_matrix, signed=signed)
        return self.draw(
            name, plot, network, None, limit, label, size=(3.4, 3), margins=(0.05, 0.3, 0.8, 0.1)
        )

    def draw_on_brain(
        self, name: str, network: Floats, cohort: Cohort, limit: float, max_edges: int
    ) -> str | None:
        """Draw a network on the brain, if the regions' positions are known."""
        if cohort.coordinates is None:
            return None
        # The widths are in millimetres, so that all views have the same scale.
        names, widths = None, {"axial": 162, "coronal": 162, "sagittal": 197}
        if len(network) <= MAX_BRAIN_NAMES:
            names = display_names(cohort)
            # Names need room, and in the coronal view the lobes hide each other.
            del widths["coronal"]
        figure = Figure((7, 7 * 192 / sum(widths.values())))
        panels = figure.subplots(1, len(widths), width_ratios=list(widths.values()))
        figure.subplots_adjust(0, 0, 1, 1, wspace=0)
        for view, ax in zip(widths, panels, strict=True):
            plot_brain(network, cohort.coordinates, view, names, limit, max_edges, ax=ax)
        return self._save(f"{name}_brain", figure)

    def _save(self, name: str, figure: Figure) -> str:
        assert name in FIGURE_NAMES, "a figure that is not listed would outlive its result"
        # Dates are left out, so that the same result gives identical files.
        self.files[f"figure_{name}.pdf"] = _figure_bytes(figure, "pdf", ["CreationDate"])
        self.files[f"figure_{name}.png"] = _figure_bytes(figure, "png", [])
        svg = _figure_bytes(figure, "svg", ["Creator", "Date", "Format", "Type"])
        return "data:image/svg+xml;base64," + b64encode(svg).decode()


def _figure_bytes(figure: Figure, file_format: str, omitted_metadata: list[str]) -> bytes:
    figure.savefig(
        buffer := io.BytesIO(), format=file_format, dpi=DPI, metadata=dict.fromkeys(omitted_metadata)
    )
    return buffer.getvalue()
